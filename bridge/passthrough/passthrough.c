/* Forwarding hosts' commands and task management. The gateway follows the reservations that the
 * library grants only to show them to the admin, and to find the victims of a preemption. */
#include "bridge/passthrough/passthrough.h"

struct passthrough {
    struct logins *logins;
};

/* ---- Commands ------------------------------------------------------------------------------ */

/* Sense also travels as data, and its format matters just as much. */
static void relay_request_sense(void *context, struct task *task, const struct request *request,
                                const struct backend_result *result)
{
    (void)context;
    if (!backend_result_is_good(result) || result->data_in_overflow > 0 ||
        request_sense_wants_descriptors(request->command.cdb)) {
        task_relay(task, request, result);
        return;
    }
    struct writer out = task_writer(task);
    sense_copy_as_fixed(&out, result->data_in, result->data_in_length);
    task_answer(task, OUTCOME_GOOD, &out);
}

static bool serve(void *self, struct task *task)
{
    const struct passthrough *passthrough = self;
    if (logins_open(passthrough->logins, task->path)) {
        task_forward(task, task->cdb[0] == OP_REQUEST_SENSE ? relay_request_sense : NULL, NULL);
    } else {
        task_fail(task, SENSE_NOT_READY);
    }
    return true;
}

static void abort_victim(void *context, const struct nexus_name *victim)
{
    const struct request *preempt = context;
    struct dispatcher *dispatcher = preempt->dispatcher;
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (task_of(request) && request->serial < preempt->serial &&
            !request_is_aborting(request) &&
            nexus_name_equal(&task_of(request)->nexus->name, victim)) {
            dispatch_manage(dispatcher, request, TMF_ABORT_TASK);
        }
    }
}

static void ignore_attention(void *context, const struct nexus_name *nexus, enum scsi_sense sense)
{
    (void)context;
    (void)nexus;
    (void)sense;
}

/* A library need not answer the commands that PREEMPT AND ABORT ended, and their hosts must not be
 * left waiting. So those of the known victims are aborted, and the rest get a QUERY TASK. */
static void follow_reservation(const struct request *request, const struct task *task)
{
    struct reservations *observed = &task->unit->reservations[MODE_PASSTHROUGH];
    struct reservation_command command = {&task->nexus->name, task->cdb, task->data_out,
                                          task->data_out_length};
    struct reservation_effects effects = {ignore_attention, abort_victim, (void *)request};
    struct writer unused = writer_of(NULL, 0);
    observed->can_persist = true;
    if (reservations_execute(observed, &command, &effects, &unused).status ==
        STATUS_RESERVATION_CONFLICT) {
        /* The library accepted it, so the copy is out of date. */
        reservations_free(observed);
        observed->can_persist = true;
        reservations_execute(observed, &command, NULL, &unused);
    }
    LIST_EACH (other, &request->dispatcher->sent, struct request, node) {
        if (reservations_aborts_tasks(task->cdb) && task_of(other) && !request_is_aborting(other)) {
            dispatch_manage(request->dispatcher, other, TMF_QUERY_TASK);
        }
    }
}

static void follow_accepted_command(const struct request *request, const struct task *task)
{
    uint8_t opcode = task->cdb[0];
    if (opcode == OP_PREVENT_ALLOW_MEDIUM_REMOVAL) {
        task->path->prevents_removal = cdb_prevents_removal(task->cdb);
    } else if (opcode == OP_RESERVE_6 || opcode == OP_RESERVE_10) {
        task->path->holds_reserve = true;
    } else if (opcode == OP_RELEASE_6 || opcode == OP_RELEASE_10) {
        task->path->holds_reserve = false;
    } else if (cdb_selects_mode(task->cdb)) {
        command_follow_mode_select(task);
    }
    if (reservations_serve(opcode)) {
        follow_reservation(request, task);
    }
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    (void)self;
    struct path *path = path_of(request);
    struct task *task = task_of(request);
    if (!path || request->command.nexus == 0) {
        return;
    }
    if (task && backend_result_is_good(result)) {
        follow_accepted_command(request, task);
    }
    enum scsi_sense sense = backend_result_sense(result);
    if (reset_is_echo(&path->reset, sense)) {
        return;
    }
    if (unit_attention_is_reset(sense)) {
        path_reset(path);
    }
    /* The library counts a unit attention as told, even if it crossed the command's abort. */
    if (sense_key(sense) == KEY_UNIT_ATTENTION && (!task || result->outcome != BACKEND_ANSWERED)) {
        unit_attention_raise(&path->attentions, sense);
    }
}

/* ---- Task management ----------------------------------------------------------------------- */

/* The library does not know a command that waits to be sent again. */
static enum scsi_tmf_response on_queried(struct unit *unit, const struct tmf *tmf,
                                         const struct request *request,
                                         enum scsi_tmf_response response)
{
    (void)unit;
    if (response == TMF_COMPLETE && request->lane) {
        LIST_EACH (task, &path_of(request)->tasks, struct task, node) {
            if (task->serial == tmf->first) {
                return TMF_SUCCEEDED;
            }
        }
    }
    return response;
}

static enum scsi_tmf_response on_reset(struct unit *unit, const struct tmf *tmf,
                                       const struct request *request,
                                       enum scsi_tmf_response response)
{
    if (response != TMF_COMPLETE) {
        return response;
    }
    unit_invalidate(unit, INVALID_EVERYTHING);
    reservations_reset(&unit->reservations[MODE_PASSTHROUGH]);
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path->lane.nexus != 0) {
            path_reset(path);
        }
    }
    if (request->lane && tmf->sender_is_told) {
        reset_expect_echo(&path_of(request)->reset, request->dispatcher);
    }
    return response;
}

static void manage(void *self, struct tmf *tmf, struct path *sender, struct task *subject)
{
    const struct passthrough *passthrough = self;
    const struct unit *unit = sender->unit;
    if (subject) {
        if (task_is_on_link(subject)) {
            tmf_forward(tmf, sender, subject, on_queried);
        } else {
            tmf_record(tmf, TMF_SUCCEEDED);
        }
        return;
    }
    bool resets = tmf_is_reset(tmf);
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path == sender && tmf->function != TMF_CLEAR_ACA) {
            tmf_stop_tasks(tmf, path, true);
        } else if (resets || tmf->function == TMF_CLEAR_TASK_SET) {
            tmf_clear_tasks(tmf, path);
        }
    }
    /* With the link down there are no tasks left to end, but only the library can be reset. */
    if (!dispatch_is_up(&unit->dispatcher)) {
        tmf_record(tmf, resets ? TMF_REJECTED : TMF_COMPLETE);
    } else if (logins_open(passthrough->logins, sender)) {
        tmf_forward(tmf, sender, NULL, resets ? on_reset : NULL);
    } else {
        tmf_record(tmf, TMF_REJECTED);
    }
}

void passthrough_add(struct unit *unit, struct logins *logins)
{
    static const struct layer_ops ops = {
        .modes = IN_PASSTHROUGH_MODE, .serve = serve, .manage = manage, .answered = answered};
    struct passthrough *passthrough = unit_add_layer(unit, &ops, sizeof *passthrough);
    passthrough->logins = logins;
}
