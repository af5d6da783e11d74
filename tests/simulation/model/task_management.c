/* Task management ends the commands in its scope and no others, and is itself answered in time. */
#include "tests/simulation/model/model.h"

/* After this open-iscsi gives up on a function, and drops the session. */
#define FUNCTION_LIMIT (15 * SECOND)

static bool is_reset(const struct host_tmf *function)
{
    return function->tmf == TMF_LOGICAL_UNIT_RESET || function->tmf == TMF_TARGET_RESET;
}

static bool affects_others(const struct host_tmf *function)
{
    return is_reset(function) || function->tmf == TMF_CLEAR_TASK_SET;
}

static bool is_forbidden(const struct host_tmf *function)
{
    return function->host == READ_ONLY_HOST &&
           (affects_others(function) || function->tmf == TMF_CLEAR_ACA);
}

/* LIO has given up the sender's own commands before the gateway can refuse the function. */
static bool aborts(const struct model *model, const struct host_tmf *function,
                   const struct command *command)
{
    if (command->host != function->host) {
        return false;
    }
    if (is_forbidden(function)) {
        return model->world->settings.lio;
    }
    return function->tmf == TMF_ABORT_TASK
               ? command == function->subject
               : function->tmf == TMF_ABORT_TASK_SET || affects_others(function);
}

static void reset_hosted_unit(struct model *model, host_set told_by_lio)
{
    attentions_owe(model, ALL_HOSTS & ~told_by_lio, SENSE_LOGICAL_UNIT_RESET);
    model->gateway_ledger.reserver = 0;
    for (size_t host = 0; host < HOST_COUNT; host++) {
        model->hosts[host].prevents = false;
    }
    reserving_may_have_lost(model, ALL_HOSTS);
}

static void reach_others(struct model *model, const struct host_tmf *function)
{
    model->tasks_cleared_at = ++model->order;
    if (!is_reset(function)) {
        return;
    }
    if (!model->hosted) {
        model->host_has_reset = true;
        reserving_may_have_lost(model, ALL_HOSTS);
    } else if (model->world->settings.lio) {
        reset_hosted_unit(model, HOST_BIT(function->host));
    }
}

static bool covers(const struct model *model, const struct host_tmf *function,
                   const struct command *command)
{
    return command->order < function->order &&
           (aborts(model, function, command) ||
            (affects_others(function) && !is_forbidden(function)));
}

void tmfs_begin(struct model *model, struct host_tmf *function)
{
    STORY(model->world->now, "host %zu: %s #%u", function->host, scsi_tmf_name(function->tmf),
          function->subject ? function->subject->serial : 0);
    model->tally->tmfs++;
    function->order = ++model->order;
    function->deadline = model->world->now + FUNCTION_LIMIT;
    function->subject_was_open = function->subject && function->subject->open;
    function->met_no_link = !world_link_is_up(model->world);
    function->open = true;
    list_append(&model->open_tmfs, &function->node);
    if (function->tmf != TMF_QUERY_TASK && function->tmf != TMF_CLEAR_ACA) {
        beliefs_forget(model, function->host);
    }
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (covers(model, function, command)) {
            command->named_by = function;
        }
    }
    if (model->enabled && affects_others(function) && !is_forbidden(function)) {
        reach_others(model, function);
    }
}

void tmfs_port_done(struct model *model, enum scsi_tmf tmf, uint8_t nexus_id,
                    const struct adt_result *result)
{
    if (result->outcome != ADT_ANSWERED || result->response != TMF_COMPLETE ||
        (tmf != TMF_LOGICAL_UNIT_RESET && tmf != TMF_TARGET_RESET)) {
        return;
    }
    caches_notice(model, true, true);
    model->host_has_reset = true;
    if (nexus_id != 0) {
        reserving_may_have_lost(model, ALL_HOSTS);
    } else if (model->hosted) {
        model->echo_due_since = ++model->order;
        if (!model->world->settings.lio) {
            reset_hosted_unit(model, 0);
        }
    }
}

void tmfs_aborted(struct model *model, struct command *command)
{
    STORY(model->world->now, "host %zu: #%u is aborted", command->host, command->serial);
    model->tally->aborted++;
    endings_close(model, command);
    model->silenced = command;
    beliefs_forget(model, command->host);
    LIST_EACH (function, &model->open_tmfs, struct host_tmf, node) {
        if (command->order < function->order && aborts(model, function, command)) {
            return;
        }
    }
    model_blame(model, CHECK_ENDING, command, "got no status, though its host did not abort it");
}

static void check_query(struct model *model, const struct host_tmf *function,
                        enum scsi_tmf_response response)
{
    if (response == TMF_SUCCEEDED && !function->subject_was_open) {
        model_blame(model, CHECK_ABORT, function->subject, "had ended, but QUERY TASK found it");
    } else if (response == TMF_COMPLETE && function->subject->open) {
        model_blame(model, CHECK_ABORT, function->subject, "is open, but QUERY TASK missed it");
    }
}

void tmfs_done(struct model *model, struct host_tmf *function, enum scsi_tmf_response response)
{
    const char *name = scsi_tmf_name(function->tmf);
    STORY(model->world->now, "host %zu: %s ends with response %d", function->host, name, response);
    if (!function->open || model->world->now > function->deadline) {
        BREAK(model, CHECK_ENDING, "%s of host %zu ended twice, or late", name, function->host);
    }
    function->open = false;
    list_remove(&function->node);
    if (function->tmf == TMF_QUERY_TASK && !model->dropping_link &&
        function->order > model->switched_at) {
        check_query(model, function, response);
    }
    if (model->silenced && response != TMF_COMPLETE) {
        model_blame(model, CHECK_ENDING, model->silenced, "got no status, though its abort failed");
    }
    model->silenced = NULL;
    if (response != TMF_COMPLETE || !model->enabled) {
        return;
    }
    if (is_forbidden(function)) {
        BREAK(model, CHECK_ACCESS, "%s of the read-only host was done", name);
    }
    function->confirmed = true;
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->order < function->order && aborts(model, function, command)) {
            model_blame(model, CHECK_ABORT, command, "outlived %s", name);
        }
    }
    if (is_reset(function) && function->met_no_link && !model->world->settings.lio) {
        reset_hosted_unit(model, 0);
    }
}
