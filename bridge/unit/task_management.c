/* Task management from hosts: what both modes share. */
#include "base/alloc.h"
#include "base/log.h"
#include "bridge/unit/hosts.h"

#include <stdlib.h>

/* Well inside the 15 s after which open-iscsi gives up on an abort and drops the session. */
#define TMF_TIME_LIMIT (5 * SECOND)

enum {
    NEXUS_TMF_LIMIT = 64
};

/* A TMF's wait for one library. */
struct wait {
    struct tmf *tmf;
    struct unit *unit;
    tmf_step *step; /* may be NULL */
};

static bool names(const struct tmf *tmf, const struct task *task)
{
    return task->serial >= tmf->first && task->serial <= tmf->last;
}

static void end_stopped_tasks(const struct tmf *tmf, struct path *path, bool confirmed)
{
    LIST_EACH (task, &path->tasks, struct task, node) {
        if (!names(tmf, task)) {
            continue;
        }
        task->tmfs_open--;
        if (confirmed) {
            task_abort(task);
        } else if (task->state == TASK_STOPPED && task->tmfs_open == 0) {
            task_fail(task, SENSE_TERMINATED);
        }
    }
}

static void answer(struct tmf *tmf, enum scsi_tmf_response response)
{
    struct nexus *nexus = tmf->nexus;
    if (!nexus) {
        return;
    }
    tmf->nexus = NULL;
    nexus->tmf_count--;
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        if (tmf->stops[path->lun]) {
            end_stopped_tasks(tmf, path, response == TMF_COMPLETE);
        }
    }
    nexus->events->function_done(nexus->context, tmf->tag, response);
    /* Tasks on any of its paths may have been waiting for those that have ended. */
    struct owner *owner = nexus->router->owner;
    owner_wake_at(owner, owner_now(owner) + 1);
}

void tmf_record(struct tmf *tmf, enum scsi_tmf_response response)
{
    if (response != TMF_COMPLETE) {
        tmf->response = response;
    }
}

static void release(struct tmf *tmf)
{
    if (--tmf->awaited == 0) {
        answer(tmf, tmf->response);
        list_remove(&tmf->node);
        free(tmf);
    }
}

/* A command that the library refused with a unit attention, just before the TMF came, is back in
 * the queue. A later command of its host could take the attention, and it would then run. */
static void clear_returned_tasks(const struct tmf *tmf, struct unit *unit)
{
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        LIST_EACH (task, &path->tasks, struct task, node) {
            if (names(tmf, task) && task->state == TASK_ASKING && !task_is_on_link(task) &&
                task->tmfs_open == 0) {
                if (!tmf_is_reset(tmf)) {
                    unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
                }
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
        response = wait->step(wait->unit, wait->tmf, request, response);
    }
    if (response == TMF_COMPLETE && request->kind == REQUEST_UNIT_TMF &&
        (request->tmf == TMF_CLEAR_TASK_SET || tmf_is_reset(wait->tmf))) {
        clear_returned_tasks(wait->tmf, wait->unit);
    }
    tmf_record(wait->tmf, response);
    release(wait->tmf);
    free(wait);
}

static void await(struct request *request, struct wait wait)
{
    request->done = on_library_answer;
    request->context = alloc_copy(&wait, sizeof wait);
    wait.tmf->awaited++;
}

void tmf_forward(struct tmf *tmf, struct path *path, const struct task *subject, tmf_step *step)
{
    struct dispatcher *dispatcher = &path->unit->dispatcher;
    struct request model = {.kind = REQUEST_UNIT_TMF,
                            .lane = &path->lane,
                            .deadline = tmf->deadline,
                            .tmf = tmf->function};
    await(subject ? dispatch_manage(dispatcher, subject->request, tmf->function)
                  : dispatch_queue(dispatcher, &model),
          (struct wait){tmf, path->unit, step});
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
    return task->state == TASK_ASKING && request_needs_abort(task->request);
}

/* Gives a status to a task that the TMF cannot stop: one that has run, or one that the library may
 * have while the link is down. */
static bool end_if_out_of_reach(struct tmf *tmf, struct task *task)
{
    switch (task->state) {
    case TASK_ANSWERED:
        task_deliver_answer(task);
        return true;
    case TASK_CUT_OFF:
        tmf_record(tmf, TMF_REJECTED);
        task_fail(task, SENSE_LINK_FAILURE);
        return true;
    default:
        return false;
    }
}

void tmf_stop_tasks(struct tmf *tmf, struct path *path, bool forwarded)
{
    tmf->stops[path->lun] = true;
    LIST_EACH (task, &path->tasks, struct task, node) {
        if (!names(tmf, task) || end_if_out_of_reach(tmf, task)) {
            continue;
        }
        task->tmfs++;
        task->tmfs_open++;
        if (!library_has(task)) {
            task_stop(task);
        } else if (!forwarded) {
            await(dispatch_manage(&path->unit->dispatcher, task->request, TMF_ABORT_TASK),
                  (struct wait){.tmf = tmf, .unit = path->unit});
        }
    }
}

bool tmf_clear_tasks(struct tmf *tmf, struct path *victim)
{
    bool any = false;
    LIST_EACH (task, &victim->tasks, struct task, node) {
        if (!library_has(task) && !end_if_out_of_reach(tmf, task)) {
            task_fail(task, SENSE_ABORTED_BY_ANOTHER_HOST);
            any = true;
        }
    }
    return any;
}

static void refuse_read_only_host(struct tmf *tmf, struct path *path)
{
    log_warning("library %s: refused %s from %s, whose access is read-only",
                runtime_name(&path->unit->runtime), scsi_tmf_name(tmf->function),
                nexus_label(path->nexus));
    tmf_record(tmf, TMF_REJECTED);
    /* Such a front end has already given up the host's own commands. */
    if (tmf->sender_is_told) {
        tmf_stop_tasks(tmf, path, false);
    }
}

static void manage(struct tmf *tmf, struct path *path, struct task *subject)
{
    const struct unit *unit = path->unit;
    EACH_ACTIVE_LAYER (unit, manage) {
        layer->ops->manage(layer->self, tmf, path, subject);
    }
}

static void perform(struct tmf *tmf, struct path *path, const void *subject)
{
    enum scsi_tmf function = tmf->function;
    struct unit *unit = path->unit;
    if (function == TMF_ABORT_TASK || function == TMF_QUERY_TASK) {
        struct task *task = find_task(path, subject);
        tmf->first = tmf->last = task ? task->serial : 0;
        if (task && function == TMF_ABORT_TASK) {
            tmf_stop_tasks(tmf, path, false);
        } else if (task) {
            manage(tmf, path, task);
        }
    } else if (path->read_only && function != TMF_ABORT_TASK_SET) {
        refuse_read_only_host(tmf, path);
    } else {
        if (tmf_is_reset(tmf)) {
            log_info("library %s: %s from %s", runtime_name(&unit->runtime),
                     scsi_tmf_name(function), nexus_label(path->nexus));
        }
        manage(tmf, path, NULL);
    }
    unit_settle(unit);
}

void tmf_begin(struct nexus *nexus, const struct nexus_function *request, struct path *addressed)
{
    struct router *router = nexus->router;
    if (nexus->tmf_count == NEXUS_TMF_LIMIT) {
        nexus->events->function_done(nexus->context, request->tag, TMF_REJECTED);
        return;
    }
    struct tmf *tmf = alloc_zeroed(1, sizeof *tmf);
    *tmf = (struct tmf){.nexus = nexus,
                        .tag = request->tag,
                        .function = request->function,
                        .sender_is_told = request->sender_is_told,
                        .response = TMF_COMPLETE,
                        .last = router->last_serial,
                        .awaited = 1,
                        .deadline = owner_now(router->owner) + TMF_TIME_LIMIT};
    nexus->tmf_count++;
    list_append(&router->tmfs, &tmf->node);
    owner_wake_at(router->owner, tmf->deadline);

    if (request->function == TMF_TARGET_RESET) {
        LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
            if (path->unit->enabled) {
                perform(tmf, path, NULL);
            }
        }
    } else if (addressed) {
        perform(tmf, addressed, request->subject);
    } else {
        tmf_record(tmf, TMF_NO_SUCH_LUN);
    }
    release(tmf);
}

void tmfs_forget_nexus(struct nexus *nexus)
{
    LIST_EACH (tmf, &nexus->router->tmfs, struct tmf, node) {
        if (tmf->nexus == nexus) {
            tmf->nexus = NULL;
        }
    }
}

void tmfs_tick(struct router *router)
{
    LIST_EACH (tmf, &router->tmfs, struct tmf, node) {
        if (tmf->nexus && owner_now(router->owner) < tmf->deadline) {
            owner_wake_at(router->owner, tmf->deadline);
        } else if (tmf->nexus) {
            log_warning("%s from %s got no answer from the library in %ju s, and is reported as "
                        "failed",
                        scsi_tmf_name(tmf->function), nexus_label(tmf->nexus),
                        (uintmax_t)(TMF_TIME_LIMIT / SECOND));
            answer(tmf, TMF_REJECTED);
        }
    }
}
