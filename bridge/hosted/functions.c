#include "bridge/hosted/functions.h"

#include "bridge/hosts/path.h"

static void reset_hosts(struct unit *unit, const struct path *told)
{
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        path_reset(path);
    }
    paths_raise(unit, SENSE_LOGICAL_UNIT_RESET, told);
}

/* A library that has no such function, and none of the hosts' commands, has nothing to add to the
 * gateway's own part of it. */
static enum scsi_tmf_response on_unit_function(struct mode *mode, const struct function *function,
                                               const struct request *request,
                                               enum scsi_tmf_response response)
{
    struct unit *unit = mode->unit;
    if (response == TMF_COMPLETE && function_is_reset(function)) {
        library_doubt(unit->library, DOUBT_EVERYTHING);
        if (mode_is_on(mode)) {
            reset_expect_echo(&mode->reset, unit);
        }
    }
    if (response == TMF_NOT_SUPPORTED && request->tmf != TMF_CLEAR_ACA &&
        !dispatch_has_sent(unit->dispatcher, request_needs_abort)) {
        response = TMF_COMPLETE;
    }
    if (response == TMF_COMPLETE && function_is_reset(function) && mode_is_on(mode) &&
        !function->sender_is_told) {
        reset_hosts(unit, NULL);
    }
    return response;
}

void hosted_manage(struct mode *mode, struct function *function, struct path *sender,
                   struct task *subject)
{
    struct unit *unit = mode->unit;
    enum scsi_tmf tmf = function->tmf;
    if (subject) {
        function_record(function, TMF_SUCCEEDED);
        return;
    }
    if (tmf == TMF_ABORT_TASK_SET) {
        /* The library would end every host's tasks. */
        function_stop_tasks(function, sender, false);
        return;
    }
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (tmf == TMF_CLEAR_ACA) {
            break;
        }
        if (path == sender) {
            function_stop_tasks(function, path, true);
        } else if (function_clear_tasks(function, path) && tmf == TMF_CLEAR_TASK_SET) {
            unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
        }
    }
    /* A reset takes effect when the library has done its part, so that a refusal is true. But a
     * front end that answers by itself has already told its host that it is done. */
    bool up = dispatch_is_up(unit->dispatcher);
    if (function_is_reset(function) &&
        (function->sender_is_told || (!up && function->response == TMF_COMPLETE))) {
        reset_hosts(unit, function->sender_is_told ? sender : NULL);
    }
    if (up) {
        function_forward(function, sender, NULL, on_unit_function);
    }
}

void hosted_task_aborted(const struct task *task)
{
    LIST_EACH (request, &task->path->unit->dispatcher->sent, struct request, node) {
        if (request->kind == REQUEST_UNIT_FUNCTION && request->tmf == TMF_CLEAR_TASK_SET &&
            task->stoppers == 0 && path_of(request) != task->path) {
            unit_attention_raise(&task->path->attentions, SENSE_COMMANDS_CLEARED);
        }
    }
}
