/* Reservations that the gateway keeps, and what each host believes that it holds. A change under
 * APTPL counts from the moment that it is durable, even if its command has been aborted since. */
#include "tests/simulation/model/model.h"

static struct scsi_outcome apply(struct model *model, struct command *command)
{
    struct ledger_effects effects = {0};
    struct scsi_outcome outcome = ledger_apply(&model->gateway_ledger, command, &effects);
    command->took_reserve = model->gateway_ledger.reserver == HOST_BIT(command->host);
    attentions_owe(model, effects.reservation_preempted, SENSE_RESERVATIONS_PREEMPTED);
    attentions_owe(model, effects.reservation_released, SENSE_RESERVATIONS_RELEASED);
    attentions_owe(model, effects.registration_preempted, SENSE_REGISTRATIONS_PREEMPTED);
    for (size_t host = 0; host < HOST_COUNT && model->hosted; host++) {
        if (effects.aborted & HOST_BIT(host)) {
            attentions_allow(model, HOST_BIT(host), SENSE_COMMANDS_CLEARED);
            model->hosts[host].prevents = false;
            model->tasks_cleared_at = ++model->order;
        }
    }
    LIST_EACH (victim, &model->open_commands, struct command, node) {
        if (model->hosted && effects.aborted & HOST_BIT(victim->host)) {
            victim->preempted_by = command;
        }
    }
    return outcome;
}

static void on_write_begun(void *context, enum saved_kind kind)
{
    struct model *model = context;
    if (kind == SAVED_HOSTS) {
        model_hosts_written(model, true);
    } else if (kind == SAVED_RESERVATIONS && model->on_trial) {
        STORY(model->world->now, "disk: begins to write for #%u", model->on_trial->serial);
        model->being_written = model->on_trial;
        attentions_passed(model, model->on_trial);
        model->on_trial = NULL;
    } else if (kind == SAVED_RESERVATIONS && !model->write_has_failed) {
        BREAK(model, CHECK_DURABLE, "the reservations were written with no command to change them");
    }
}

static void on_write_ended(void *context, enum saved_kind kind, bool durable)
{
    struct model *model = context;
    struct command *command = model->being_written;
    STORY(model->world->now, "disk: %s the %s file", durable ? "has written" : "fails to write",
          saved_kind_name(kind));
    if (kind == SAVED_HOSTS && durable) {
        model_hosts_written(model, false);
    }
    if (kind == SAVED_RESERVATIONS) {
        model->write_has_failed = !durable;
    }
    if (kind == SAVED_RESERVATIONS && command) {
        model->being_written = NULL;
        model->tally->durable_changes += durable;
        command->written = true;
        command->after_write =
            durable ? apply(model, command) : OUTCOME_CHECK(SENSE_INTERNAL_FAILURE);
    }
}

struct disk_watcher reserving_watcher(struct model *model)
{
    return (struct disk_watcher){on_write_begun, on_write_ended, model};
}

static struct scsi_outcome apply_unwritten(struct model *model, struct command *command)
{
    attentions_passed(model, command);
    struct ledger before = ledger_after_power_loss(&model->gateway_ledger);
    struct scsi_outcome outcome = apply(model, command);
    struct ledger after = ledger_after_power_loss(&model->gateway_ledger);
    if (!ledgers_equal(&before, &after)) {
        model_blame(model, CHECK_DURABLE, command, "was answered before its change was durable");
    }
    return outcome;
}

void reserving_executed(struct model *model, const uint8_t *cdb, bool is_trial)
{
    struct command *command = model_command_of(model, cdb);
    model->on_trial = is_trial ? command : NULL;
    if (!is_trial && command && !command->written) {
        command->after_write = apply_unwritten(model, command);
        command->applied = true;
    }
}

void reserving_check_answer(struct model *model, struct command *command,
                            struct scsi_outcome outcome, const struct nexus_completion *completion)
{
    struct scsi_outcome due = command->written || command->applied
                                  ? command->after_write
                                  : apply_unwritten(model, command);
    if (!outcomes_equal(outcome, due)) {
        model_blame(model, command->written ? CHECK_DURABLE : CHECK_RESERVATION, command,
                    "got %06x, not %06x", outcome_code(outcome), outcome_code(due));
    } else if (command->kind == RESERVE_IN && outcome.status == STATUS_GOOD &&
               !ledger_agrees(&model->gateway_ledger, command, completion->data_in,
                              completion->data_in_length)) {
        model_blame(model, CHECK_RESERVATION, command, "got a false report");
    }
}

static bool release_is_open(const struct model *model, size_t host)
{
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->host == host && command->kind == RELEASE) {
            return true;
        }
    }
    return false;
}

void reserving_follow(struct model *model, const struct command *command)
{
    struct host *host = &model->hosts[command->host];
    if (command->kind == RESERVE) {
        host->sure_of_reserve |= command->took_reserve && command->order > host->may_have_lost_at &&
                                 !release_is_open(model, command->host);
    } else if (model->hosted && (command->kind == PREVENT || command->kind == ALLOW)) {
        host->prevents = command->kind == PREVENT;
    }
}

void reserving_may_have_lost(struct model *model, host_set hosts)
{
    for (size_t host = 0; host < HOST_COUNT; host++) {
        if (hosts & HOST_BIT(host)) {
            model->hosts[host].sure_of_reserve = false;
            model->hosts[host].may_have_lost_at = ++model->order;
        }
    }
}

void reserving_lose_all(struct model *model)
{
    model->gateway_ledger.reserver = 0;
    for (size_t index = 0; index < HOST_COUNT; index++) {
        struct host *host = &model->hosts[index];
        if (host->sure_of_reserve) {
            attentions_owe(model, HOST_BIT(index), SENSE_NEXUS_LOSS);
        } else if (host->asked_to_hold) {
            attentions_allow(model, HOST_BIT(index), SENSE_NEXUS_LOSS);
        }
        host->prevents = false;
    }
    reserving_may_have_lost(model, ALL_HOSTS);
}
