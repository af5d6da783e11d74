#include "tests/simulation/model/model.h"

#include "base/alloc.h"
#include "simulator/changer/requests.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void model_init(struct model *model, struct world *world, struct tally *tally, uint32_t capacity)
{
    *model = (struct model){
        .world = world,
        .tally = tally,
        .commands = alloc_resize(NULL, capacity + 1, sizeof *model->commands),
    };
    list_init(&model->open_commands);
    list_init(&model->open_tmfs);
    world->library_options.observer = arrivals_observer(model);
    world->disk.watcher = reserving_watcher(model);
}

void model_free(struct model *model)
{
    free(model->commands);
    buffer_free(&model->arrivals);
    buffer_free(&model->pages);
    buffer_free(&model->scratch);
}

void model_blame(struct model *model, enum check check, const struct command *command,
                 const char *format, ...)
{
    char fault[sizeof model->verdict.detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault, sizeof fault, format, arguments);
    va_end(arguments);
    BREAK(model, check, "#%u %s of host %zu %s", command->serial, command_name(command),
          command->host, fault);
}

struct command *model_command_of(struct model *model, const uint8_t *cdb)
{
    uint32_t serial = stamp_of(cdb);
    return serial > 0 && serial <= model->command_count ? &model->commands[serial] : NULL;
}

void model_logged_in(struct model *model, size_t host)
{
    struct host *record = &model->hosts[host];
    record->logged_in_at = ++model->order;
    record->awaits_return = false;
    if (record->first_login_time == 0) {
        record->first_login_time = model->world->now;
        if (host < SIBLING_COUNT) {
            attentions_inherit(model, host, SIBLING_COUNT - 1 - host);
        }
        if (model->may_be_blind) {
            attentions_allow(model, HOST_BIT(host), SENSE_NEXUS_LOSS);
        }
    }
}

void model_hosts_written(struct model *model, bool begun)
{
    for (size_t host = 0; host < HOST_COUNT; host++) {
        if (begun && model->hosts[host].first_login_time) {
            model->being_remembered |= HOST_BIT(host);
        }
        model->hosts[host].remembered |= !begun && model->being_remembered & HOST_BIT(host);
    }
}

void model_logged_out(struct model *model, size_t host, bool clean)
{
    struct host *record = &model->hosts[host];
    if (!clean || record->open_commands > 0 || record->sure_of_reserve || record->prevents) {
        attentions_owe(model, HOST_BIT(host), SENSE_NEXUS_LOSS);
    } else if (!model->hosted || record->asked_to_hold) {
        attentions_allow(model, HOST_BIT(host), SENSE_NEXUS_LOSS);
    }
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->host == host) {
            endings_close(model, command);
        }
    }
    LIST_EACH (function, &model->open_tmfs, struct host_tmf, node) {
        if (function->host == host) {
            function->open = false;
            list_remove(&function->node);
        }
    }
    model->gateway_ledger.reserver &= ~HOST_BIT(host);
    record->logged_in_at = 0;
    record->prevents = false;
    record->asked_to_hold = false;
    record->beliefs.deaf = false;
    reserving_may_have_lost(model, HOST_BIT(host));
}

void model_switch(struct model *model, bool enabled, bool hosted)
{
    if (enabled == model->enabled && hosted == model->hosted) {
        return;
    }
    STORY(model->world->now, "gateway: %s, %s", enabled ? "enabled" : "disabled",
          hosted ? "hosted" : "passthrough");
    model->tally->switches++;
    model->switched_at = ++model->order;
    if (model->enabled) {
        attentions_waive(model);
        reserving_lose_all(model);
    }
    model->enabled = enabled;
    model->hosted = hosted;
    attentions_owe(model, ALL_HOSTS, SENSE_NEXUS_LOSS);
}

void model_gateway_stopped(struct model *model)
{
    model->tally->gateway_stops++;
    model->stopped_at = ++model->order;
    beliefs_hold_lags(model, true);
    attentions_waive(model);
    for (size_t host = 0; host < HOST_COUNT; host++) {
        struct host *record = &model->hosts[host];
        if (!record->remembered) {
            /* The gateway waits two seconds for its disk, and then serves the host anyway. */
            if (model->world->now >= record->first_login_time + 2 * SECOND) {
                record->beliefs.deaf = false;
                beliefs_forget(model, host);
            }
            record->first_login_time = 0;
        }
        model_logged_out(model, host, false);
        record->awaits_return = true;
    }
    model->being_remembered = 0;
    model->may_be_blind |= model->world->disk.files[SAVED_HOSTS].length == 0;
    model->has_been_up = false;
    model->gateway_ledger = ledger_after_power_loss(&model->gateway_ledger);
    model->being_written = NULL;
    model_link_changed(model, false);
}

void model_link_changed(struct model *model, bool up)
{
    model->link_changed_at = ++model->order;
    model->commands_on_link = 0;
    LIST_EACH (command, &model->open_commands, struct command, node) {
        command->cut_off |= command->on_link || command->read_back;
        command->on_link = false;
    }
    model->at_rest_from = TIME_NEVER;
    model->host_has_reset = false;
    model->echo_due_since = 0;
    caches_notice(model, true, true);
    if (up) {
        model->tally->logins++;
        if (!model->changing_rate) {
            model->link_up_time = model->world->now;
        }
        model->changing_rate = false;
        if (model->has_been_up) {
            attentions_allow_later(model, SENSE_MEDIUM_MAY_HAVE_CHANGED);
        }
        model->has_been_up = true;
    } else if (!model->hosted) {
        reserving_lose_all(model);
        attentions_allow(model, ALL_HOSTS, SENSE_NEXUS_LOSS);
    }
}

void model_link_given_up(struct model *model)
{
    const struct command *command = model->robot_serves;
    if (command && command->open && !command->answered &&
        command->sent_order > model->link_changed_at) {
        model_blame(model, CHECK_PATIENCE, command, "was within its limit, but lost its link");
    }
}

static void check_sending(struct model *model, struct command *command,
                          const struct adt_command *request)
{
    command->sent_order = model->order;
    command->on_link = true;
    if (command->kind == MOVE || command->kind == EXCHANGE) {
        moves_sending(model, command);
    }
    bool kept_here = command->kind == REPORT_LUNS ||
                     (model->hosted &&
                      (command->kind == REQUEST_SENSE || command_is(command, ABOUT_RESERVATIONS)));
    if (!command->open) {
        model_blame(model, CHECK_ABORT, command, "was sent after it had ended");
    } else if (!model->enabled || kept_here || (request->nexus_id == 0) != model->hosted) {
        model_blame(model, CHECK_ACCESS, command, "must not be sent with nexus id %u in this mode",
                    request->nexus_id);
    } else if (model->hosted && ledger_bars(&model->gateway_ledger, command)) {
        model_blame(model, CHECK_RESERVATION, command, "was sent past a reservation");
    } else if (!command_is(command, IGNORES_ATTENTION)) {
        attentions_passed(model, command);
    }
}

uint64_t model_sent(struct model *model, const struct adt_command *request)
{
    uint64_t order = ++model->order;
    struct command *command = model_command_of(model, request->cdb);
    if (model->commands_on_link++ == 0) {
        model->link_busy_since = model->world->now;
    }
    if (command) {
        check_sending(model, command, request);
    }
    return order;
}

void model_port_done(struct model *model, const struct adt_command *request, uint64_t sent_order,
                     const struct adt_result *result)
{
    model->commands_on_link--;
    if (request->cdb[0] == OP_MODE_SELECT_6) {
        caches_notice(model, true, false);
    }
    enum scsi_sense sense = outcome_of(result->status, result->sense, result->sense_length).sense;
    struct command *command = model_command_of(model, request->cdb);
    if (!command && request->cdb[0] == OP_TEST_UNIT_READY &&
        sense_key(sense) != KEY_UNIT_ATTENTION) {
        model->not_ready = sense;
    }
    bool answered = result->outcome == ADT_ANSWERED;
    if (command) {
        moves_command_ended(model, command, answered && result->status == STATUS_GOOD);
        command->on_link = false;
        command->cut_off = result->outcome == ADT_LINK_LOST || result->outcome == ADT_FAILED;
        /* Its answer may have been a unit attention. */
        model->obstacle_at = answered ? model->obstacle_at : ++model->order;
    } else if (!answered || result->status != STATUS_GOOD) {
        model->obstacle_at = ++model->order;
        model->busy_at = result->status == STATUS_BUSY || result->status == STATUS_TASK_SET_FULL
                             ? model->order
                             : model->busy_at;
    }
    if (!command && answered && request->cdb[0] == OP_READ_ELEMENT_STATUS &&
        result->data_in_length != ELEMENT_HEADER_SIZE) {
        moves_element_read(model, element_request_decode(request->cdb));
    }
    bool ran = answered && sense_key(sense) != KEY_UNIT_ATTENTION &&
               (result->status == STATUS_GOOD || result->status == STATUS_CHECK_CONDITION);
    if (ran && request->nexus_id == 0 && request->cdb[0] != OP_INQUIRY &&
        sent_order > model->echo_due_since) {
        model->echo_due_since = 0;
    }
    bool given_up = command && (!command->open || command->named_by);
    if (answered ? given_up && request->nexus_id == 0
                 : result->outcome != ADT_LINK_LOST && request->nexus_id == 0) {
        attentions_allow(model, ALL_HOSTS, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    }
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        model->obstacle_at = ++model->order;
        caches_notice_attention(model, sense);
        attentions_from_library(model, request, sense);
    }
}

void model_library_replaced(struct model *model)
{
    if (!model->may_be_replaced) {
        BREAK(model, CHECK_ATTENTION_INVENTED, "the gateway took the library for another");
    }
    attentions_pass_on(model, SENSE_POWER_ON_OR_RESET);
    attentions_pass_on(model, SENSE_INQUIRY_DATA_CHANGED);
}

void model_adc_command(struct model *model, const uint8_t *cdb)
{
    struct reader in = reader_of(cdb, SCSI_CDB_SIZE);
    if (read_u8(&in) != OP_SERVICE_ACTION_OUT_16) {
        return;
    }
    read_skip(&in, 2);
    uint8_t flags = read_u8(&in);
    enum scsi_sense sense = KEY_UNIT_ATTENTION << 16 | read_u16(&in);
    STORY(model->world->now, "gateway: gets NOTIFY %02x", flags);
    caches_notice(model, flags & NOTIFY_MODE_DATA, flags & NOTIFY_INQUIRY_DATA);
    if (flags & NOTIFY_ATTENTION) {
        attentions_pass_on(model, sense);
    }
}

/* The medium changer descriptor ends the list, and its flags are its last byte but one. */
void model_adc_selection(struct model *model, const uint8_t *parameters, size_t length)
{
    uint8_t flags = length >= 2 ? parameters[length - 2] : 0;
    bool hosted = flags & BRIDGING_HOSTED;
    bool passthrough = flags & BRIDGING_PASSTHROUGH;
    if (model->world->settings.mode_locked || (hosted && passthrough)) {
        return;
    }
    if (hosted || passthrough) {
        model_switch(model, flags & BRIDGING_ENABLED, hosted);
    } else {
        model_switch(model, false, model->hosted);
    }
}
