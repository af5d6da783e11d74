/* All that a front end knows of the gateway: nexus up, nexus lost, command, task management and
 * completion. Every SCSI rule is on the far side of this header, REPORT LUNS included.
 *
 * An event may arrive inside the call that caused it, or inside a call on another nexus. A handler
 * must not call back into the gateway: it queues its output, and leaves any closing for later.
 * Pointers given to a handler last only until it returns. */
#pragma once

#include "scsi/port_name.h"
#include "scsi/scsi.h"

enum {
    NEXUS_TASK_LIMIT = 64, /* open commands on one nexus; more get TASK SET FULL */
    LUN_INVALID = 0xFFFF,  /* for an address that names no LUN of ours */
};

struct gateway;
struct nexus;

struct nexus_origin {
    enum scsi_protocol protocol;
    /* As config/config.h spells names: a lower-case IQN, 16 hex digits, or "loopback". */
    const char *initiator;
    const char *target;
    const uint8_t *isid; /* 6 bytes; NULL where there is none, or it cannot be known */
    bool local;          /* from a loopback address or the loopback fabric */
    /* NULL for the built-in target, whose nexus reaches every library of its target by LUN. LIO
     * routes LUNs itself: its nexus reaches the one library named here, whatever the `lun`. */
    const char *library;
    /* The admin, through the control socket. That nexus reaches `library` read-write on either
     * front end, and `initiator` and `target` are only its names. */
    bool admin;
};

/* SAM-3 8.6. */
enum task_attribute {
    TASK_SIMPLE, /* and HEAD OF QUEUE, which may pass all that SIMPLE may */
    TASK_ORDERED,
    TASK_ATTRIBUTE_UNKNOWN, /* the front end is not told, as behind LIO */
};

struct nexus_command {
    void *tag; /* the front end's own record; unique among its open commands */
    uint16_t lun;
    uint8_t cdb[SCSI_CDB_SIZE];
    uint8_t crn;
    enum task_attribute attribute;
    /* A front end that does not know the direction offers its buffer as both. */
    uint32_t data_in_size;
    const uint8_t *data_out; /* copied; all of it, at most SCSI_DATA_OUT_LIMIT bytes */
    uint32_t data_out_length;
};

struct nexus_completion {
    uint8_t status;
    const uint8_t *sense; /* at most SCSI_SENSE_LIMIT bytes */
    size_t sense_length;
    const uint8_t *data_in;
    uint32_t data_in_length;   /* at most the command's data_in_size */
    uint32_t data_in_overflow; /* bytes that did not fit */
    uint32_t data_out_taken;
};

struct nexus_function {
    void *tag;
    enum scsi_tmf function;
    uint16_t lun;
    void *subject; /* for ABORT TASK and QUERY TASK, the tag of the command */
    /* The front end's own SCSI layer tells the sender of its reset, as LIO does. */
    bool sender_is_told;
};

/* Each command ends with exactly one `completed` or `aborted`, and each function with one
 * `function_done`, unless nexus_close() comes first. */
struct nexus_events {
    void (*completed)(void *context, void *tag, const struct nexus_completion *completion);
    /* The host's own task management ended the command, which gets no status. This comes just
     * before that function's TMF_COMPLETE. Any other command is `completed`, if with an error. */
    void (*aborted)(void *context, void *tag);
    void (*function_done)(void *context, void *tag, enum scsi_tmf_response response);
};

/* Never fails: a nexus that may reach no library gets the answers of a target with no LUNs. The
 * origin is copied; `events` must outlive the nexus. */
struct nexus *nexus_open(struct gateway *gateway, const struct nexus_origin *origin,
                         const struct nexus_events *events, void *context);

/* Gives later events another context. */
void nexus_set_context(struct nexus *nexus, void *context);

/* I_T nexus loss. It aborts the nexus's commands and frees it, with no further event. A status may
 * have been lost on its way, so the host is told of the loss if it returns. */
void nexus_close(struct nexus *nexus);

/* The same, for a host that has asked to log out, and so has had every status. */
void nexus_log_out(struct nexus *nexus);

void nexus_submit(struct nexus *nexus, const struct nexus_command *command);
void nexus_manage(struct nexus *nexus, const struct nexus_function *request);
