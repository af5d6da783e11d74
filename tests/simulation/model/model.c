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
    list_init(&model->open_functions);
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
    model->hosts[host] = (struct host){.logged_in_at = ++model->order};
}

void model_logged_out(struct model *model, size_t host)
{
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->host == host) {
            endings_close(model, command);
        }
    }
    LIST_EACH (function, &model->open_functions, struct function, node) {
        if (function->host == host) {
            function->open = false;
            list_remove(&function->node);
        }
    }
    model->gateway_ledger.reserver &= ~HOST_BIT(host);
    model->hosts[host] = (struct host){0};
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
    model->untold_resets |= model->unreported_resets;
    if (model->enabled) {
        attentions_waive(model);
        reserving_lose_all(model);
    }
    model->enabled = enabled;
    model->hosted = hosted;
}

void model_gateway_stopped(struct model *model)
{
    model->tally->gateway_stops++;
    for (size_t host = 0; host < HOST_COUNT; host++) {
        model_logged_out(model, host);
    }
    model->gateway_ledger = ledger_after_power_loss(&model->gateway_ledger);
    model->being_written = NULL;
    model_link_changed(model, false);
}

void model_link_changed(struct model *model, bool up)
{
    model->link_changed_at = ++model->order;
    model->commands_on_link = 0;
    model->host_has_reset = false;
    model->untold_resets |= model->unreported_resets;
    caches_notice(model, true, true);
    if (up) {
        model->tally->logins++;
        model->link_up_time = model->world->now;
    } else if (!model->hosted) {
        reserving_lose_all(model);
    }
}

void model_sent(struct model *model, const struct adt_command *request)
{
    model->commands_on_link++;
    const struct command *command = model_command_of(model, request->cdb);
    if (!command) {
        return;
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

void model_port_done(struct model *model, const struct adt_command *request,
                     const struct adt_result *result)
{
    model->commands_on_link--;
    if (request->cdb[0] == OP_MODE_SELECT_6) {
        caches_notice(model, true, false);
    }
    enum scsi_sense sense = outcome_of(result->status, result->sense, result->sense_length).sense;
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        caches_notice_attention(model, sense);
        attentions_from_library(model, request, sense);
    }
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
        attentions_owe(model, ALL_HOSTS, sense);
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
