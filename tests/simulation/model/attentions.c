/* A unit attention is reported once for each cause, and before the host's next command runs. One
 * from the library counts from when it reaches the bridge: an abort or a lost link can destroy it
 * on the way, and no gateway could know. */
#include "tests/simulation/model/model.h"

#include <string.h>

/* Fewer than a nexus's queue holds, so that none overflows. */
static const enum scsi_sense kinds[ATTENTION_KIND_COUNT] = {
    SENSE_MEDIUM_MAY_HAVE_CHANGED, SENSE_MAIL_SLOT_ACCESSED,
    SENSE_POWER_ON_OR_RESET,       SENSE_TARGET_RESET,
    SENSE_LOGICAL_UNIT_RESET,      SENSE_NEXUS_LOSS,
    SENSE_MODE_PARAMETERS_CHANGED, SENSE_RESERVATIONS_PREEMPTED,
    SENSE_RESERVATIONS_RELEASED,   SENSE_REGISTRATIONS_PREEMPTED,
    SENSE_COMMANDS_CLEARED,        SENSE_MICROCODE_CHANGED,
    SENSE_INQUIRY_DATA_CHANGED,    (enum scsi_sense)0x063B13,
};

static size_t kind_of(struct model *model, enum scsi_sense sense)
{
    for (size_t kind = 0; kind < ATTENTION_KIND_COUNT; kind++) {
        if (kinds[kind] == sense) {
            return kind;
        }
    }
    BREAK(model, CHECK_ATTENTION_INVENTED, "nothing here raises %06x", sense);
    return 0;
}

static void raise_for(struct model *model, host_set hosts, enum scsi_sense sense, bool owed)
{
    size_t kind = kind_of(model, sense);
    for (size_t index = 0; index < HOST_COUNT; index++) {
        struct host *host = &model->hosts[index];
        if (hosts & HOST_BIT(index) && host->first_login_time) {
            host->allowed[kind] = MAX(host->allowed[kind], 1);
            host->owed |= (unsigned)(owed && !host->awaits_return) << kind;
        }
    }
}

void attentions_owe(struct model *model, host_set hosts, enum scsi_sense sense)
{
    raise_for(model, hosts, sense, model->enabled);
}

void attentions_allow(struct model *model, host_set hosts, enum scsi_sense sense)
{
    raise_for(model, hosts, sense, false);
}

void attentions_inherit(struct model *model, size_t host, size_t sibling)
{
    struct host *heir = &model->hosts[host];
    const struct host *other = &model->hosts[sibling];
    for (size_t kind = 0; kind < ATTENTION_KIND_COUNT; kind++) {
        heir->allowed[kind] = MAX(heir->allowed[kind], other->allowed[kind]);
    }
    heir->owed |= other->owed;
    heir->due_later |= other->due_later;
}

void attentions_allow_later(struct model *model, enum scsi_sense sense)
{
    for (size_t host = 0; host < HOST_COUNT; host++) {
        model->hosts[host].due_later |= 1U << kind_of(model, sense);
    }
}

static void end_holdings(struct model *model)
{
    model->gateway_ledger.reserver = 0;
    for (size_t host = 0; host < HOST_COUNT; host++) {
        model->hosts[host].prevents = false;
    }
    reserving_may_have_lost(model, ALL_HOSTS);
}

void attentions_pass_on(struct model *model, enum scsi_sense sense)
{
    model->obstacle_at = ++model->order;
    attentions_owe(model, ALL_HOSTS, sense);
    if (sense_asc(sense) == sense_asc(SENSE_POWER_ON_OR_RESET)) {
        end_holdings(model);
    }
}

void attentions_waive(struct model *model)
{
    for (size_t host = 0; host < HOST_COUNT; host++) {
        model->hosts[host].owed = 0;
    }
}

static bool is_reset(enum scsi_sense sense)
{
    return sense == SENSE_POWER_ON_OR_RESET || sense == SENSE_TARGET_RESET ||
           sense == SENSE_LOGICAL_UNIT_RESET;
}

/* The gateway has told every host of a host's reset, so it must withhold the library's report. */
static void from_library_to_all(struct model *model, enum scsi_sense sense)
{
    if (model->hosted && !(is_reset(sense) && model->echo_due_since)) {
        attentions_pass_on(model, sense);
    }
}

void attentions_from_library(struct model *model, const struct adt_command *request,
                             enum scsi_sense sense)
{
    const struct command *command = model_command_of(model, request->cdb);
    if (request->nexus_id == 0) {
        for (size_t host = 0; host < HOST_COUNT; host++) {
            model->hosts[host].from_library |= 1U << kind_of(model, sense);
        }
        from_library_to_all(model, sense);
    } else if (command && model->hosts[command->host].logged_in_at &&
               command->order > model->hosts[command->host].logged_in_at &&
               command->order > model->switched_at) {
        /* The library keeps this host's queue, so nothing need be merged here. */
        model->hosts[command->host].allowed[kind_of(model, sense)]++;
        bool told_by_lio = model->world->settings.lio && is_reset(sense) && model->host_has_reset;
        raise_for(model, HOST_BIT(command->host), sense, !told_by_lio);
    }
}

void attentions_reported(struct model *model, const struct command *command, enum scsi_sense sense)
{
    struct host *host = &model->hosts[command->host];
    size_t kind = kind_of(model, sense);
    model->tally->attentions++;
    /* Any target gives 06/29/07 to a host that has dropped its own connection. */
    if (model->healthy && model->hosted && sense != SENSE_NEXUS_LOSS &&
        !(host->from_library & 1U << kind)) {
        model_blame(model, CHECK_TRANSPARENT, command, "got %06x, which the library did not raise",
                    sense);
    }
    host->from_library &= ~(1U << kind);
    if (host->allowed[kind] == 0 && host->due_later & 1U << kind) {
        host->due_later &= ~(1U << kind);
        host->allowed[kind]++;
    }
    if (host->allowed[kind] == 0) {
        model_blame(model, CHECK_ATTENTION_INVENTED, command, "got %06x with no cause", sense);
        return;
    }
    host->allowed[kind]--;
    host->owed &= ~(1U << kind);
    if (is_reset(sense) || sense == SENSE_NEXUS_LOSS) {
        reserving_may_have_lost(model, HOST_BIT(command->host));
    }
}

void attentions_passed(struct model *model, const struct command *command)
{
    struct host *host = &model->hosts[command->host];
    if (host->owed) {
        model_blame(model, CHECK_ATTENTION_LOST, command, "went ahead of %06x",
                    kinds[__builtin_ctz(host->owed)]);
    }
    memset(host->allowed, 0, sizeof host->allowed);
}
