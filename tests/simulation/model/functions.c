/* Task management ends the commands in its scope and no others, and is itself answered in time. */
#include "tests/simulation/model/model.h"

/* After this open-iscsi gives up on a function, and drops the session. */
#define FUNCTION_LIMIT (15 * SECOND)

static bool is_reset(const struct function *function)
{
    return function->tmf == TMF_LOGICAL_UNIT_RESET || function->tmf == TMF_TARGET_RESET;
}

static bool affects_others(const struct function *function)
{
    return is_reset(function) || function->tmf == TMF_CLEAR_TASK_SET;
}

static bool is_forbidden(const struct function *function)
{
    return function->host == READ_ONLY_HOST &&
           (affects_others(function) || function->tmf == TMF_CLEAR_ACA);
}

/* LIO has given up the sender's own commands before the gateway can refuse the function. */
static bool aborts(const struct model *model, const struct function *function,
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

static void reset_hosted_unit(struct model *model, const struct function *function)
{
    host_set told_by_lio = model->world->settings.lio ? HOST_BIT(function->host) : 0;
    attentions_owe(model, ALL_HOSTS & ~told_by_lio, SENSE_LOGICAL_UNIT_RESET);
    caches_notice(model, true, true);
    model->gateway_ledger.reserver = 0;
    for (size_t host = 0; host < HOST_COUNT; host++) {
        model->hosts[host].prevents = false;
    }
}

static void take_effect(struct model *model, const struct function *function)
{
    model->tasks_cleared_at = ++model->order;
    if (is_reset(function)) {
        model->host_has_reset = true;
        reserving_doubt(model, ALL_HOSTS);
        if (model->hosted) {
            reset_hosted_unit(model, function);
        }
        return;
    }
    for (size_t host = 0; host < HOST_COUNT && model->hosted; host++) {
        if (host != function->host && model->hosts[host].open_commands > 0) {
            attentions_owe(model, HOST_BIT(host), SENSE_COMMANDS_CLEARED);
        }
    }
}

void functions_begin(struct model *model, struct function *function)
{
    STORY(model->world->now, "host %zu: %s #%u", function->host, scsi_tmf_name(function->tmf),
          function->subject ? function->subject->serial : 0);
    model->tally->functions++;
    model->managing = function;
    function->order = ++model->order;
    function->deadline = model->world->now + FUNCTION_LIMIT;
    function->subject_was_open = function->subject && function->subject->open;
    function->open = true;
    list_append(&model->open_functions, &function->node);
    if (model->enabled && affects_others(function) && !is_forbidden(function)) {
        take_effect(model, function);
    }
}

void functions_end(struct model *model)
{
    const struct function *function = model->managing;
    bool ends_all = model->hosted && affects_others(function) && !is_forbidden(function);
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (ends_all || aborts(model, function, command)) {
            model_blame(model, CHECK_ABORT, command, "outlived %s", scsi_tmf_name(function->tmf));
        }
    }
    model->managing = NULL;
}

void functions_aborted(struct model *model, struct command *command)
{
    STORY(model->world->now, "host %zu: #%u is aborted", command->host, command->serial);
    model->tally->aborted++;
    endings_close(model, command);
    command->aborted_by = model->managing;
    if (!model->managing || !aborts(model, model->managing, command)) {
        model_blame(model, CHECK_ENDING, command,
                    "got no status, though its host did not abort it");
    }
}

static void check_query(struct model *model, const struct function *function,
                        enum scsi_tmf_response response)
{
    if (response == TMF_SUCCEEDED && !function->subject_was_open) {
        model_blame(model, CHECK_ABORT, function->subject, "had ended, but QUERY TASK found it");
    } else if (response == TMF_COMPLETE && function->subject->open) {
        model_blame(model, CHECK_ABORT, function->subject, "is open, but QUERY TASK missed it");
    }
}

void functions_done(struct model *model, struct function *function, enum scsi_tmf_response response)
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
    if (response != TMF_COMPLETE || !model->enabled) {
        return;
    }
    if (is_forbidden(function)) {
        BREAK(model, CHECK_ACCESS, "%s of the read-only host was done", name);
    }
    function->confirmed = world_link_is_up(model->world) && !model->dropping_link &&
                          function->order > model->link_changed_at;
    if (function->confirmed && is_reset(function)) {
        caches_notice(model, true, true);
    }
}
