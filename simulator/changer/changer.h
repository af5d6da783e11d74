/* The simulated library: an SMC-2 medium changer on an ADT port, with no I/O and no clock.
 *
 * It has one robot, so motions queue, while queries are answered at once. A motion that has begun
 * always finishes, even if its command is aborted; until it has, READ ELEMENT STATUS without
 * CURDATA waits, so that it reports where the tape ends up. operator.h has what a person can do to
 * the library, and requests.h what the library can ask of the gateway. */
#pragma once

#include "base/error.h"
#include "simulator/changer/inventory.h"
#include "simulator/changer/observer.h"
#include "simulator/changer/quirks.h"

enum {
    SERIAL_LIMIT = 20,
    REVISION_LIMIT = 4,
    DRIVE_IDENTIFIER_LIMIT = 64,
    MODE_PAGE_GEOMETRY = 0x1E,
};

/* What READ ELEMENT STATUS with DVCID gives for a drive: a T10 vendor identifier, or none. */
struct drive_identifier {
    uint8_t length;
    uint8_t bytes[DRIVE_IDENTIFIER_LIMIT];
};

/* As in a drive's page 83h: the vendor in 8 bytes, the product in 16, and the serial number. */
struct drive_identifier drive_identifier_of(const char *vendor, const char *product,
                                            const char *serial);

struct changer_options {
    uint8_t lun;
    const char *serial; /* copied; NULL for the default */
    uint64_t move_time; /* of every motion, in base/clock.h's units */
    /* The library takes the gateway for that drive, and questions it after each login. Until it is
     * content, it answers 02/04/01. */
    bool has_bay;
    uint16_t bay;
    struct quirks quirks;
    struct observer observer;

    uint64_t (*now)(void *context);
    /* changer_deadline() has moved earlier. May be NULL. It must only schedule. */
    void (*wake)(void *context);
    /* A tape or a label has changed. This comes before the answer that reports it. May be NULL. */
    void (*inventory_changed)(void *context);
    void *context;
};

struct changer;

/* Becomes the user of `port`, which has the library's role and must outlive the changer.
 * `inventory` stays the caller's: it must outlive the changer too, and may be read at any time. To
 * model a power cut, free the changer and the port, and make new ones on the same inventory. */
struct changer *changer_new(struct adt_port *port, struct inventory *inventory,
                            const struct changer_options *options);

/* A motion in progress is lost, with its tape unmoved. Calls no hook. Free the port next. */
void changer_free(struct changer *changer);

/* When changer_tick() is next due; TIME_NEVER if it is not. */
uint64_t changer_deadline(const struct changer *changer);
void changer_tick(struct changer *changer);

/* The quirks in force, which the caller may change at any time. */
struct quirks *changer_quirks(struct changer *changer);

/* Drives are numbered from 0, in the order of their addresses. */
bool changer_name_drive(struct changer *changer, uint16_t number,
                        const struct drive_identifier *identifier, struct error *error);

/* Applies to the motions that begin from now on. */
void changer_set_move_time(struct changer *changer, uint64_t move_time);

/* While the robot is held a motion can begin, but not end. */
void changer_hold_robot(struct changer *changer, bool held);

/* While answers are held commands still run, but nothing is sent for them. */
void changer_hold_answers(struct changer *changer, bool held);

struct changer_state {
    bool door_open;
    bool removal_prevented;
    bool moving;
    bool panel_job;
    bool cleaning;
    size_t bridging_logins;
    size_t open_commands;
};

struct changer_state changer_state(const struct changer *changer);
