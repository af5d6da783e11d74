/* The life of a request: how it is queued, abandoned and finished. */
#include "base/alloc.h"
#include "bridge/dispatch/dispatch.h"
#include "scsi/cdb.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* A library can hold several unit attentions, but not an endless run of them. */
    ATTEMPT_LIMIT = 32,
    SMALL_QUERY_LIMIT = UINT16_MAX, /* bytes: six seconds of the line */
};

bool request_needs_abort(const struct request *request)
{
    const struct backend_command *command = &request->command;
    return request->sent && (command->nexus != 0 || !cdb_has_flag(command->cdb, CDB_READ_ONLY) ||
                             cdb_transfer_length(command->cdb) > SMALL_QUERY_LIMIT);
}

bool request_is_slow(const struct request *request)
{
    return request->kind == REQUEST_COMMAND &&
           cdb_info(request->command.cdb[0])->duration != DURATION_SHORT;
}

bool request_is_motion(const struct request *request)
{
    return request_is_slow(request) && !cdb_has_flag(request->command.cdb, CDB_READ_ONLY);
}

bool request_takes_attention(const struct request *request)
{
    return request->kind == REQUEST_COMMAND &&
           !cdb_has_flag(request->command.cdb, CDB_NO_ATTENTION);
}

bool request_is_awaited(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && request->lane && !request->abandoned;
}

void dispatch_init(struct dispatcher *dispatcher, const struct site *site,
                   const struct dispatch_events *events, void *context)
{
    *dispatcher = (struct dispatcher){.site = site, .events = events, .context = context};
    list_init(&dispatcher->functions);
    list_init(&dispatcher->own);
    list_init(&dispatcher->rota);
    list_init(&dispatcher->sent);
}

static void enqueue(struct dispatcher *dispatcher, struct request *request,
                    void (*insert)(struct list *, struct list *))
{
    if (request->kind == REQUEST_COMMAND && request->lane) {
        insert(&request->lane->requests, &request->node);
        if (list_is_empty(&request->lane->in_turn)) {
            list_append(&dispatcher->rota, &request->lane->in_turn);
        }
    } else if (request->kind == REQUEST_TASK_FUNCTION || request->kind == REQUEST_UNIT_FUNCTION) {
        insert(&dispatcher->functions, &request->node);
    } else {
        insert(&dispatcher->own, &request->node);
    }
}

struct request *dispatch_queue(struct dispatcher *dispatcher, const struct request *model)
{
    struct request *request = alloc_copy(model, sizeof *model);
    enqueue(dispatcher, request, list_append);
    return request;
}

struct request *dispatch_ask(struct dispatcher *dispatcher, const uint8_t *cdb, request_done *done,
                             void *context)
{
    const struct site *site = dispatcher->site;
    struct request request = {.done = done,
                              .context = context,
                              .deadline = site_now(site) + site_time_limit(site, cdb[0]),
                              .command.data_in_limit = cdb_transfer_length(cdb)};
    memcpy(request.command.cdb, cdb, SCSI_CDB_SIZE);
    return dispatch_queue(dispatcher, &request);
}

struct request *dispatch_manage(struct dispatcher *dispatcher, struct request *subject,
                                enum scsi_tmf tmf)
{
    subject->abort_asked |= tmf == TMF_ABORT_TASK;
    return dispatch_queue(dispatcher, &(struct request){.kind = REQUEST_TASK_FUNCTION,
                                                        .lane = subject->lane,
                                                        .deadline = TIME_NEVER,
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
                                                 .deadline = TIME_NEVER,
                                                 .command.nexus = nexus});
    /* Its commands still need aborting if they take up the room that the logout needs. */
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (request->command.nexus == nexus) {
            request->covered = backend_has_room(dispatcher->backend);
        }
    }
}

static void unlink_request(struct request *request)
{
    list_remove(&request->node);
    if (request->lane && list_is_empty(&request->lane->requests)) {
        list_remove(&request->lane->in_turn);
    }
}

void dispatch_abandon(struct dispatcher *dispatcher, struct request *request)
{
    if (!request->sent) {
        unlink_request(request);
        free(request);
        return;
    }
    request->abandoned = true;
    request->context = NULL;
    if (!request_needs_abort(request)) {
        request->deadline = MIN(request->deadline, dispatch_answer_deadline(dispatcher));
    } else if (!request->covered && !request->abort_asked) {
        dispatch_manage(dispatcher, request, TMF_ABORT_TASK);
    }
}

void dispatch_abort_uncovered(struct dispatcher *dispatcher)
{
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        request->covered = false;
        if (request->abandoned) {
            dispatch_abandon(dispatcher, request);
        }
    }
}

/* Answers the queued functions that name `subject`. Unless the library has itself said that the
 * command is over, it may still begin. */
static void answer_functions_about(struct dispatcher *dispatcher, const struct request *subject,
                                   enum backend_outcome outcome)
{
    struct backend_result result = {.outcome =
                                        outcome == BACKEND_ABORTED ? BACKEND_ANSWERED : outcome,
                                    .response = TMF_COMPLETE};
    struct list about; /* apart, since a handler may queue more */
    list_init(&about);
    LIST_EACH (request, &dispatcher->functions, struct request, node) {
        /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it takes a list's head for a node */
        if (request->subject == subject) {
            list_remove(&request->node);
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
    unlink_request(request);
    bool turned_away = false;
    if (request->kind == REQUEST_COMMAND && request->sent) {
        dispatcher->heard |= result->outcome != BACKEND_LOST;
        if (request_is_slow(request) && !request->overdue) {
            dispatcher->excused_at = site_now(dispatcher->site);
        }
        turned_away = dispatcher->events->answered(dispatcher->context, request, result) &&
                      result->outcome == BACKEND_ANSWERED && !request->abandoned;
    }
    if (turned_away && request->abort_asked) {
        result = &withdrawn;
    } else if (turned_away && request->attempts < ATTEMPT_LIMIT) {
        request->sent = false;
        enqueue(dispatcher, request, list_prepend);
        answer_functions_about(dispatcher, request, result->outcome);
        return;
    }
    if (request->done && !request->abandoned) {
        request->done(request, result);
    }
    /* Only now: a host must have its command's status before it hears "no such task". */
    answer_functions_about(dispatcher, request, result->outcome);
    free(request);
}

static struct list *take_any_request(struct dispatcher *dispatcher)
{
    if (!list_is_empty(&dispatcher->sent)) {
        return list_take_first(&dispatcher->sent);
    }
    struct lane *lane = LIST_FIRST_OF(&dispatcher->rota, struct lane, in_turn);
    if (lane) {
        return list_take_first(&lane->requests);
    }
    return list_take_first(list_is_empty(&dispatcher->functions) ? &dispatcher->own
                                                                 : &dispatcher->functions);
}

void dispatch_lose_all(struct dispatcher *dispatcher)
{
    dispatcher->heard = false;
    for (struct list *node; (node = take_any_request(dispatcher));) {
        dispatch_finish(dispatcher, CONTAINER_OF(node, struct request, node),
                        &(struct backend_result){.outcome = BACKEND_LOST});
    }
}

static void forget_lane_in(struct dispatcher *dispatcher, struct list *list,
                           const struct lane *lane)
{
    LIST_EACH (request, list, struct request, node) {
        if (request->lane != lane) {
            continue;
        }
        if (request->sent || request->kind == REQUEST_TASK_FUNCTION) {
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
    forget_lane_in(dispatcher, &dispatcher->functions, lane);
}

bool dispatch_has_sent(const struct dispatcher *dispatcher,
                       bool (*test)(const struct request *request))
{
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (request->kind == REQUEST_COMMAND && test(request)) {
            return true;
        }
    }
    return false;
}
