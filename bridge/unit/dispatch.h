/* The dispatcher: it queues what is asked of the library, hands it to the back end in order, and
 * enforces its time limit. Calls only queue; dispatch_send() sends.
 *
 * A request is kept until the back end has finished with it, even if whoever asked has gone, so
 * that a late answer can never complete a newer command. */
#pragma once

#include "bridge/unit/runtime.h"

enum request_kind {
    REQUEST_COMMAND,
    REQUEST_TASK_TMF, /* ABORT TASK or QUERY TASK */
    REQUEST_UNIT_TMF,
    REQUEST_OPEN_NEXUS,
    REQUEST_CLOSE_NEXUS,
};

/* A request can end in any of these. Only a command goes past the second. */
enum request_state {
    REQUEST_QUEUED,
    REQUEST_SENT,
    REQUEST_LATE,     /* past its time limit, but no host waits for it and it moves nothing */
    REQUEST_CLOSING,  /* the logout of its nexus will end it */
    REQUEST_ABORTING, /* an ABORT TASK has been queued or sent for it */
    REQUEST_OVERDUE,  /* the same, and past its time limit. The next step is to restart the link */
};

/* One host's queue. The dispatcher serves the lanes in round robin. */
struct lane {
    struct list requests;
    struct list node; /* in the dispatcher's list, while it has any */
    const char *host;
    uint8_t nexus; /* under which the library knows it */
    bool closed;   /* until that nexus is open */
};

struct request;

/* Called at most once, after which the request is freed. One that never reached the library is
 * BACKEND_FAILED or BACKEND_LOST, and still REQUEST_QUEUED. */
typedef void request_done(struct request *request, const struct backend_result *result);

struct request {
    enum request_kind kind;
    struct lane *lane;  /* NULL for the gateway's own, and once its host has gone */
    request_done *done; /* NULL if nobody waits for it */
    void *context;
    /* For a host's command, the end of its task's time limit. For a TMF, when to give up trying to
     * send it. Otherwise 0. */
    uint64_t deadline;
    struct backend_command command; /* other kinds use only its nexus */
    enum scsi_tmf tmf;
    struct request *subject;       /* of a task TMF that is still queued */
    const struct nexus_name *name; /* of the nexus to open */

    /* The dispatcher fills in the rest. */
    struct dispatcher *dispatcher;
    struct list node;
    enum request_state state;
    struct timer timer;
    uint64_t serial; /* the order of sending, from 1 */
    uint64_t sent_at;
    uint64_t excused_until; /* the library may still be catching up after a slow command */
    uint8_t attempts;
};

enum answer_fate {
    ANSWER_STANDS,
    /* The library refused the command with a unit attention, and did not run it. The command
     * returns to the head of its queue and must be admitted again. If the attention has been queued
     * for its host, that admission reports it. Otherwise the command is sent again, which nothing
     * else allows. */
    ANSWER_READMIT,
};

struct dispatch_events {
    /* A host's command that changes something is next in its lane. Start whatever it needs. */
    void (*prepare)(void *context, const struct request *request);
    /* Whether a host's command lacks nothing but its turn. */
    bool (*is_ready)(const void *context, const struct request *request);
    /* Just before any command is sent. False if the handler has abandoned it instead. */
    bool (*admit)(void *context, struct request *request);
    /* Sees the result of every command that was sent, even an abandoned one. */
    enum answer_fate (*answered)(void *context, const struct request *request,
                                 const struct backend_result *result);
};

struct dispatcher {
    struct runtime *runtime;
    struct backend *backend;
    const struct dispatch_events *events;
    void *context;

    struct list tmfs;  /* sent first */
    struct list own;   /* then the gateway's own commands, logins and logouts */
    struct list lanes; /* then one command from each waiting lane in turn */
    struct list sent;
    size_t queued_changes; /* commands in the lanes that are not read-only */
    uint64_t last_serial;
    bool heard;             /* a command has ended since the link came up */
    struct backoff witness; /* see time_limit.c */
};

/* ---- request.c: the life of a request ------------------------------------------------------ */

void dispatch_init(struct dispatcher *dispatcher, struct runtime *runtime,
                   const struct dispatch_events *events, void *context);

/* Queues a copy. What its pointers lead to must last until it is sent, done or abandoned. */
struct request *dispatch_queue(struct dispatcher *dispatcher, const struct request *model);

/* Queues a command of the gateway's own. */
struct request *dispatch_ask(struct dispatcher *dispatcher, const uint8_t *cdb, request_done *done,
                             void *context);

/* Queues ABORT TASK or QUERY TASK for a command that has been sent. */
struct request *dispatch_manage(struct dispatcher *dispatcher, struct request *subject,
                                enum scsi_tmf tmf);

/* Nobody waits for this command any more. If it is queued, it is dropped. If it has been sent, it
 * is aborted where request_needs_abort() says so, and otherwise left to finish. */
void dispatch_abandon(struct dispatcher *dispatcher, struct request *request);

/* Queues the logout of a nexus, which ends the commands that it has open. */
void dispatch_close_nexus(struct dispatcher *dispatcher, uint8_t nexus, request_done *done,
                          void *context);

/* Aborts the abandoned commands that a failed logout should have ended. */
void dispatch_abort_unclosed(struct dispatcher *dispatcher);

/* Fails the lane's queued requests, once its commands are abandoned, and lets go of it. */
void dispatch_forget_lane(struct dispatcher *dispatcher, const struct lane *lane);

void dispatch_finish(struct dispatcher *dispatcher, struct request *request,
                     const struct backend_result *result);

/* Takes it out of its queue, or off the list of sent requests, and stops its timer. */
void request_unlink(struct request *request);

/* The link has gone: finishes every request. */
void dispatch_lose_all(struct dispatcher *dispatcher);

/* The oldest command that has been sent, has not ended, and passes `test`; or NULL. */
const struct request *dispatch_find_sent(const struct dispatcher *dispatcher,
                                         bool (*test)(const struct request *request));

/* Whether it has been sent, and must be aborted if nobody waits for it. A query under the gateway's
 * own nexus must not be: the abort could destroy a unit attention that is meant for every host. */
bool request_needs_abort(const struct request *request);

/* Whether it is a command with a motion's or an inventory's time limit. */
bool request_is_slow(const struct request *request);

/* Whether it is a command that may set a mechanism going. */
bool request_is_motion(const struct request *request);

/* Whether it is a command that a unit attention would end. */
bool request_takes_attention(const struct request *request);

/* Whether it is a command that has been abandoned, or for which an abort has been asked. */
bool request_is_unwanted(const struct request *request);

static inline bool request_has(const struct request *request, enum cdb_flag flag)
{
    return request->command.traits.flags & flag;
}

static inline bool request_is_aborting(const struct request *request)
{
    return request->state == REQUEST_ABORTING || request->state == REQUEST_OVERDUE;
}

static inline bool dispatch_is_up(const struct dispatcher *dispatcher)
{
    return backend_is_up(dispatcher->backend);
}

static inline bool dispatch_is_lossy(const struct dispatcher *dispatcher)
{
    return backend_is_lossy(dispatcher->backend);
}

/* Whether the link is up, with nothing on it and nothing of the gateway's own waiting for it. */
static inline bool dispatch_is_idle(const struct dispatcher *dispatcher)
{
    return list_is_empty(&dispatcher->sent) && list_is_empty(&dispatcher->own) &&
           dispatch_is_up(dispatcher);
}

/* ---- order.c ------------------------------------------------------------------------------- */

/* Sends what the back end will take. */
void dispatch_send(struct dispatcher *dispatcher);

/* ---- time_limit.c -------------------------------------------------------------------------- */

/* Starts the request's timer, as its kind and state require. */
void time_limit_start(struct request *request);

/* Sees each command end. */
void time_limit_end(const struct request *request);

/* Queues a witness if it is time to find out whether a late command was lost. */
void time_limit_check_late(struct dispatcher *dispatcher);

/* Whether it is a command that has passed its time limit. */
bool request_is_late(const struct request *request);
