/* The real bridge on a virtual clock and disk, with a fake back end and a fake library behind it.
 * Each call runs them until nothing more happens without time passing. */
#pragma once

#include "base/clock.h"
#include "bridge/frontend.h"
#include "bridge/gateway.h"
#include "scsi/sense.h"
#include "tests/support/testing.h"

enum {
    /* A reply's `result` is its status, or for CHECK CONDITION its sense code, or one of these. */
    GOOD = 0x00,
    CONFLICT = 0x18,
    PENDING = -1,
    ABORTED = -2,

    ANY_OPCODE = 256,

    /* The library's elements. The slots and the drives are numbered from these. */
    PICKER = 1,
    MAIL_SLOT = 10,
    FIRST_DRIVE = 500,
    FIRST_SLOT = 1000,
    ADDRESS_LIMIT = 4096,
};

#define TEST_UNIT_READY CDB(0x00)
#define INQUIRY CDB(0x12, 0, 0, 0, 255)
#define MODE_SENSE(page) CDB(0x1A, 0x08, page, 0, 255)
#define MOVE CDB(0xA5, 0, 0, 1, 0x03, 0xE8, 0x01, 0xF4)
#define RESERVE CDB(0x16)
#define PREVENT CDB(0x1E, 0, 0, 0, 1)

/* What a host got. It lasts until the test ends. */
struct reply {
    int result;
    struct buffer data;
    struct buffer sense;
    uint32_t overflow;
};

/* A command or task management function that has crossed the link to the library. */
struct crossing {
    void *tag;                      /* NULL once it has been answered, aborted or lost */
    struct backend_command command; /* of a function, only `nexus`; never `data_out` or `host` */
    bool from_host;                 /* false for the gateway's own commands */
    bool is_function;
    enum scsi_tmf function;
    struct crossing *subject;
};

/* What READ ELEMENT STATUS shows of one element. */
struct fake_element {
    bool full;
    const char *label; /* NULL for none */
    uint16_t source;   /* SVALID is set unless this is 0 */
    uint8_t asc;       /* EXCEPT is set unless this is 0 */
    uint8_t ascq;
    bool inaccessible;
};

struct fixture {
    struct gateway *gateway;
    uint64_t now;

    /* The disk. */
    struct buffer files[SAVED_KIND_COUNT];
    bool hold_disk;           /* writes wait for disk_finish() */
    const char *disk_failure; /* unless NULL, writes fail with this reason */

    /* The back end. */
    enum config_port_kind kind; /* ADT unless it is set before start() */
    bool refuse_bridging;

    /* The library. It outlives crash(). */
    const char *serial;            /* NULL for a library with no such page */
    enum scsi_sense attentions[4]; /* that wait in it; the first 0 ends them */
    uint16_t slot_count;           /* 0 means 4 */
    uint16_t drive_count;          /* 0 means 1 */
    struct fake_element elements[ADDRESS_LIMIT];
    bool scripts_all; /* every command is held, whatever serve() and refuse() have said */
    /* Sees each command first. If it returns true, it has answered or the command is held. */
    bool (*intercept)(struct crossing *crossing);

    /* What the library has seen since the test began. */
    unsigned commands;
    unsigned commands_by_opcode[256];
    unsigned probes; /* the gateway's own TEST UNIT READY commands */
    unsigned functions;
    unsigned restarts; /* calls of backend_restart() */
    unsigned bridging_logins;
    unsigned bridging_logouts;
};

extern struct fixture fixture;

/* Starts the gateway, with `settings` added to its one library's section. Moves are not checked
 * unless they say so. The files stay from any earlier start in the same test. */
void start(const char *settings);
void start_unplugged(const char *settings);
void reload(const char *settings);
void crash(void);
int finish(void **state);

void plug(void);
void unplug(void);
/* Whether the back end takes commands. Functions are always taken. */
void set_room(bool has_room);
void pass_time(uint64_t duration);
void disk_finish(const char *failure);

struct nexus *log_in(const char *initiator);
/* log_in() uses an ISID that ends in 1. */
struct nexus *log_in_with_isid(const char *initiator, uint8_t last_byte);
void log_out(struct nexus *host);
void drop_connection(struct nexus *host);
struct reply *submit_as(struct nexus *host, enum task_attribute attribute, const uint8_t *cdb);
struct reply *submit(struct nexus *host, const uint8_t *cdb);
struct reply *submit_with(struct nexus *host, const uint8_t *cdb, const uint8_t *data,
                          size_t length);
/* The reply's result is an scsi_tmf_response. `subject` may be NULL. */
struct reply *manage(struct nexus *host, enum scsi_tmf function, struct reply *subject);

/* By default the library answers the commands with which the gateway identifies and probes it, and
 * holds all else for the test to answer. These change that for later commands of one opcode, or of
 * ANY_OPCODE, whether they are a host's or the gateway's own. */
void hold(int opcode);
void serve(int opcode);              /* with answer_normally() */
void refuse(int opcode, int result); /* with a status or a sense code */
/* Later functions get this response at once. With PENDING they are held, as by default. */
void serve_functions(int response);

/* The next request that the library has held, which must be of that kind. */
struct crossing *expect(uint8_t opcode);
struct crossing *expect_command(void);
struct crossing *expect_function(enum scsi_tmf function);
/* Whether the test has taken every held request with expect() or the like. */
bool link_is_quiet(void);

void answer(struct crossing *crossing, const uint8_t *data, size_t length);
void answer_good(struct crossing *crossing);
void answer_status(struct crossing *crossing, enum scsi_status status);
void answer_sense(struct crossing *crossing, enum scsi_sense sense);
void answer_raw_sense(struct crossing *crossing, const uint8_t *sense, size_t length);
/* As a healthy library would: with a waiting unit attention, or from `fixture`. A move changes
 * `fixture.elements`. An opcode that it does not know gets GOOD. */
void answer_normally(struct crossing *crossing);
/* answer_normally() for every command that is open, oldest first. They then count as taken. */
void answer_all(void);
/* The transport fails this one request, which may have run. */
void fail_transport(struct crossing *crossing);
/* Completes an ABORT TASK whose subject had ended with `sense` while the abort was on its way. */
void answer_abort_too_late(struct crossing *function, enum scsi_sense sense);
/* A completed function ends every command in its scope. */
void answer_function(struct crossing *crossing, enum scsi_tmf_response response);

/* Sends a command that must cross the link, answers GOOD, and checks that the host gets GOOD. */
void assert_forwarded(struct nexus *host, const uint8_t *cdb);

/* The back end's events of the same names. */
void library_changed(enum backend_change change, uint8_t page);
void library_attention(enum scsi_sense sense);
void library_chose(struct backend_choice choice);
void library_nexus_lost(uint8_t nexus);

/* Whether the library's status, as compact JSON, holds `text`. */
bool status_has(const char *text);
/* How many of the problems in its status hold `text`; with "", how many there are. */
size_t problems_with(const char *text);
