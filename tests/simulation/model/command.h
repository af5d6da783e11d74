/* A host's command, and all that the model has seen become of it. What each kind may do is stated
 * here afresh from SPC-3 and SMC-2, so that a mistake in the product's own table shows. */
#pragma once

#include "base/list.h"
#include "scsi/element_status.h"
#include "scsi/outcome.h"

enum command_kind {
    TEST_UNIT_READY,
    INQUIRY,
    REQUEST_SENSE,
    REPORT_LUNS,
    LOG_SENSE,
    MODE_SENSE,
    MODE_SELECT,
    READ_ELEMENTS,
    READ_CURRENT_ELEMENTS, /* with CURDATA */
    MOVE,
    EXCHANGE,
    POSITION,
    INITIALIZE,
    PREVENT,
    ALLOW,
    READ_BUFFER,
    WRITE_BUFFER,
    VENDOR_COMMAND,
    RESERVE,
    RELEASE,
    RESERVE_IN,
    RESERVE_OUT,
    COMMAND_KIND_COUNT,
};

enum command_trait {
    CHANGES = 1 << 0, /* so a read-only host may not send it */
    IGNORES_ATTENTION = 1 << 1,
    PASSES_RESERVE = 1 << 2,
    PASSES_PERSISTENT_RESERVATION = 1 << 3,
    ABOUT_RESERVATIONS = 1 << 4,
    MOTION_LIMIT = 1 << 5,
    INVENTORY_LIMIT = 1 << 6,
};

enum persistent_action {
    ACTION_REGISTER,
    ACTION_RESERVE,
    ACTION_RELEASE,
    ACTION_CLEAR,
    ACTION_PREEMPT,
    ACTION_PREEMPT_AND_ABORT,
    ACTION_REGISTER_AND_IGNORE,
};

enum persistent_report {
    READ_KEYS,
    READ_RESERVATION,
};

struct persistent_request {
    enum persistent_action action;
    uint8_t type;
    uint64_t key;
    uint64_t action_key;
    bool aptpl;
};

/* An answer, as a host with the command's buffer must get it. */
struct answer {
    struct scsi_outcome outcome;
    uint32_t length;
    uint32_t overflow;
    uint64_t digest;
};

enum {
    TRUTH_COUNT = 8 /* above the number of commands that can be on the link at once */
};

struct command {
    struct list node; /* among the open ones */
    uint32_t serial;  /* from 1 */
    enum command_kind kind;
    size_t host;
    uint8_t cdb[SCSI_CDB_SIZE];
    uint32_t allocation;
    uint32_t buffer_size;
    uint32_t data_out_length;
    uint64_t data_out_digest;
    struct persistent_request persistent;

    uint64_t order; /* of its submission, among the model's events */
    /* No status that the gateway may read for it is older: a read can be on its way already. */
    uint64_t oldest_status;
    uint64_t deadline;
    bool open;
    struct scsi_outcome ending;
    uint64_t sent_order;                /* when it was last given to the port */
    const struct host_tmf *named_by;    /* one that covered it while it was open */
    const struct command *preempted_by; /* likewise, a PREEMPT AND ABORT */
    bool on_link;
    bool names_cleaning_tape;
    bool names_empty_source;
    bool lacks_old_status; /* the status before it lagged at its source, or may have at a full
                              destination */
    bool read_back;        /* the gateway has read its elements since the library answered it */
    bool cut_off;          /* the port could not tell how it ended */
    char believed[BARCODE_LENGTH + 1]; /* the tape that its host took to be at the source */
    char carried[BARCODE_LENGTH + 1];  /* the tape that the robot found there */
    bool got_good;
    bool declared_not_run;

    /* In the library. */
    uint32_t arrivals;
    bool barred; /* by a reservation, as it arrived */
    bool answered;
    struct answer answer;
    bool took_reserve;
    uint32_t motions;
    uint32_t tapes_moved;

    /* A PERSISTENT RESERVE OUT whose write to the disk has ended. */
    bool written;
    bool applied; /* or one that needed none, and has taken effect */
    struct scsi_outcome after_write;

    /* READ ELEMENT STATUS: what the library would have said at moments since it was submitted. */
    struct answer truths[TRUTH_COUNT];
    uint32_t truth_count;
};

const char *command_name(const struct command *command);
bool command_is(const struct command *command, enum command_trait trait);

/* No CDB here is longer than 12 bytes, and a Request IU carries 16. The other four hold the serial
 * number, so that the model can tell whose command reaches the library. The gateway's own have 0.
 */
void command_stamp(struct command *command);
uint32_t stamp_of(const uint8_t *cdb);

uint64_t digest_of(const uint8_t *data, size_t length);

/* Cuts `data` to the command's allocation length and buffer. */
struct answer answer_to(const struct command *command, struct scsi_outcome outcome,
                        const uint8_t *data, size_t length);
bool answers_equal(const struct answer *a, const struct answer *b);

struct scsi_outcome outcome_of(uint8_t status, const uint8_t *sense, size_t sense_length);
bool outcome_is_success(struct scsi_outcome outcome);
bool outcomes_equal(struct scsi_outcome a, struct scsi_outcome b);

/* For messages: the sense as 0xKKAAQQ, or else the status. */
unsigned outcome_code(struct scsi_outcome outcome);

/* Whether it has ended with the status and sense that the library gave it. */
static inline bool command_ended_as_answered(const struct command *command)
{
    return command->answered && outcomes_equal(command->ending, command->answer.outcome);
}
