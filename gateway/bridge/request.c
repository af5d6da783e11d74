/* The life of a request: how it is made, queued, abandoned and finished. */
#include "gateway/bridge/request.h"

#include "base/alloc.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/forward.h"
#include "gateway/bridge/path.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* A library can hold several unit attentions, but not an endless run of them. */
    ATTEMPT_LIMIT = 8,
};

void requests_init(struct request_queue *queue)
{
    list_init(&queue->functions);
    list_init(&queue->manager);
    list_init(&queue->rota);
    list_init(&queue->sent);
}

static void enqueue(struct request *request, void (*insert)(struct list *, struct list *))
{
    struct request_queue *queue = &request->bridge->requests;
    if (request->task) {
        insert(&request->path->requests, &request->node);
        if (list_is_empty(&request->path->in_turn)) {
            list_append(&queue->rota, &request->path->in_turn);
        }
    } else if (request->kind == REQUEST_TASK_FUNCTION || request->kind == REQUEST_UNIT_FUNCTION) {
        insert(&queue->functions, &request->node);
    } else {
        insert(&queue->manager, &request->node);
    }
    gateway_schedule(request->bridge->gateway, request->deadline);
}

static struct request *queue_copy(const struct request *model, const uint8_t *cdb)
{
    struct request *request = alloc_copy(model, sizeof *model);
    if (cdb) {
        memcpy(request->command.cdb, cdb, SCSI_CDB_SIZE);
    }
    enqueue(request, list_append);
    return request;
}

struct request *request_for_task(struct task *task, const uint8_t *cdb, uint32_t data_in_limit,
                                 request_done *done)
{
    task->request = queue_copy(&(struct request){.bridge = task->path->bridge,
                                                 .kind = REQUEST_COMMAND,
                                                 .done = done,
                                                 .path = task->path,
                                                 .task = task,
                                                 .deadline = task->deadline,
                                                 .command.crn = task->crn,
                                                 .data_in_limit = data_in_limit},
                               cdb);
    return task->request;
}

struct request *request_for_manager(struct bridge *bridge, const uint8_t *cdb, request_done *done)
{
    uint64_t deadline = gateway_now(bridge->gateway) + request_time_limit(bridge, cdb[0]);
    return queue_copy(&(struct request){.bridge = bridge,
                                        .kind = REQUEST_COMMAND,
                                        .done = done,
                                        .deadline = deadline,
                                        .data_in_limit = cdb_transfer_length(cdb)},
                      cdb);
}

struct request *request_task_function(struct request *subject, enum scsi_tmf tmf)
{
    subject->abort_asked |= tmf == TMF_ABORT_TASK;
    return queue_copy(&(struct request){.bridge = subject->bridge,
                                        .kind = REQUEST_TASK_FUNCTION,
                                        .path = subject->path,
                                        .deadline = TIME_NEVER,
                                        .tmf = tmf,
                                        .subject = subject},
                      NULL);
}

struct request *request_unit_function(struct path *path, enum scsi_tmf tmf, uint64_t send_by)
{
    return queue_copy(&(struct request){.bridge = path->bridge,
                                        .kind = REQUEST_UNIT_FUNCTION,
                                        .path = path,
                                        .deadline = send_by,
                                        .tmf = tmf},
                      NULL);
}

struct request *request_bridging(struct bridge *bridge, enum request_kind kind, uint8_t nexus_id,
                                 request_done *done)
{
    return queue_copy(&(struct request){.bridge = bridge,
                                        .kind = kind,
                                        .done = done,
                                        .deadline = TIME_NEVER,
                                        .command.nexus = nexus_id},
                      NULL);
}

static void unlink_request(struct request *request)
{
    list_remove(&request->node);
    if (request->path && list_is_empty(&request->path->requests)) {
        list_remove(&request->path->in_turn);
    }
}

static void abort_once(struct request *request)
{
    if (!request->abort_asked) {
        request_task_function(request, TMF_ABORT_TASK);
    }
}

void request_abandon(struct request *request)
{
    if (!request->sent) {
        unlink_request(request);
        free(request);
        return;
    }
    request->abandoned = true;
    request->task = NULL;
    if (!request->covered) {
        abort_once(request);
    }
}

void requests_abort_uncovered(struct bridge *bridge)
{
    LIST_EACH (request, &bridge->requests.sent, struct request, node) {
        request->covered = false;
        if (request->abandoned) {
            abort_once(request);
        }
    }
}

/* Answers the queued functions that name `subject`, whose exchange has closed. */
static void answer_functions_about(const struct request *subject)
{
    LIST_EACH (request, &subject->bridge->requests.functions, struct request, node) {
        if (request->subject == subject) {
            unlink_request(request);
            if (request->done) {
                request->done(request, &(struct backend_result){.outcome = BACKEND_ANSWERED,
                                                                .response = TMF_COMPLETE});
            }
            free(request);
        }
    }
}

static void queue_again(struct request *request)
{
    request->sent = false;
    if (request->task) {
        request->task->reached_link = false;
    }
    enqueue(request, list_prepend);
    answer_functions_about(request);
}

void request_finish(struct request *request, const struct backend_result *result)
{
    unlink_request(request);
    bool may_send_again =
        request->kind == REQUEST_COMMAND && request->sent && forward_observe(request, result);
    if (may_send_again && !request->abandoned && !request->abort_asked &&
        request->attempts < ATTEMPT_LIMIT) {
        queue_again(request);
        return;
    }
    if (request->task) {
        request->task->request = NULL;
    }
    if (request->done && !request->abandoned) {
        request->done(request, result);
    }
    /* Only now: a host must have its command's status before it hears "no such task". */
    answer_functions_about(request);
    free(request);
}

static struct list *take_any_request(struct request_queue *queue)
{
    if (!list_is_empty(&queue->sent)) {
        return list_take_first(&queue->sent);
    }
    struct path *path = LIST_FIRST_OF(&queue->rota, struct path, in_turn);
    if (path) {
        return list_take_first(&path->requests);
    }
    return list_take_first(list_is_empty(&queue->functions) ? &queue->manager : &queue->functions);
}

void requests_end_all(struct bridge *bridge)
{
    for (struct list *node; (node = take_any_request(&bridge->requests));) {
        request_finish(CONTAINER_OF(node, struct request, node),
                       &(struct backend_result){.outcome = BACKEND_LOST});
    }
}

static void forget_path_in(struct list *list, const struct path *path)
{
    LIST_EACH (request, list, struct request, node) {
        if (request->path != path) {
            continue;
        }
        if (request->sent || request->kind == REQUEST_TASK_FUNCTION) {
            request->path = NULL;
        } else {
            request_finish(request, &(struct backend_result){.outcome = BACKEND_FAILED});
        }
    }
}

void requests_forget_path(struct path *path)
{
    struct request_queue *queue = &path->bridge->requests;
    /* Sent ones first: failing a queued reset may queue aborts, which copy their subject's path. */
    forget_path_in(&queue->sent, path);
    forget_path_in(&queue->manager, path);
    forget_path_in(&queue->functions, path);
}

struct request *requests_find_sent(const struct bridge *bridge,
                                   bool (*test)(const struct request *request))
{
    LIST_EACH (request, &bridge->requests.sent, struct request, node) {
        if (request->kind == REQUEST_COMMAND && test(request)) {
            return request;
        }
    }
    return NULL;
}
