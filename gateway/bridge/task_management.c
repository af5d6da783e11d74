#include "gateway/bridge/task_management.h"

#include "base/alloc.h"
#include "base/log.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/notice.h"
#include "gateway/bridge/task.h"

#include <stdlib.h>

/* Well inside the 15 s after which open-iscsi gives up on an abort and drops the session. */
#define FUNCTION_TIME_LIMIT (5 * SECOND)

enum {
    NEXUS_FUNCTION_LIMIT = 64
};

/* One function from a host. It is answered when the last library that it concerns has answered. */
struct function {
    struct list node;
    struct nexus *nexus; /* NULL once it has been answered */
    void *tag;
    enum scsi_tmf tmf;
    bool sender_is_told;
    uint64_t queried_serial; /* of the task that QUERY TASK names; otherwise 0 */
    enum scsi_tmf_response response;
    size_t awaited;
    uint64_t deadline;
};

static bool is_reset(enum scsi_tmf tmf)
{
    return tmf == TMF_LOGICAL_UNIT_RESET || tmf == TMF_TARGET_RESET;
}

static void answer(struct function *function, enum scsi_tmf_response response)
{
    struct nexus *nexus = function->nexus;
    if (!nexus) {
        return;
    }
    function->nexus = NULL;
    nexus->function_count--;
    if (nexus->events) {
        nexus->events->function_done(nexus->context, function->tag, response);
    }
}

static void record(struct function *function, enum scsi_tmf_response response)
{
    if (response != TMF_COMPLETE) {
        function->response = response;
    }
}

static void release(struct function *function)
{
    if (--function->awaited == 0) {
        answer(function, function->response);
        list_remove(&function->node);
        free(function);
    }
}

/* With the link gone there are no tasks left to end, and in hosted mode the gateway has done the
 * rest itself. But in passthrough mode only the library can be reset. */
static enum scsi_tmf_response response_without_link(const struct bridge *bridge, enum scsi_tmf tmf)
{
    return is_reset(tmf) && !bridge_is_hosted(bridge) ? TMF_REJECTED : TMF_COMPLETE;
}

static void after_library_reset(const struct request *request)
{
    struct bridge *bridge = request->bridge;
    notice_everything(bridge);
    prevent_doubt(bridge);
    if (bridge_is_hosted(bridge)) {
        attention_expect_echo(&bridge->reset, bridge);
        return;
    }
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        path_reset(path);
    }
    if (request->path && request->function->sender_is_told) {
        attention_expect_echo(&request->path->reset, bridge);
    }
}

/* The library does not know a command that waits to be sent again. */
static bool queried_task_is_open(const struct request *request)
{
    if (!request->path) {
        return false;
    }
    LIST_EACH (task, &request->path->tasks, struct task, node) {
        if (task->serial == request->function->queried_serial) {
            return true;
        }
    }
    return false;
}

static void on_library_answer(struct request *request, const struct backend_result *result)
{
    enum scsi_tmf_response response = TMF_REJECTED;
    if (result->outcome == BACKEND_ANSWERED) {
        response = result->response;
    } else if (result->outcome == BACKEND_LOST) {
        response = response_without_link(request->bridge, request->tmf);
    }
    if (response == TMF_COMPLETE && queried_task_is_open(request)) {
        response = TMF_SUCCEEDED;
    }
    if (request->kind == REQUEST_UNIT_FUNCTION && result->outcome != BACKEND_LOST) {
        if (response != TMF_COMPLETE) {
            requests_abort_uncovered(request->bridge);
        } else if (is_reset(request->tmf)) {
            after_library_reset(request);
        }
    }
    record(request->function, response);
    release(request->function);
}

static void await(struct function *function, struct request *request)
{
    request->function = function;
    request->done = on_library_answer;
    function->awaited++;
}

static bool is_on_link(const struct task *task)
{
    return task->request && task->request->sent;
}

static struct task *find_task(const struct path *path, const void *tag)
{
    LIST_EACH (task, &path->tasks, struct task, node) {
        if (task->tag == tag) {
            return task;
        }
    }
    return NULL;
}

static void abort_task(struct function *function, struct task *task)
{
    if (is_on_link(task)) {
        await(function, request_task_function(task->request, TMF_ABORT_TASK));
    }
    task_abort(task);
}

static void abort_each_task(struct function *function, struct path *path)
{
    LIST_EACH (task, &path->tasks, struct task, node) {
        abort_task(function, task);
    }
}

static void query_task(struct function *function, struct task *task)
{
    if (is_on_link(task) && !bridge_is_hosted(task->path->bridge)) {
        function->queried_serial = task->serial;
        await(function, request_task_function(task->request, TMF_QUERY_TASK));
    } else {
        record(function, TMF_SUCCEEDED);
    }
}

static void send_to_library(struct function *function, struct path *path)
{
    if (!bridge_link_is_up(path->bridge)) {
        record(function, response_without_link(path->bridge, function->tmf));
    } else if (bridge_is_hosted(path->bridge) || passthrough_log_in(path)) {
        await(function, request_unit_function(path, function->tmf, function->deadline));
    } else {
        record(function, TMF_REJECTED);
        requests_abort_uncovered(path->bridge);
    }
}

/* Ends the tasks of `victim`, trusting the function that follows to end them in the library.
 * Another host gets an error where SAM would leave it waiting for its own time-out. */
static void clear_tasks(struct path *victim, const struct path *sender)
{
    bool library_decides = victim != sender && !bridge_is_hosted(victim->bridge);
    LIST_EACH (task, &victim->tasks, struct task, node) {
        if (is_on_link(task)) {
            if (library_decides) {
                continue;
            }
            task->request->covered = true;
        }
        if (victim == sender) {
            task_abort(task);
        } else {
            task_fail(task, SENSE_ABORTED_BY_ANOTHER_HOST);
        }
    }
}

static void clear_task_set(struct function *function, struct path *sender)
{
    LIST_EACH (path, &sender->bridge->paths, struct path, in_bridge) {
        if (path != sender && bridge_is_hosted(path->bridge) && !list_is_empty(&path->tasks)) {
            unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
        }
        clear_tasks(path, sender);
    }
    send_to_library(function, sender);
}

static void reset_unit(struct function *function, struct path *sender)
{
    struct bridge *bridge = sender->bridge;
    log_info("library %s: %s from %s", bridge_name(bridge), scsi_tmf_name(function->tmf),
             nexus_label(sender->nexus));
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        clear_tasks(path, sender);
        if (bridge_is_hosted(bridge)) {
            path_reset(path);
        }
    }
    if (bridge_is_hosted(bridge)) {
        attention_raise_for_all(bridge, SENSE_LOGICAL_UNIT_RESET,
                                function->sender_is_told ? sender : NULL);
    }
    notice_everything(bridge);
    send_to_library(function, sender);
}

static void refuse_read_only_host(struct function *function, struct path *path)
{
    log_warning("library %s: refused %s from %s, whose access is read-only",
                bridge_name(path->bridge), scsi_tmf_name(function->tmf), nexus_label(path->nexus));
    record(function, TMF_REJECTED);
    /* Such a front end has already given up the host's own commands. */
    if (function->sender_is_told) {
        abort_each_task(function, path);
    }
}

static void perform(struct function *function, struct path *path, const void *subject)
{
    enum scsi_tmf tmf = function->tmf;
    if (tmf == TMF_ABORT_TASK || tmf == TMF_QUERY_TASK) {
        struct task *task = find_task(path, subject);
        if (task) {
            (tmf == TMF_ABORT_TASK ? abort_task : query_task)(function, task);
        }
    } else if (tmf == TMF_ABORT_TASK_SET && bridge_is_hosted(path->bridge)) {
        /* The library sees one initiator, and would end every host's tasks. */
        abort_each_task(function, path);
    } else if (tmf == TMF_ABORT_TASK_SET) {
        clear_tasks(path, path);
        send_to_library(function, path);
    } else if (path->read_only) {
        refuse_read_only_host(function, path);
    } else if (tmf == TMF_CLEAR_ACA) {
        send_to_library(function, path);
    } else if (tmf == TMF_CLEAR_TASK_SET) {
        clear_task_set(function, path);
    } else {
        reset_unit(function, path);
    }
    bridge_settle(path->bridge);
}

void nexus_manage(struct nexus *nexus, const struct nexus_function *request)
{
    struct gateway *gateway = nexus->gateway;
    if (nexus->function_count == NEXUS_FUNCTION_LIMIT) {
        nexus->events->function_done(nexus->context, request->tag, TMF_REJECTED);
        return;
    }
    struct function *function = alloc_zeroed(1, sizeof *function);
    *function = (struct function){.nexus = nexus,
                                  .tag = request->tag,
                                  .tmf = request->function,
                                  .sender_is_told = request->sender_is_told,
                                  .response = TMF_COMPLETE,
                                  .awaited = 1,
                                  .deadline = gateway_now(gateway) + FUNCTION_TIME_LIMIT};
    nexus->function_count++;
    list_append(&gateway->functions, &function->node);
    gateway_schedule(gateway, function->deadline);

    struct path *addressed = nexus_path_at(nexus, request->lun);
    if (request->function == TMF_TARGET_RESET) {
        LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
            if (path->bridge->enabled) {
                perform(function, path, NULL);
            }
        }
    } else if (addressed) {
        perform(function, addressed, request->subject);
    } else {
        record(function, TMF_NO_SUCH_LUN);
    }
    release(function);
}

void task_management_forget_nexus(struct nexus *nexus)
{
    LIST_EACH (function, &nexus->gateway->functions, struct function, node) {
        if (function->nexus == nexus) {
            function->nexus = NULL;
        }
    }
}

void task_management_tick(struct gateway *gateway)
{
    LIST_EACH (function, &gateway->functions, struct function, node) {
        if (function->nexus && gateway_is_due(gateway, function->deadline)) {
            log_warning("%s from %s got no answer from the library in %ju s, and is reported as "
                        "failed",
                        scsi_tmf_name(function->tmf), nexus_label(function->nexus),
                        (uintmax_t)(FUNCTION_TIME_LIMIT / SECOND));
            answer(function, TMF_REJECTED);
        }
    }
}
