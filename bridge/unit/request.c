/* The life of a request: how it is queued, abandoned and finished. */
#include "base/alloc.h"
#include "bridge/unit/dispatch.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* A library can hold several unit attentions, but not an endless run of them. */
    ATTEMPT_LIMIT = 32,
};

bool request_needs_abort(const struct request *request)
{
    return request->state != REQUEST_QUEUED &&
           (request->command.nexus != 0 || !request_has(request, CDB_READ_ONLY));
}

bool request_is_slow(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && request->command.traits.duration != DURATION_SHORT;
}

bool request_is_motion(const struct request *request)
{
    return request_is_slow(request) && !request_has(request, CDB_READ_ONLY);
}

bool request_takes_attention(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && !request_has(request, CDB_NO_ATTENTION);
}

bool request_is_unwanted(const struct request *request)
{
    return !request->done || request_is_aborting(request);
}

void dispatch_init(struct dispatcher *dispatcher, struct runtime *runtime,
                   const struct dispatch_events *events, void *context)
{
    *dispatcher = (struct dispatcher){.runtime = runtime, .events = events, .context = context};
    list_init(&dispatcher->tmfs);
    list_init(&dispatcher->own);
    list_init(&dispatcher->lanes);
    list_init(&dispatcher->sent);
}

static bool is_host_command(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && request->lane;
}

static void enqueue(struct dispatcher *dispatcher, struct request *request,
                    void (*insert)(struct list *, struct list *))
{
    request->state = REQUEST_QUEUED;
    if (is_host_command(request)) {
        insert(&request->lane->requests, &request->node);
        dispatcher->queued_changes += !request_has(request, CDB_READ_ONLY);
        if (list_is_empty(&request->lane->node)) {
            list_append(&dispatcher->lanes, &request->lane->node);
        }
    } else if (request->kind == REQUEST_TASK_TMF || request->kind == REQUEST_UNIT_TMF) {
        insert(&dispatcher->tmfs, &request->node);
    } else {
        insert(&dispatcher->own, &request->node);
    }
    time_limit_start(request);
}

void request_unlink(struct request *request)
{
    list_remove(&request->node);
    timer_stop(&request->timer);
    if (is_host_command(request) && request->state == REQUEST_QUEUED) {
        request->dispatcher->queued_changes -= !request_has(request, CDB_READ_ONLY);
        if (list_is_empty(&request->lane->requests)) {
            list_remove(&request->lane->node);
        }
    }
}

struct request *dispatch_queue(struct dispatcher *dispatcher, const struct request *model)
{
    struct request *request = alloc_copy(model, sizeof *model);
    request->dispatcher = dispatcher;
    enqueue(dispatcher, request, list_append);
    return request;
}

struct request *dispatch_ask(struct dispatcher *dispatcher, const uint8_t *cdb, request_done *done,
                             void *context)
{
    struct cdb_traits traits = runtime_look_up(dispatcher->runtime, cdb);
    struct request request = {.done = done, .context = context, .command.traits = traits};
    request.command.data_in_limit = traits.direction == DIRECTION_IN ? traits.transfer_length : 0;
    memcpy(request.command.cdb, cdb, SCSI_CDB_SIZE);
    return dispatch_queue(dispatcher, &request);
}

struct request *dispatch_manage(struct dispatcher *dispatcher, struct request *subject,
                                enum scsi_tmf tmf)
{
    if (tmf == TMF_ABORT_TASK && !request_is_aborting(subject)) {
        subject->state = REQUEST_ABORTING;
    }
    return dispatch_queue(dispatcher, &(struct request){.kind = REQUEST_TASK_TMF,
                                                        .lane = subject->lane,
                                                        .command.nexus = subject->command.nexus,
                                                        .tmf = tmf,
                                                        .subject = subject});
}

void dispatch_close_nexus(struct dispatcher *dispatcher, uint8_t nexus, request_done *done,
                          void *context)
{
    dispatch_queue(dispatcher, &(struct request){.kind = REQUEST_CLOSE_NEXUS,
                                                 .done = done,
                                                 .context = context,
                                                 .command.nexus = nexus});
    /* Its commands still need aborting if they take up the room that the logout needs. */
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (request->kind == REQUEST_COMMAND && request->state == REQUEST_SENT &&
            request->command.nexus == nexus && backend_has_room(dispatcher->backend)) {
            request->state = REQUEST_CLOSING;
        }
    }
}

void dispatch_abandon(struct dispatcher *dispatcher, struct request *request)
{
    if (request->state == REQUEST_QUEUED) {
        request_unlink(request);
        free(request);
        return;
    }
    request->done = NULL;
    request->context = NULL;
    if (request->state == REQUEST_SENT && request_needs_abort(request)) {
        dispatch_manage(dispatcher, request, TMF_ABORT_TASK);
    }
    if (!request->timer.running) {
        time_limit_start(request);
    }
}

void dispatch_abort_unclosed(struct dispatcher *dispatcher)
{
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (request->state == REQUEST_CLOSING) {
            dispatch_manage(dispatcher, request, TMF_ABORT_TASK);
        }
    }
}

/* Answers the queued TMFs that name `subject`. They succeed only if the library has said that the
 * command is over, since otherwise it may still begin. */
static void answer_tmfs_about(struct dispatcher *dispatcher, const struct request *subject,
                              enum backend_outcome outcome)
{
    struct backend_result result = {.outcome =
                                        outcome == BACKEND_ABORTED ? BACKEND_ANSWERED : outcome,
                                    .response = TMF_COMPLETE};
    struct list about; /* a list of their own, since a handler may queue more */
    list_init(&about);
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it misses that a freed one left the list */
    LIST_EACH (request, &dispatcher->tmfs, struct request, node) {
        /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it takes a list's head for a node */
        if (request->subject == subject) {
            request_unlink(request);
            list_append(&about, &request->node);
        }
    }
    for (struct list *node; (node = list_take_first(&about));) {
        struct request *request = CONTAINER_OF(node, struct request, node);
        if (request->done) {
            request->done(request, &result);
        }
        free(request);
    }
}

void dispatch_finish(struct dispatcher *dispatcher, struct request *request,
                     const struct backend_result *result)
{
    static const struct backend_result withdrawn = {.outcome = BACKEND_ABORTED};
    bool is_sent_command = request->kind == REQUEST_COMMAND && request->state != REQUEST_QUEUED;
    request_unlink(request);
    enum answer_fate fate = ANSWER_STANDS;
    if (is_sent_command) {
        dispatcher->heard |= result->outcome != BACKEND_LOST;
        time_limit_end(request);
        fate = dispatcher->events->answered(dispatcher->context, request, result);
    }
    if (fate == ANSWER_READMIT && request_is_unwanted(request)) {
        result = &withdrawn;
    } else if (fate == ANSWER_READMIT && request->attempts < ATTEMPT_LIMIT) {
        enqueue(dispatcher, request, list_prepend);
        answer_tmfs_about(dispatcher, request, result->outcome);
        return;
    }
    if (request->done) {
        request->done(request, result);
    }
    /* Only now: a host must have its command's status before it hears "no such task". */
    answer_tmfs_about(dispatcher, request, result->outcome);
    free(request);
}

static struct request *any_request(const struct dispatcher *dispatcher)
{
    const struct lane *lane = LIST_FIRST_OF(&dispatcher->lanes, struct lane, node);
    const struct list *list = !list_is_empty(&dispatcher->sent)   ? &dispatcher->sent
                              : lane                              ? &lane->requests
                              : !list_is_empty(&dispatcher->tmfs) ? &dispatcher->tmfs
                                                                  : &dispatcher->own;
    return LIST_FIRST_OF(list, struct request, node);
}

void dispatch_lose_all(struct dispatcher *dispatcher)
{
    dispatcher->heard = false;
    for (struct request *request; (request = any_request(dispatcher));) {
        dispatch_finish(dispatcher, request, &(struct backend_result){.outcome = BACKEND_LOST});
    }
}

static void forget_lane_in(struct dispatcher *dispatcher, struct list *list,
                           const struct lane *lane)
{
    LIST_EACH (request, list, struct request, node) {
        if (request->lane != lane) {
            continue;
        }
        if (request->state != REQUEST_QUEUED || request->kind == REQUEST_TASK_TMF) {
            request->lane = NULL;
        } else {
            dispatch_finish(dispatcher, request,
                            &(struct backend_result){.outcome = BACKEND_FAILED});
        }
    }
}

void dispatch_forget_lane(struct dispatcher *dispatcher, const struct lane *lane)
{
    /* Sent ones first: failing a queued reset may queue aborts, which copy their subject's lane. */
    forget_lane_in(dispatcher, &dispatcher->sent, lane);
    forget_lane_in(dispatcher, &dispatcher->own, lane);
    forget_lane_in(dispatcher, &dispatcher->tmfs, lane);
}

const struct request *dispatch_find_sent(const struct dispatcher *dispatcher,
                                         bool (*test)(const struct request *request))
{
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (request->kind == REQUEST_COMMAND && test(request)) {
            return request;
        }
    }
    return NULL;
}
