/* The one place that decides what goes to the library, in which order, and when it has ended.
 *
 * A request is one thing asked of the library. It waits here for its turn, and is watched until the
 * back end has finished with it, even if whoever asked has gone. Calls only queue; dispatch_send()
 * sends. */
#pragma once

#include "base/list.h"
#include "bridge/stores/site.h"

enum request_kind {
    REQUEST_COMMAND,
    REQUEST_TASK_FUNCTION, /* ABORT TASK or QUERY TASK */
    REQUEST_UNIT_FUNCTION,
    REQUEST_OPEN_NEXUS,
    REQUEST_CLOSE_NEXUS,
};

/* One host's place in the queue. */
struct lane {
    struct list requests; /* its commands that await their turn */
    struct list in_turn;  /* in the rota, while it has any */
    const char *host;
    uint8_t nexus; /* under which the library knows it */
    bool closed;   /* until that nexus is open */
};

struct request;

/* Called once, unless the request was abandoned. One that never reached the library is
 * BACKEND_FAILED or BACKEND_LOST, with `sent` false. The request is freed afterwards. */
typedef void request_done(struct request *request, const struct backend_result *result);

struct request {
    enum request_kind kind;
    struct lane *lane;  /* NULL for the gateway's own, and once its host has gone */
    request_done *done; /* may be NULL */
    void *context;
    uint64_t deadline;
    struct backend_command command; /* other kinds use only its nexus */
    enum scsi_tmf tmf;
    struct request *subject;       /* of a task function that is still queued */
    const struct nexus_name *name; /* of the nexus to open */

    /* The dispatcher fills in the rest. */
    struct list node;
    bool sent;
    uint64_t serial; /* the order of sending, from 1 */
    uint8_t attempts;
    bool abandoned;   /* nobody waits for it any more */
    bool covered;     /* a logout is on its way to end it, so it needs no ABORT TASK */
    bool abort_asked; /* an ABORT TASK has been queued for it */
    bool overdue;     /* its deadline is that of the link, not that of its abort */
};

struct dispatch_events {
    /* Whether a host's command lacks nothing but its turn. It may queue the gateway's own. */
    bool (*is_ready)(void *context, const struct request *request);
    /* Just before any command is sent. False if the handler has abandoned it instead. */
    bool (*sending)(void *context, struct request *request);
    /* Sees the result of every command that was sent, even an abandoned one. True says that the
     * library turned it away with a unit attention that is not to be its status. Nothing else
     * lets a command be sent twice. */
    bool (*answered)(void *context, const struct request *request,
                     const struct backend_result *result);
};

struct dispatcher {
    const struct site *site;
    struct backend *backend;
    const struct dispatch_events *events;
    void *context;

    struct list functions; /* sent first */
    struct list own;       /* then the gateway's own commands, logins and logouts */
    struct list rota;      /* then one command from each waiting lane in turn */
    struct list sent;
    uint64_t last_serial;
    bool heard;          /* a command has ended since the link came up */
    uint64_t excused_at; /* when a slow command last ended that was not given up on */
};

/* ---- request.c: the life of a request ------------------------------------------------------ */

void dispatch_init(struct dispatcher *dispatcher, const struct site *site,
                   const struct dispatch_events *events, void *context);

/* Queues a copy. What its pointers lead to must last until it is sent, done or abandoned. */
struct request *dispatch_queue(struct dispatcher *dispatcher, const struct request *model);

/* A command of the gateway's own, with its opcode's time limit. */
struct request *dispatch_ask(struct dispatcher *dispatcher, const uint8_t *cdb, request_done *done,
                             void *context);

/* ABORT TASK or QUERY TASK for a command that has been sent. */
struct request *dispatch_manage(struct dispatcher *dispatcher, struct request *subject,
                                enum scsi_tmf tmf);

/* A queued request is dropped. One that has been sent is aborted, if it needs to be. */
void dispatch_abandon(struct dispatcher *dispatcher, struct request *request);

/* Closes the lane's nexus, which ends the commands that it has open. */
void dispatch_close_nexus(struct dispatcher *dispatcher, uint8_t nexus, request_done *done,
                          void *context);

/* Aborts the abandoned commands that a failed logout should have ended. */
void dispatch_abort_uncovered(struct dispatcher *dispatcher);

/* Fails the lane's queued requests, once its commands are abandoned, and lets go of it. */
void dispatch_forget_lane(struct dispatcher *dispatcher, const struct lane *lane);

void dispatch_finish(struct dispatcher *dispatcher, struct request *request,
                     const struct backend_result *result);

/* The link has gone: finishes every request. */
void dispatch_lose_all(struct dispatcher *dispatcher);

/* Whether `test` holds for any command that has been sent and has not ended. */
bool dispatch_has_sent(const struct dispatcher *dispatcher,
                       bool (*test)(const struct request *request));

/* Whether it has been sent, and must be aborted if nobody waits for it. A small query under the
 * gateway's own nexus need not be, and an abort could destroy the unit attention that it took. */
bool request_needs_abort(const struct request *request);

/* Whether it is a command with a motion's or an inventory's time limit. */
bool request_is_slow(const struct request *request);

/* Whether it is a command that may set the robot going. */
bool request_is_motion(const struct request *request);

/* Whether it is a command that a unit attention would end. */
bool request_takes_attention(const struct request *request);

/* Whether it is a command that a host still waits for. */
bool request_is_awaited(const struct request *request);

static inline bool dispatch_is_up(const struct dispatcher *dispatcher)
{
    return backend_is_up(dispatcher->backend);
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

/* Enforces the time limits, and asks for a tick at the next. True if one had passed. */
bool dispatch_watch(struct dispatcher *dispatcher);

/* When a request that the library should let go of now will have had time enough. */
uint64_t dispatch_answer_deadline(const struct dispatcher *dispatcher);
