/* A request is one thing that the bridge asks of the library. It waits here for an exchange id and
 * for its turn, and is watched until the port has finished with it, even if its task has gone. */
#pragma once

#include "backends/backend.h"
#include "base/list.h"
#include "scsi/sense.h"

struct bridge;
struct path;
struct request;

enum request_kind {
    REQUEST_COMMAND,
    REQUEST_TASK_FUNCTION, /* ABORT TASK or QUERY TASK */
    REQUEST_UNIT_FUNCTION,
    REQUEST_BRIDGING_LOGIN,
    REQUEST_BRIDGING_LOGOUT,
};

/* Called once, unless the request was abandoned. One that never reached the link is BACKEND_FAILED
 * or BACKEND_LOST, with `sent` false. The request is freed afterwards. */
typedef void request_done(struct request *request, const struct backend_result *result);

struct request {
    struct list node;
    struct bridge *bridge;
    enum request_kind kind;
    request_done *done;        /* may be NULL */
    struct path *path;         /* on whose behalf; NULL for the bridging manager's own */
    struct task *task;         /* the command that waits for it; or NULL */
    struct function *function; /* the task management that waits for it; or NULL */
    uint64_t deadline;

    struct backend_command command; /* other kinds use only its nexus id */
    uint32_t data_in_limit;
    enum scsi_tmf tmf;
    struct request *subject; /* of a task function that is still queued */

    bool sent;
    uint64_t serial; /* the order of sending, from 1 */
    uint8_t attempts;
    bool abandoned;   /* its task has ended */
    bool covered;     /* a reset or a logout is on its way to end it, so it needs no ABORT TASK */
    bool abort_asked; /* an ABORT TASK has been queued for it */
    bool overdue;

    /* What the caches were like when it was sent. */
    uint64_t page_epoch;
    uint64_t inventory_epoch;
};

struct request_queue {
    struct list functions; /* sent first */
    struct list manager;   /* then the bridging manager's commands, logins and logouts */
    struct list rota;      /* then one command from each waiting path in turn */
    struct list sent;
    uint64_t last_serial;
};

void requests_init(struct request_queue *queue);

/* The time limit for a command. */
uint64_t request_time_limit(const struct bridge *bridge, uint8_t opcode);

/* Each of these queues a request; bridge_settle() sends it. */
struct request *request_for_task(struct task *task, const uint8_t *cdb, uint32_t data_in_limit,
                                 request_done *done);
struct request *request_for_manager(struct bridge *bridge, const uint8_t *cdb, request_done *done);
struct request *request_task_function(struct request *subject, enum scsi_tmf tmf);
struct request *request_unit_function(struct path *path, enum scsi_tmf tmf, uint64_t send_by);
struct request *request_bridging(struct bridge *bridge, enum request_kind kind, uint8_t nexus_id,
                                 request_done *done);

/* Its task has ended: a queued request is dropped, and one on the link is aborted. */
void request_abandon(struct request *request);

/* Aborts the abandoned commands that a failed reset or logout should have ended. */
void requests_abort_uncovered(struct bridge *bridge);

void request_finish(struct request *request, const struct backend_result *result);

/* The link has gone: finishes every request. */
void requests_end_all(struct bridge *bridge);

/* Fails the path's queued requests, once its tasks have ended, and lets go of it. */
void requests_forget_path(struct path *path);

/* Sends what the port will take, fairly (request_send.c). */
void requests_send(struct bridge *bridge);

/* Enforces time limits (request_timeout.c). */
void requests_tick(struct bridge *bridge);
void request_start_answer_timer(struct request *request);

/* The first sent command for which `test` holds; NULL if there is none. */
struct request *requests_find_sent(const struct bridge *bridge,
                                   bool (*test)(const struct request *request));
