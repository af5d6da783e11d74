#include "bridge/passthrough/passthrough.h"

#include "bridge/hosts/command.h"
#include "bridge/hosts/path.h"
#include "bridge/hosts/task_management.h"
#include "bridge/passthrough/release.h"
#include "scsi/cdb.h"

static struct logins *logins_of(struct mode *mode)
{
    return &CONTAINER_OF(mode, struct passthrough, mode)->logins;
}

/* ---- Commands ------------------------------------------------------------------------------ */

/* Sense also travels as data, and its format matters just as much. */
static void relay_request_sense(struct task *task, const struct request *request,
                                const struct backend_result *result)
{
    if (!backend_result_is_good(result) || result->data_in_overflow > 0 ||
        request_sense_wants_descriptors(request->command.cdb)) {
        task_relay(task, result);
        return;
    }
    struct writer out = task_writer(task);
    sense_copy_as_fixed(&out, result->data_in, result->data_in_length);
    task_answer(task, OUTCOME_GOOD, &out);
}

static void serve(struct mode *mode, struct task *task)
{
    if (!logins_open(logins_of(mode), task->path)) {
        task_fail(task, SENSE_NOT_READY);
    } else if (task->cdb[0] == OP_REQUEST_SENSE) {
        task_ask(task, task->cdb, task->data_in_size, relay_request_sense);
    } else {
        task_forward(task);
    }
}

static void abort_victim(void *context, const struct nexus_name *victim)
{
    const struct request *preempt = context;
    struct dispatcher *dispatcher = path_of(preempt)->unit->dispatcher;
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (task_of(request) && request->serial < preempt->serial && !request->abort_asked &&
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
 * left waiting. So those of the known victims are aborted, and the others are asked after. */
static void follow_reservation(const struct request *request, const struct task *task)
{
    struct unit *unit = task->path->unit;
    struct reservations *observed = &unit->mode->reservations;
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
    LIST_EACH (other, &unit->dispatcher->sent, struct request, node) {
        if (reservations_aborts_tasks(task->cdb) && task_of(other) && !other->abort_asked) {
            dispatch_manage(unit->dispatcher, other, TMF_QUERY_TASK);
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

static bool answered(struct mode *mode, const struct request *request,
                     const struct backend_result *result)
{
    (void)mode;
    struct path *path = path_of(request);
    struct task *task = task_of(request);
    if (!path || request->command.nexus == 0) {
        return false;
    }
    if (task && backend_result_is_good(result)) {
        follow_accepted_command(request, task);
    }
    if (reset_is_echoed(&path->reset, request, result)) {
        return true;
    }
    enum scsi_sense sense = backend_result_sense(result);
    if (unit_attention_is_reset(sense)) {
        path_reset(path);
    }
    /* The library counts a unit attention as told, even if it crossed the command's abort. */
    if (sense_key(sense) == KEY_UNIT_ATTENTION && (!task || result->outcome != BACKEND_ANSWERED)) {
        unit_attention_raise(&path->attentions, sense);
    }
    return false;
}

/* ---- Task management ----------------------------------------------------------------------- */

/* The library does not know a command that waits to be sent again. */
static enum scsi_tmf_response on_queried(struct mode *mode, const struct function *function,
                                         const struct request *request,
                                         enum scsi_tmf_response response)
{
    (void)mode;
    if (response == TMF_COMPLETE && request->lane) {
        LIST_EACH (task, &path_of(request)->tasks, struct task, node) {
            if (task->serial == function->first) {
                return TMF_SUCCEEDED;
            }
        }
    }
    return response;
}

static enum scsi_tmf_response on_reset(struct mode *mode, const struct function *function,
                                       const struct request *request,
                                       enum scsi_tmf_response response)
{
    if (response != TMF_COMPLETE) {
        return response;
    }
    library_doubt(mode->unit->library, DOUBT_EVERYTHING);
    reservations_reset(&mode->reservations);
    LIST_EACH (path, &mode->unit->paths, struct path, in_unit) {
        if (path->lane.nexus != 0) {
            path_reset(path);
        }
    }
    if (request->lane && function->sender_is_told) {
        reset_expect_echo(&path_of(request)->reset, mode->unit);
    }
    return response;
}

static void manage(struct mode *mode, struct function *function, struct path *sender,
                   struct task *subject)
{
    struct unit *unit = mode->unit;
    if (subject) {
        if (subject->request && subject->request->sent) {
            function_forward(function, sender, subject, on_queried);
        } else {
            function_record(function, TMF_SUCCEEDED);
        }
        return;
    }
    bool resets = function_is_reset(function);
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path == sender && function->tmf != TMF_CLEAR_ACA) {
            function_stop_tasks(function, path, true);
        } else if (resets || function->tmf == TMF_CLEAR_TASK_SET) {
            function_clear_tasks(function, path);
        }
    }
    /* With the link down there are no tasks left to end, but only the library can be reset. */
    if (!dispatch_is_up(unit->dispatcher)) {
        function_record(function, resets ? TMF_REJECTED : TMF_COMPLETE);
    } else if (logins_open(logins_of(mode), sender)) {
        function_forward(function, sender, NULL, resets ? on_reset : NULL);
    } else {
        function_record(function, TMF_REJECTED);
    }
}

/* ---- Events -------------------------------------------------------------------------------- */

static void losing_path(struct mode *mode, struct path *path)
{
    logins_close(logins_of(mode), path);
}

static void link_changed(struct mode *mode, bool up)
{
    (void)up;
    logins_forget(logins_of(mode));
}

static void nexus_lost(struct mode *mode, uint8_t nexus)
{
    logins_lose(logins_of(mode), nexus);
}

void passthrough_init(struct passthrough *passthrough, struct unit *unit)
{
    static const struct mode_table table = {.name = MODE_PASSTHROUGH,
                                            .serve = serve,
                                            .manage = manage,
                                            .release = passthrough_release,
                                            .losing_path = losing_path,
                                            .link_changed = link_changed,
                                            .nexus_lost = nexus_lost,
                                            .answered = answered};
    passthrough->mode = (struct mode){.table = &table, .unit = unit};
    passthrough->logins.unit = unit;
}
