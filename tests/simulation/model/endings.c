/* Each command ends once and in time: with the library's answer to it, with an answer that the
 * gateway is entitled to give, or with an error that has a cause. */
#include "tests/simulation/model/model.h"

#include "scsi/element_status.h"
#include "scsi/primary.h"

enum {
    FIXED_SENSE = 0x70,
    LUN_LIST_ENTRY_SIZE = 8,
};

static uint64_t time_limit(const struct settings *settings, const struct command *command)
{
    if (command_is(command, MOTION_LIMIT)) {
        return settings->motion_seconds * SECOND;
    }
    return command_is(command, INVENTORY_LIMIT) ? settings->inventory_seconds * SECOND
                                                : settings->command_seconds * SECOND;
}

void endings_submit(struct model *model, struct command *command)
{
    struct host *host = &model->hosts[command->host];
    command->order = ++model->order;
    command->oldest_status =
        model->commands_on_link > 0 ? model->link_busy_since : model->world->now;
    command->deadline = model->world->now + time_limit(&model->world->settings, command);
    command->open = true;
    list_append(&model->open_commands, &command->node);
    host->open_commands++;
    host->asked_to_hold |= command->kind == RESERVE || command->kind == PREVENT;
    if (command->kind == RELEASE) {
        reserving_may_have_lost(model, HOST_BIT(command->host));
    }
    beliefs_submit(model, command);
    model->tally->commands++;
    STORY(model->world->now, "host %zu: #%u %s %s", command->host, command->serial,
          command_name(command), story_bytes(command->cdb, SCSI_CDB_SIZE));
}

bool endings_close(struct model *model, struct command *command)
{
    if (!command->open) {
        model_blame(model, CHECK_ENDING, command, "ended a second time");
        return false;
    }
    command->open = false;
    if (command->read_back && !command->got_good) {
        attentions_allow(model, ALL_HOSTS, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    }
    list_remove(&command->node);
    model->hosts[command->host].open_commands--;
    return true;
}

void endings_check_deadlines(struct model *model)
{
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (model->world->now > command->deadline) {
            model_blame(model, CHECK_ENDING, command, "is still open after its time limit");
        }
    }
    LIST_EACH (function, &model->open_tmfs, struct host_tmf, node) {
        if (model->world->now > function->deadline) {
            BREAK(model, CHECK_ENDING, "%s of host %zu is still open after its time limit",
                  scsi_tmf_name(function->tmf), function->host);
        }
    }
}

static bool is_offline(const struct model *model)
{
    return model->dropping_link || !world_link_is_up(model->world);
}

static bool preempt_is_open(const struct model *model)
{
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->kind == RESERVE_OUT &&
            command->persistent.action == ACTION_PREEMPT_AND_ABORT) {
            return true;
        }
    }
    return false;
}

bool endings_may_cut_short(const struct model *model, const struct command *command)
{
    return command->named_by || command->order < MAX(model->tasks_cleared_at, model->switched_at) ||
           is_offline(model) || preempt_is_open(model);
}

static bool cannot_bridge(const struct model *model)
{
    const struct adt_port *port = model->world->line.ends[ADT_ROLE_GATEWAY].port;
    return model->login_refused || adt_port_dialect(port) == ADT_DIALECT_RATIFIED ||
           adt_port_parameters(port).payload_limit < ADT_BRIDGING_PAYLOAD;
}

static bool error_has_cause(struct model *model, const struct command *command,
                            struct scsi_outcome outcome)
{
    bool is_move = command->kind == MOVE || command->kind == EXCHANGE;
    if (is_move && command->order < model->busy_at &&
        (outcome.status == STATUS_BUSY || outcome.status == STATUS_TASK_SET_FULL)) {
        return true;
    }
    if (outcome.status == STATUS_TASK_SET_FULL) {
        return model->hosts[command->host].open_commands >= NEXUS_TASK_LIMIT;
    }
    switch (outcome.sense) {
    case SENSE_OFFLINE:
    case SENSE_LINK_FAILURE:
        model->tally->link_errors++;
        return is_offline(model) || (outcome.sense == SENSE_LINK_FAILURE && command->cut_off);
    case SENSE_LINK_DAMAGE:
        return is_move;
    case SENSE_TERMINATED:
        if (command->order < model->tasks_cleared_at) {
            attentions_allow(model, HOST_BIT(command->host), SENSE_COMMANDS_CLEARED);
        }
        return command->named_by;
    case SENSE_LINK_TIMEOUT:
        model->tally->timeouts++;
        return model->world->now >= command->deadline;
    case SENSE_NOT_READY:
        return !model->hosted && cannot_bridge(model);
    case SENSE_ABORTED_BY_NEXUS_LOSS:
        return command->order < model->switched_at;
    case SENSE_ABORTED_BY_ANOTHER_HOST:
        attentions_allow(model, HOST_BIT(command->host), SENSE_COMMANDS_CLEARED);
        return command->order < model->tasks_cleared_at || preempt_is_open(model);
    case SENSE_LUN_NOT_SUPPORTED:
        return !model->enabled;
    case SENSE_WRITE_PROTECTED:
        return command->host == READ_ONLY_HOST && command_is(command, CHANGES);
    case SENSE_INTERNAL_FAILURE:
        return command->written && outcomes_equal(outcome, command->after_write);
    default:
        return false;
    }
}

static void check_own_sense_data(struct model *model, const struct command *command,
                                 const struct nexus_completion *completion)
{
    enum scsi_sense sense = sense_parse(completion->data_in, completion->data_in_length);
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        attentions_reported(model, command, sense);
    } else if (sense != SENSE_NONE && sense != model->not_ready &&
               !error_has_cause(model, command, OUTCOME_CHECK(sense))) {
        model_blame(model, CHECK_ERROR, command, "reported %06x with no cause", sense);
    } else if (model->enabled) {
        attentions_passed(model, command);
    }
}

static void check_own_inquiry(struct model *model, const struct command *command,
                              const struct nexus_completion *completion,
                              const struct answer *answer)
{
    if (model->enabled && !is_offline(model)) {
        caches_check_page(model, command, answer);
    } else if (answer->length > 0 &&
               completion->data_in[0] != (model->enabled ? DEVICE_MEDIUM_CHANGER : DEVICE_ABSENT)) {
        model_blame(model, CHECK_DATA, command, "got the wrong device type");
    }
}

/* GOOD, and not from the library. */
static void check_own_success(struct model *model, const struct command *command,
                              const struct nexus_completion *completion,
                              const struct answer *answer)
{
    struct reader in = reader_of(completion->data_in, completion->data_in_length);
    switch (command->kind) {
    case REPORT_LUNS:
        if (read_u32(&in) != (model->enabled ? LUN_LIST_ENTRY_SIZE : 0)) {
            model_blame(model, CHECK_DATA, command, "got the wrong list");
        }
        return;
    case REQUEST_SENSE:
        check_own_sense_data(model, command, completion);
        return;
    case INQUIRY:
        check_own_inquiry(model, command, completion, answer);
        return;
    case MODE_SENSE:
        caches_check_page(model, command, answer);
        break;
    case READ_ELEMENTS:
    case READ_CURRENT_ELEMENTS:
        caches_check_inventory(model, command, completion->data_in, answer);
        break;
    default:
        if (!command->cut_off || (command->kind != MOVE && command->kind != EXCHANGE)) {
            model_blame(model, CHECK_OUTCOME, command, "got a GOOD that the library never gave");
        }
        return;
    }
    attentions_passed(model, command);
    if (ledger_bars(&model->gateway_ledger, command)) {
        model_blame(model, CHECK_RESERVATION, command, "was answered past a reservation");
    }
}

static bool is_reservation_answer(const struct model *model, const struct command *command,
                                  struct scsi_outcome outcome)
{
    return model->hosted && model->enabled && command_is(command, ABOUT_RESERVATIONS) &&
           (outcome.status == STATUS_GOOD || outcome.status == STATUS_RESERVATION_CONFLICT ||
            sense_key(outcome.sense) == KEY_ILLEGAL_REQUEST);
}

static void check_own_answer(struct model *model, struct command *command,
                             const struct nexus_completion *completion, const struct answer *answer)
{
    struct scsi_outcome outcome = answer->outcome;
    bool offline_inquiry = command->kind == INQUIRY && is_offline(model);
    if (is_reservation_answer(model, command, outcome)) {
        reserving_check_answer(model, command, outcome, completion);
    } else if (outcome.status == STATUS_GOOD) {
        check_own_success(model, command, completion, answer);
    } else if (outcome.status == STATUS_RESERVATION_CONFLICT) {
        if (!model->hosted || !ledger_bars(&model->gateway_ledger, command)) {
            model_blame(model, CHECK_RESERVATION, command, "met a reservation that nobody holds");
        }
    } else if (outcome.sense == SENSE_INVALID_FIELD_IN_CDB && command->kind == INQUIRY &&
               (offline_inquiry || !model->enabled)) {
        /* With no library to ask, the gateway may not know the page. */
    } else if (!error_has_cause(model, command, outcome)) {
        model_blame(model, CHECK_ERROR, command, "got %06x with no cause", outcome_code(outcome));
    }
}

void endings_complete(struct model *model, struct command *command,
                      const struct nexus_completion *completion)
{
    struct answer answer = {
        outcome_of(completion->status, completion->sense, completion->sense_length),
        completion->data_in_length, completion->data_in_overflow,
        digest_of(completion->data_in, completion->data_in_length)};
    struct scsi_outcome outcome = answer.outcome;
    STORY(model->world->now, "host %zu: #%u ends %06x, %u bytes %s", command->host, command->serial,
          outcome_code(outcome), answer.length, story_bytes(completion->data_in, answer.length));
    command->got_good = outcome.status == STATUS_GOOD;
    if (!endings_close(model, command)) {
        return;
    }
    command->ending = outcome;
    model->tally->good += outcome.status == STATUS_GOOD;
    model->tally->conflicts += outcome.status == STATUS_RESERVATION_CONFLICT;
    if (model->world->now > command->deadline) {
        model_blame(model, CHECK_ENDING, command, "ended after its time limit");
    }
    if (command->kind == MOVE || command->kind == EXCHANGE) {
        moves_check(model, command, outcome);
    }
    if (outcome.status == STATUS_CHECK_CONDITION &&
        (completion->sense_length < SENSE_FIXED_SIZE || completion->sense[0] != FIXED_SENSE)) {
        model_blame(model, CHECK_DATA, command, "got sense that is not in fixed format");
    }
    if (outcome.status == STATUS_GOOD && command->host == READ_ONLY_HOST &&
        command_is(command, CHANGES)) {
        model_blame(model, CHECK_ACCESS, command, "succeeded, though the host is read-only");
    }

    if (sense_key(outcome.sense) == KEY_UNIT_ATTENTION) {
        attentions_reported(model, command, outcome.sense);
    } else if (!command_ended_as_answered(command)) {
        check_own_answer(model, command, completion, &answer);
    } else if (answers_equal(&answer, &command->answer)) {
        model->tally->relayed++;
    } else {
        model_blame(model, CHECK_DATA, command, "got %u+%u bytes that are not the library's %u+%u",
                    answer.length, answer.overflow, command->answer.length,
                    command->answer.overflow);
    }
    if (outcome.status == STATUS_GOOD) {
        reserving_follow(model, command);
        if (command->kind == MODE_SELECT && model->hosted) {
            attentions_owe(model, ALL_HOSTS & ~HOST_BIT(command->host),
                           SENSE_MODE_PARAMETERS_CHANGED);
        }
    }
    beliefs_complete(model, command, completion);
}
