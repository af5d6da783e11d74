/* Task management in hosted mode. */
#include "bridge/hosted/hosted.h"

static void reset_hosts(struct unit *unit, const struct path *told)
{
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        path_reset(path);
    }
    paths_raise(unit, SENSE_LOGICAL_UNIT_RESET, told);
}

/* A library that lacks the TMF has nothing to add to the gateway's own part of it, unless it holds
 * a command that must be aborted. */
static enum scsi_tmf_response on_response(struct unit *unit, const struct tmf *tmf,
                                          const struct request *request,
                                          enum scsi_tmf_response response)
{
    bool is_hosted = unit->mode == MODE_HOSTED;
    if (response == TMF_COMPLETE && tmf_is_reset(tmf)) {
        unit_invalidate(unit, INVALID_EVERYTHING);
        if (is_hosted) {
            reset_expect_echo(&unit->reset, &unit->dispatcher);
        }
    }
    if (response == TMF_NOT_SUPPORTED && request->tmf != TMF_CLEAR_ACA &&
        !dispatch_find_sent(&unit->dispatcher, request_needs_abort)) {
        response = TMF_COMPLETE;
    }
    if (response == TMF_COMPLETE && tmf_is_reset(tmf) && is_hosted && !tmf->sender_is_told) {
        reset_hosts(unit, NULL);
    }
    return response;
}

static void manage(void *self, struct tmf *tmf, struct path *sender, struct task *subject)
{
    (void)self;
    struct unit *unit = sender->unit;
    if (subject) {
        tmf_record(tmf, TMF_SUCCEEDED);
        return;
    }
    if (tmf->function == TMF_ABORT_TASK_SET) {
        /* The library would end every host's tasks. */
        tmf_stop_tasks(tmf, sender, false);
        return;
    }
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (tmf->function == TMF_CLEAR_ACA) {
            break;
        }
        if (path == sender) {
            tmf_stop_tasks(tmf, path, true);
        } else if (tmf_clear_tasks(tmf, path) && tmf->function == TMF_CLEAR_TASK_SET) {
            unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
        }
    }
    /* A reset takes effect only when the library has done its part, so that a refused one has
     * changed nothing. But a front end that answers by itself has already told its host that it is
     * done. */
    bool up = dispatch_is_up(&unit->dispatcher);
    if (tmf_is_reset(tmf) && (tmf->sender_is_told || (!up && tmf->response == TMF_COMPLETE))) {
        reset_hosts(unit, tmf->sender_is_told ? sender : NULL);
    }
    if (up) {
        tmf_forward(tmf, sender, NULL, on_response);
    }
}

/* Tells a host whose command the library ended for another's CLEAR TASK SET. */
static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    (void)self;
    const struct task *task = task_of(request);
    if (!task || result->outcome != BACKEND_ABORTED || request->command.nexus != 0 ||
        task->tmfs_open > 0) {
        return;
    }
    LIST_EACH (other, &request->dispatcher->sent, struct request, node) {
        if (other->kind == REQUEST_UNIT_TMF && other->tmf == TMF_CLEAR_TASK_SET &&
            path_of(other) != task->path) {
            unit_attention_raise(&task->path->attentions, SENSE_COMMANDS_CLEARED);
        }
    }
}

void hosted_tmfs_add(struct unit *unit)
{
    static const struct layer_ops ops = {
        .modes = IN_HOSTED_MODE, .manage = manage, .answered = answered};
    unit_add_layer(unit, &ops, 0);
}
