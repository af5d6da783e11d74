#include "simulator/changer/operator.h"
#include "simulator/control/handlers.h"
#include "simulator/formats/inventory_file.h"
#include "simulator/formats/quirk_names.h"
#include "simulator/formats/values.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

int order_choose(struct order *order, const char *word, const char *const *choices)
{
    struct buffer list = {0};
    int position = 0;
    for (; choices[position] && strcmp(choices[position], word) != 0; position++) {
        buffer_format(&list, "%s%s", position > 0 ? ", " : "", choices[position]);
    }
    if (!choices[position]) {
        error_set(&order->error, "'%s' is not one of: %s", word, (const char *)list.data);
        position = -1;
    }
    buffer_free(&list);
    return position;
}

static bool print_and_free(struct order *order, char *text)
{
    buffer_format(&order->output, "%s", text);
    free(text);
    return true;
}

static bool order_status(struct order *order)
{
    const struct control_target *target = order->target;
    struct adt_parameters link = adt_port_parameters(target->port);
    json_t *status = json_pack(
        "{s:{s:b, s:s, s:i, s:i, s:i}}", "link", "up", adt_port_is_up(target->port), "dialect",
        adt_dialect_name(adt_port_dialect(target->port)), "baud", (int)link.baud, "payload_limit",
        link.payload_limit, "ack_offset", link.ack_offset);
    if (target->changer) {
        struct changer_state state = changer_state(target->changer);
        json_object_update_new(status, json_pack("{s:b, s:b, s:b, s:i, s:i}", "door_open",
                                                 state.door_open, "removal_prevented",
                                                 state.removal_prevented, "moving", state.moving,
                                                 "bridging_logins", (int)state.bridging_logins,
                                                 "open_commands", (int)state.open_commands));
    }
    char *text = json_dumps(status, 0);
    json_decref(status);
    return print_and_free(order, text);
}

static bool order_inventory(struct order *order)
{
    return print_and_free(order, inventory_encode(order->target->inventory));
}

static bool order_door(struct order *order)
{
    int choice = order_choose(order, order->words[0], (const char *[]){"open", "close", NULL});
    return choice >= 0 && (choice == 0 ? changer_open_door
                                       : changer_close_door)(order->target->changer, &order->error);
}

static bool read_address(struct order *order, size_t word, uint16_t *address)
{
    uint64_t value = 0;
    bool valid = number_parse("ADDRESS", order->words[word], 0, UINT16_MAX, &value, &order->error);
    *address = (uint16_t)value;
    return valid;
}

static bool order_insert(struct order *order)
{
    uint16_t address = 0;
    return read_address(order, 0, &address) &&
           changer_insert_tape(order->target->changer, address,
                               order->words[1] ? order->words[1] : "", &order->error);
}

static bool order_remove(struct order *order)
{
    uint16_t address = 0;
    return read_address(order, 0, &address) &&
           changer_remove_tape(order->target->changer, address, &order->error);
}

static bool order_carry(struct order *order)
{
    uint16_t source = 0;
    uint16_t destination = 0;
    return read_address(order, 0, &source) && read_address(order, 1, &destination) &&
           changer_carry_tape(order->target->changer, source, destination, &order->error);
}

static bool order_drive_id(struct order *order)
{
    return drive_name_apply(order->target->changer, order->words[0], &order->error);
}

static bool hold_or_release(struct order *order, void (*hold)(struct changer *changer, bool held))
{
    int choice = order_choose(order, order->words[0], (const char *[]){"hold", "release", NULL});
    if (choice >= 0) {
        hold(order->target->changer, choice == 0);
    }
    return choice >= 0;
}

static bool order_robot(struct order *order)
{
    return hold_or_release(order, changer_hold_robot);
}

static bool order_answers(struct order *order)
{
    return hold_or_release(order, changer_hold_answers);
}

static bool order_move_time(struct order *order)
{
    uint64_t duration = 0;
    if (!duration_parse("move-time", order->words[0], &duration, &order->error)) {
        return false;
    }
    changer_set_move_time(order->target->changer, duration);
    return true;
}

static bool order_quirk(struct order *order)
{
    return quirk_parse(order->words[0], changer_quirks(order->target->changer), &order->error);
}

static bool order_reset(struct order *order)
{
    changer_reset(order->target->changer);
    return true;
}

static bool order_reboot(struct order *order)
{
    if (order->target->changer) {
        changer_reset(order->target->changer);
    }
    order->target->reboot_link(order->target->context);
    return true;
}

static bool order_pause(struct order *order)
{
    adt_port_pause(order->target->port, true);
    return true;
}

static bool order_resume(struct order *order)
{
    adt_port_pause(order->target->port, false);
    return true;
}

static bool order_plug(struct order *order)
{
    line_shaper_set_cable(order->target->shaper, CABLE_PLUGGED);
    return true;
}

static bool order_unplug(struct order *order)
{
    line_shaper_set_cable(order->target->shaper, CABLE_UNPLUGGED);
    return true;
}

static bool order_silence(struct order *order)
{
    line_shaper_set_cable(order->target->shaper, CABLE_SILENT);
    return true;
}

static bool order_line_faults(struct order *order)
{
    struct line_faults faults = {0};
    if (!line_faults_parse(order->words[0], &faults, &order->error)) {
        return false;
    }
    line_shaper_set_faults(order->target->shaper, &faults);
    return true;
}

static const struct control_command {
    const char *name;
    const char *usage;
    size_t fewest_words;
    size_t most_words;
    bool needs_changer;
    order_handler *run;
    const char *help;
} table[] = {
    {"status", "", 0, 0, false, order_status, "Print the library's state as JSON"},
    {"inventory", "", 0, 0, true, order_inventory, "Print where each tape is, as JSON"},
    {"door", "open|close", 1, 1, true, order_door, "Use the door"},
    {"insert", "ADDRESS [LABEL]", 1, 2, true, order_insert, "Put a tape in an element"},
    {"remove", "ADDRESS", 1, 1, true, order_remove, "Take a tape out"},
    {"carry", "FROM TO", 2, 2, true, order_carry, "Move a tape, and tell no host"},
    {"drive-id", "NAME", 1, 1, true, order_drive_id, "As --drive-id, and tell no host"},
    {"robot", "hold|release", 1, 1, true, order_robot, "Keep a motion from ending, or let it"},
    {"answers", "hold|release", 1, 1, true, order_answers, "Run commands, but keep their answers"},
    {"move-time", "SECONDS", 1, 1, true, order_move_time, "Change how long a motion takes"},
    {"set", "WHAT VALUE [NOTICE]", 2, 3, true, order_set, "Change a page, and tell the gateway"},
    {"aer", "[KIND=PAGES...]", 0, 3, true, order_aer, "Send an AER: aer mode=1d1e vpd=80"},
    {"notify", "[FLAG...] [CODE]", 0, 5, true, order_notify, "Send NOTIFY DATA TRANSFER DEVICE"},
    {"attention", "CODE", 1, 1, true, order_attention, "Raise a unit attention, such as 2800"},
    {"bridging", "MODE", 1, 1, true, order_bridging, "Select hosted, passthrough, uncached or off"},
    {"send", "[lun=N] CDB [DATA]", 1, 3, true, order_send, "Send the gateway a command, in hex"},
    {"quirk", "QUIRK", 1, 1, true, order_quirk, "Turn a quirk on, or off with =0"},
    {"reset", "", 0, 0, true, order_reset, "Reset the library, and log in again"},
    {"reboot", "", 0, 0, false, order_reboot, "The same after a power cut, from 9600 baud"},
    {"pause", "", 0, 0, false, order_pause, "Send Pause, which stops the gateway's frames"},
    {"resume", "", 0, 0, false, order_resume, "End the pause"},
    {"unplug", "", 0, 0, false, order_unplug, "Pull the cable"},
    {"silence", "", 0, 0, false, order_silence, "Hear the gateway, but send it nothing"},
    {"plug", "", 0, 0, false, order_plug, "End either of those"},
    {"line-faults", "LIST", 1, 1, false, order_line_faults, "As --line-faults; 'none' ends them"},
};

void control_print_help(FILE *out)
{
    for (const struct control_command *command = table; command < table + ARRAY_LENGTH(table);
         command++) {
        int width = fprintf(out, "  %s %s", command->name, command->usage);
        fprintf(out, "%*s%s\n", HELP_COLUMN - width, "", command->help);
    }
}

static bool run(struct order *order, char *line)
{
    static const char blanks[] = " \t\r";
    char *rest = NULL;
    const char *name = strtok_r(line, blanks, &rest);
    size_t count = 0;
    while (name && count < WORD_LIMIT && (order->words[count] = strtok_r(NULL, blanks, &rest))) {
        count++;
    }
    for (const struct control_command *command = table; command < table + ARRAY_LENGTH(table);
         command++) {
        if (!name || strcmp(command->name, name) != 0) {
            continue;
        }
        if (count < command->fewest_words || count > command->most_words) {
            return error_set(&order->error, "usage: %s %s", name, command->usage);
        }
        if (command->needs_changer && !order->target->changer) {
            return error_set(&order->error, "%s needs the simulated changer, not --backend", name);
        }
        return command->run(order);
    }
    return error_set(&order->error, "there is no command '%s'; adtsim --help lists them",
                     name ? name : "");
}

void control_execute(const struct control_target *target, char *line, struct control_call *call)
{
    struct order order = {.target = target, .call = call};
    if (!run(&order, line)) {
        call->finish(call, false, order.error.text);
    } else if (!order.awaits_gateway) {
        call->finish(call, true, order.output.data ? (const char *)order.output.data : "");
    }
    buffer_free(&order.output);
}
