#include "bridge/hosts/task_management.h"

#include "base/alloc.h"
#include "base/log.h"

#include <stdlib.h>

/* Well inside the 15 s after which open-iscsi gives up on an abort and drops the session. */
#define FUNCTION_TIME_LIMIT (5 * SECOND)

enum {
    NEXUS_FUNCTION_LIMIT = 64
};

/* A function's wait for one library. */
struct wait {
    struct function *function;
    struct mode *mode;
    function_step *step; /* may be NULL */
};

static bool names(const struct function *function, const struct task *task)
{
    return task->serial >= function->first && task->serial <= function->last;
}

static void end_stopped_tasks(const struct function *function, struct path *path, bool confirmed)
{
    LIST_EACH (task, &path->tasks, struct task, node) {
        if (!names(function, task)) {
            continue;
        }
        task->stoppers--;
        if (confirmed) {
            task_abort(task);
        } else if (task->stopped && task->stoppers == 0) {
            task_fail(task, SENSE_TERMINATED);
        }
    }
}

static void answer(struct function *function, enum scsi_tmf_response response)
{
    struct nexus *nexus = function->nexus;
    if (!nexus) {
        return;
    }
    function->nexus = NULL;
    nexus->function_count--;
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        if (function->stops[path->lun]) {
            end_stopped_tasks(function, path, response == TMF_COMPLETE);
        }
    }
    nexus->events->function_done(nexus->context, function->tag, response);
    /* Tasks on any of its paths may have been waiting for those that have ended. */
    owner_is_due(nexus->hosts->owner, owner_now(nexus->hosts->owner) + 1);
}

void function_record(struct function *function, enum scsi_tmf_response response)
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

/* A command that the library turned away before the function came is back in the queue. */
static void clear_returned_tasks(const struct function *function, struct unit *unit)
{
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        LIST_EACH (task, &path->tasks, struct task, node) {
            if (names(function, task) && task->request && !task->request->sent &&
                task->stoppers == 0) {
                unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
                task_fail(task, SENSE_ABORTED_BY_ANOTHER_HOST);
            }
        }
    }
}

static void on_library_answer(struct request *request, const struct backend_result *result)
{
    struct wait *wait = request->context;
    enum scsi_tmf_response response =
        result->outcome == BACKEND_ANSWERED ? result->response : TMF_REJECTED;
    if (wait->step) {
        response = wait->step(wait->mode, wait->function, request, response);
    }
    if (response == TMF_COMPLETE && request->tmf == TMF_CLEAR_TASK_SET) {
        clear_returned_tasks(wait->function, wait->mode->unit);
    }
    function_record(wait->function, response);
    release(wait->function);
    free(wait);
}

static void await(struct request *request, struct wait wait)
{
    request->done = on_library_answer;
    request->context = alloc_copy(&wait, sizeof wait);
    wait.function->awaited++;
}

void function_forward(struct function *function, struct path *path, const struct task *subject,
                      function_step *step)
{
    struct dispatcher *dispatcher = path->unit->dispatcher;
    struct request model = {.kind = REQUEST_UNIT_FUNCTION,
                            .lane = &path->lane,
                            .deadline = function->deadline,
                            .tmf = function->tmf};
    await(subject ? dispatch_manage(dispatcher, subject->request, function->tmf)
                  : dispatch_queue(dispatcher, &model),
          (struct wait){function, path->unit->mode, step});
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

static bool library_has(const struct task *task)
{
    return task->request && request_needs_abort(task->request);
}

/* With the link down, nothing can stop a command that the library may have. */
static bool fail_if_adrift(struct function *function, struct task *task)
{
    bool adrift = task->adrift;
    if (adrift) {
        function_record(function, TMF_REJECTED);
        task_fail(task, SENSE_LINK_FAILURE);
    }
    return adrift;
}

void function_stop_tasks(struct function *function, struct path *path, bool forwarded)
{
    struct dispatcher *dispatcher = path->unit->dispatcher;
    function->stops[path->lun] = true;
    LIST_EACH (task, &path->tasks, struct task, node) {
        if (!names(function, task) || fail_if_adrift(function, task)) {
            continue;
        }
        task->stoppers++;
        task->was_named = true;
        if (!library_has(task)) {
            task->reached_link = task_reached_link(task);
            if (task->request) {
                dispatch_abandon(dispatcher, task->request);
                task->request = NULL;
            }
            list_remove(&task->waiting);
            task->stopped = true;
        } else if (!forwarded) {
            await(dispatch_manage(dispatcher, task->request, TMF_ABORT_TASK),
                  (struct wait){.function = function});
        }
    }
}

bool function_clear_tasks(struct function *function, struct path *victim)
{
    bool any = false;
    LIST_EACH (task, &victim->tasks, struct task, node) {
        if (!library_has(task) && !fail_if_adrift(function, task)) {
            task_fail(task, SENSE_ABORTED_BY_ANOTHER_HOST);
            any = true;
        }
    }
    return any;
}

static void refuse_read_only_host(struct function *function, struct path *path)
{
    log_warning("library %s: refused %s from %s, whose access is read-only",
                site_name(path->unit->site), scsi_tmf_name(function->tmf),
                nexus_label(path->nexus));
    function_record(function, TMF_REJECTED);
    /* Such a front end has already given up the host's own commands. */
    if (function->sender_is_told) {
        function_stop_tasks(function, path, false);
    }
}

static void perform(struct function *function, struct path *path, const void *subject)
{
    enum scsi_tmf tmf = function->tmf;
    struct unit *unit = path->unit;
    if (tmf == TMF_ABORT_TASK || tmf == TMF_QUERY_TASK) {
        struct task *task = find_task(path, subject);
        function->first = function->last = task ? task->serial : 0;
        if (task && tmf == TMF_ABORT_TASK) {
            function_stop_tasks(function, path, false);
        } else if (task) {
            unit->mode->table->manage(unit->mode, function, path, task);
        }
    } else if (path->read_only && tmf != TMF_ABORT_TASK_SET) {
        refuse_read_only_host(function, path);
    } else {
        if (function_is_reset(function)) {
            log_info("library %s: %s from %s", site_name(unit->site), scsi_tmf_name(tmf),
                     nexus_label(path->nexus));
        }
        unit->mode->table->manage(unit->mode, function, path, NULL);
    }
    unit->events->settle(unit->context);
}

void task_management_begin(struct nexus *nexus, const struct nexus_function *request,
                           struct path *addressed)
{
    struct hosts *hosts = nexus->hosts;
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
                                  .last = hosts->last_serial,
                                  .awaited = 1,
                                  .deadline = owner_now(hosts->owner) + FUNCTION_TIME_LIMIT};
    nexus->function_count++;
    list_append(&hosts->functions, &function->node);
    owner_is_due(hosts->owner, function->deadline);

    if (request->function == TMF_TARGET_RESET) {
        LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
            if (path->unit->enabled) {
                perform(function, path, NULL);
            }
        }
    } else if (addressed) {
        perform(function, addressed, request->subject);
    } else {
        function_record(function, TMF_NO_SUCH_LUN);
    }
    release(function);
}

void task_management_forget_nexus(struct nexus *nexus)
{
    LIST_EACH (function, &nexus->hosts->functions, struct function, node) {
        if (function->nexus == nexus) {
            function->nexus = NULL;
        }
    }
}

void task_management_tick(struct hosts *hosts)
{
    LIST_EACH (function, &hosts->functions, struct function, node) {
        if (function->nexus && owner_is_due(hosts->owner, function->deadline)) {
            log_warning("%s from %s got no answer from the library in %ju s, and is reported as "
                        "failed",
                        scsi_tmf_name(function->tmf), nexus_label(function->nexus),
                        (uintmax_t)(FUNCTION_TIME_LIMIT / SECOND));
            answer(function, TMF_REJECTED);
        }
    }
}
