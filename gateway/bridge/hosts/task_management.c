#include "gateway/bridge/hosts/task_management.h"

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
    struct unit *unit;
    function_step *step; /* may be NULL */
};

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

static void on_library_answer(struct request *request, const struct backend_result *result)
{
    struct wait *wait = request->context;
    bool lost = result->outcome == BACKEND_LOST;
    enum scsi_tmf_response response = lost ? TMF_COMPLETE : TMF_REJECTED;
    if (result->outcome == BACKEND_ANSWERED) {
        response = result->response;
    }
    if (request->kind == REQUEST_UNIT_FUNCTION && response != TMF_COMPLETE) {
        dispatch_abort_uncovered(wait->unit->dispatcher);
    }
    if (wait->step) {
        response = wait->step(wait->unit, wait->function, request, response, lost);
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
          (struct wait){function, path->unit, step});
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
    struct unit *unit = task->path->unit;
    if (is_on_link(task)) {
        await(dispatch_manage(unit->dispatcher, task->request, TMF_ABORT_TASK),
              (struct wait){function, unit, NULL});
    }
    task_abort(task);
}

void function_abort_tasks(struct function *function, struct path *path)
{
    LIST_EACH (task, &path->tasks, struct task, node) {
        abort_task(function, task);
    }
}

void function_clear_tasks(const struct function *function, struct path *victim, bool spare_sent)
{
    LIST_EACH (task, &victim->tasks, struct task, node) {
        if (is_on_link(task)) {
            if (spare_sent) {
                continue;
            }
            task->request->covered = true;
        }
        if (victim->nexus == function->nexus) {
            task_abort(task);
        } else {
            task_fail(task, SENSE_ABORTED_BY_ANOTHER_HOST);
        }
    }
}

static void refuse_read_only_host(struct function *function, struct path *path)
{
    log_warning("library %s: refused %s from %s, whose access is read-only",
                site_name(path->unit->site), scsi_tmf_name(function->tmf),
                nexus_label(path->nexus));
    function_record(function, TMF_REJECTED);
    /* Such a front end has already given up the host's own commands. */
    if (function->sender_is_told) {
        function_abort_tasks(function, path);
    }
}

static void perform(struct function *function, struct path *path, const void *subject)
{
    enum scsi_tmf tmf = function->tmf;
    struct unit *unit = path->unit;
    if (tmf == TMF_ABORT_TASK || tmf == TMF_QUERY_TASK) {
        struct task *task = find_task(path, subject);
        if (task && tmf == TMF_ABORT_TASK) {
            abort_task(function, task);
        } else if (task) {
            unit->mode->table->manage(unit->mode, function, path, task);
        }
    } else if (path->read_only && tmf != TMF_ABORT_TASK_SET) {
        refuse_read_only_host(function, path);
    } else {
        if (function_is_reset(function)) {
            log_info("library %s: %s from %s", site_name(unit->site), scsi_tmf_name(tmf),
                     nexus_label(path->nexus));
            library_doubt(unit->library, DOUBT_EVERYTHING);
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
