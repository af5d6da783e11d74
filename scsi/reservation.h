/* One logical unit's reservations: RESERVE and RELEASE (SPC-2), persistent reservations (SPC-3
 * 5.6), and the conflict check for every other command. */
#pragma once

#include "scsi/cdb.h"
#include "scsi/outcome.h"
#include "scsi/port_name.h"

enum {
    REGISTRATION_LIMIT = 1024
};

enum reservation_type {
    RESERVATION_NONE = 0,
    RESERVATION_WRITE_EXCLUSIVE = 1,
    RESERVATION_EXCLUSIVE_ACCESS = 3,
    RESERVATION_WRITE_EXCLUSIVE_REGISTRANTS = 5,
    RESERVATION_EXCLUSIVE_ACCESS_REGISTRANTS = 6,
    RESERVATION_WRITE_EXCLUSIVE_ALL = 7,
    RESERVATION_EXCLUSIVE_ACCESS_ALL = 8,
};

struct registration {
    struct nexus_name nexus;
    uint64_t key;
    bool holder; /* unused by the all-registrants types, where every registrant is one */
};

/* Start from {0}; end with reservations_free(). */
struct reservations {
    bool reserved; /* by RESERVE */
    struct nexus_name reserver;

    bool can_persist; /* set by an owner that stores the state; otherwise APTPL is refused */
    bool aptpl;
    uint32_t generation;
    enum reservation_type type;
    struct registration *registrations;
    size_t registration_count;
};

/* What a command does to nexuses other than its sender's. They need not be logged in. */
struct reservation_effects {
    void (*attention)(void *context, const struct nexus_name *nexus, enum scsi_sense sense);
    /* PREEMPT AND ABORT: end that nexus's tasks and its prevention of medium removal. This may
     * name the sender, whose PERSISTENT RESERVE OUT itself must be left to finish. */
    void (*abort)(void *context, const struct nexus_name *nexus);
    void *context;
};

struct reservation_command {
    const struct nexus_name *sender;
    const uint8_t *cdb;
    const uint8_t *parameters;
    size_t parameter_length;
};

void reservations_free(struct reservations *state);
struct reservations reservations_clone(const struct reservations *state);

/* Whether a command from `sender` must end with RESERVATION CONFLICT. False for the commands that
 * reservations_execute() serves: it applies their own rules. */
bool reservations_conflict(const struct reservations *state, const struct nexus_name *sender,
                           uint8_t opcode, enum cdb_reservation_class passes);

/* True of RESERVE and RELEASE (6, 10) and of PERSISTENT RESERVE IN and OUT. */
bool reservations_serve(uint8_t opcode);

/* Runs one of those commands. `effects` may be NULL, for a trial on a clone. */
struct scsi_outcome reservations_execute(struct reservations *state,
                                         const struct reservation_command *command,
                                         const struct reservation_effects *effects,
                                         struct writer *data_in);

/* A nexus loss and a reset each end a RESERVE, and leave persistent reservations alone. */
void reservations_nexus_lost(struct reservations *state, const struct nexus_name *nexus);
void reservations_reset(struct reservations *state);

/* Whether `nexus` holds a RESERVE. */
bool reservations_is_reserver(const struct reservations *state, const struct nexus_name *nexus);

/* True of PREEMPT AND ABORT. */
bool reservations_aborts_tasks(const uint8_t *cdb);

/* Whether `registration` holds the persistent reservation. */
bool reservations_is_holder(const struct reservations *state,
                            const struct registration *registration);

/* "write exclusive, all registrants" and so on; NULL for a number that is not a type. */
const char *reservation_type_name(unsigned type);

/* For a state read from a file: a known type, no nexus twice, and the holder that the type needs.
 */
bool reservations_are_consistent(const struct reservations *state);
