/* All that a user knows of the way to a library: up, down, command, task management, completion, a
 * nexus of the library's own, whether it will take more now, and the library's notices.
 *
 * A back end sends each request at most once, and has no queue and no time limit. Its calls never
 * block and never call a handler. Handlers come from the loop, and may make any call here except
 * backend_free(). Pointers given to a call or a handler last only until it returns. */
#pragma once

#include "config/config.h"
#include "scsi/cdb.h"
#include "scsi/outcome.h"
#include "scsi/port_name.h"

#include <jansson.h>

enum {
    BACKEND_DEPTH = 6,         /* open commands that every back end can carry, when all is well */
    BACKEND_NEXUS_LIMIT = 255, /* nexus 0 is the user's own, and is open whenever it is up */
};

struct backend;

struct backend_command {
    uint8_t nexus;
    uint8_t cdb[SCSI_CDB_SIZE];
    struct cdb_traits traits; /* left zero, they are those of a changer's command */
    /* How many seconds its sender may wait for it; 0 if that is not known. A time-out in the
     * transport, such as the kernel's, must come later. */
    uint32_t time_limit;
    uint8_t crn;
    /* A command of unknown direction may have both. Data-in past the limit is counted, not kept. */
    uint32_t data_in_limit;
    const uint8_t *data_out;
    uint32_t data_out_length;
    const char *host; /* on whose behalf, for a trace; may be NULL */
};

struct backend_function {
    uint8_t nexus;
    enum scsi_tmf function;
    void *subject; /* for ABORT TASK and QUERY TASK, the tag of an open command */
    const char *host;
};

enum backend_outcome {
    BACKEND_ANSWERED, /* the library's answer is in the other fields */
    BACKEND_ABORTED,  /* the library confirmed a function or a logout that ended this command */
    BACKEND_FAILED,   /* the transport failed this one request; it may have run */
    BACKEND_LOST,     /* the way to the library went; it may have run, or may yet */
};

struct backend_result {
    enum backend_outcome outcome;

    /* Of a command. An aborted one has the status and sense of an answer that crossed the abort, so
     * that no unit attention is lost; a status of 0 then says nothing. */
    uint8_t status;
    const uint8_t *sense;
    size_t sense_length;
    const uint8_t *data_in;
    uint32_t data_in_length;
    uint32_t data_in_overflow;
    uint32_t data_out_taken;

    enum scsi_tmf_response response; /* of a function */
    bool accepted;                   /* of opening or closing a nexus */
};

enum backend_change {
    CHANGED_MODE_PAGE, /* `page`, where 3Fh means all */
    CHANGED_VPD_PAGE,  /* `page` */
    CHANGED_INQUIRY_DATA,
    CHANGED_READINESS,
};

/* What a library chose through the ADC device server. */
struct backend_choice {
    bool enabled;
    enum config_mode mode;
    bool forbids_cache; /* of pages */
};

/* Any but `done` may be NULL. */
struct backend_events {
    /* Nothing is left from before: no request, and no nexus but 0. `how` completes "link up ". */
    void (*up)(void *context, const char *how);
    /* Every request has had its `done`, as BACKEND_LOST. */
    void (*down)(void *context, const char *reason);
    /* A call that was refused may now be taken. */
    void (*ready)(void *context);
    void (*done)(void *context, void *tag, const struct backend_result *result);
    /* One open nexus went, and the others did not. Its requests have had their `done`. */
    void (*nexus_lost)(void *context, uint8_t nexus);

    void (*changed)(void *context, enum backend_change change, uint8_t page);
    void (*attention)(void *context, enum scsi_sense sense); /* for every host */
    void (*chose)(void *context, const struct backend_choice *choice);
};

/* `events` must outlive the back end, or be replaced with NULL. */
void backend_set_events(struct backend *backend, const struct backend_events *events,
                        void *context);

bool backend_is_up(const struct backend *backend);

/* Whether a command, or the opening or closing of a nexus, would be taken now. */
bool backend_has_room(const struct backend *backend);

/* Each of these four that returns true is followed by exactly one `done` with its `tag`, which must
 * differ from that of every other open request. False means "not now": wait for `ready`. */

bool backend_send(struct backend *backend, const struct backend_command *command, void *tag);

/* The commands that a function ends get their `done` before its own. TMF_COMPLETE for one that
 * aborts means that they can no longer begin. After any other response they go on to their end. */
bool backend_manage(struct backend *backend, const struct backend_function *function, void *tag);

/* Makes the library see `name` as an initiator of its own, under a free number from 1. */
bool backend_open_nexus(struct backend *backend, uint8_t nexus, const struct nexus_name *name,
                        void *tag);

/* The nexus's open requests end before its `done`. */
bool backend_close_nexus(struct backend *backend, uint8_t nexus, void *tag);

/* Why no nexus can be opened now, with the remedy, as a constant; NULL if one can. */
const char *backend_nexus_obstacle(const struct backend *backend);

/* Gives up on a library that no longer answers: `down` follows, and later perhaps `up`. */
void backend_restart(struct backend *backend, const char *reason);

/* The settings after each reload, which replace whatever the library chose. They last until the
 * next call. A change to the port or its parameters needs a new back end instead. */
void backend_configure(struct backend *backend, const struct config_library *settings);

/* A new object, the `link` of `adtgw status --json`. */
json_t *backend_status(const struct backend *backend);

/* Whether damage can pass the transport's checks unseen. */
bool backend_is_lossy(const struct backend *backend);

/* The serial number under which the library counts us as a drive; NULL if it does not. */
const char *backend_drive_serial(const struct backend *backend);

/* Open requests get no `done`. The loop may have to run once more to release the memory. */
void backend_free(struct backend *backend);

/* Sees each command and function as it is taken, and each `done`. For a trace. */
struct backend_tap {
    void (*command)(void *context, void *tag, const struct backend_command *command);
    void (*function)(void *context, void *tag, const struct backend_function *function);
    void (*done)(void *context, void *tag, const struct backend_result *result);
};

/* NULL removes the tap. */
void backend_set_tap(struct backend *backend, const struct backend_tap *tap, void *context);

static inline bool backend_result_is_good(const struct backend_result *result)
{
    return result->outcome == BACKEND_ANSWERED && result->status == STATUS_GOOD;
}

/* GOOD, or a recovered error. */
bool backend_result_is_success(const struct backend_result *result);

/* Whether the library asks for the command to be tried later. */
static inline bool backend_result_is_busy(const struct backend_result *result)
{
    return result->outcome == BACKEND_ANSWERED &&
           (result->status == STATUS_BUSY || result->status == STATUS_TASK_SET_FULL);
}

/* Whether it is left open what the library did with the command, or still does. */
bool backend_result_is_unknown(const struct backend_result *result);

/* The code of a result's CHECK CONDITION; SENSE_NONE if it has none. */
enum scsi_sense backend_result_sense(const struct backend_result *result);

/* For a message: the result's sense or status, or that no answer came. Returns `text`. */
const char *backend_result_describe(const struct backend_result *result,
                                    char text[SENSE_TEXT_SIZE]);

static inline struct scsi_outcome backend_result_outcome(const struct backend_result *result)
{
    return (struct scsi_outcome){(enum scsi_status)result->status, backend_result_sense(result)};
}
