#include "simulator/changer/operator.h"

#include "base/text.h"
#include "simulator/changer/internal.h"

#include <string.h>

void changer_raise_attention(struct changer *changer, enum scsi_sense sense)
{
    initiators_raise(changer, sense, NULL);
}

bool changer_open_door(struct changer *changer, struct error *error)
{
    if (changer->robot.moving) {
        return error_set(error, "the door is locked while the robot moves");
    }
    changer->door_open = true;
    changer->chores.scanning = false;
    return true;
}

bool changer_close_door(struct changer *changer, struct error *error)
{
    if (!changer->door_open) {
        return error_set(error, "the door is not open");
    }
    changer->door_open = false;
    chores_door_closed(changer);
    changer_wake(changer);
    return true;
}

static bool can_reach_from_outside(const struct changer *changer, const struct place *place,
                                   struct error *error)
{
    if (place->type != ELEMENT_MAIL_SLOT) {
        return error_set(error, "that %s is behind the door: open it first",
                         element_type_name(place->type));
    }
    if (initiators_prevent_removal(changer)) {
        return error_set(error, "the mail slot is locked: a host prevents medium removal");
    }
    return !changer->robot.moving ||
           error_set(error, "the mail slot is locked while the robot moves");
}

static struct place *reach(struct changer *changer, uint16_t address, struct error *error)
{
    struct place *place = inventory_find(changer->inventory, address);
    if (!place || (place->type == ELEMENT_PICKER && !place->full)) {
        error_set(error, "no slot, mail slot or drive has address %u", address);
        return NULL;
    }
    return changer->door_open || can_reach_from_outside(changer, place, error) ? place : NULL;
}

static void let_go(struct changer *changer)
{
    changer_inventory_changed(changer);
    shown_catch_up(changer);
    if (!changer->door_open && !changer->options.quirks.no_attentions) {
        changer_raise_attention(changer, SENSE_MAIL_SLOT_ACCESSED);
    }
}

bool changer_insert_tape(struct changer *changer, uint16_t address, const char *label,
                         struct error *error)
{
    if (!label_is_valid(label)) {
        return error_set(error, "a label has at most %d printable characters, and no space, * or ?",
                         BARCODE_LENGTH);
    }
    struct place *place = reach(changer, address, error);
    if (!place) {
        return false;
    }
    if (place->full) {
        return error_set(error, "element %u already holds a tape", address);
    }
    place_fill(place, label);
    place->imported = place->type == ELEMENT_MAIL_SLOT;
    let_go(changer);
    return true;
}

bool changer_remove_tape(struct changer *changer, uint16_t address, struct error *error)
{
    struct place *place = reach(changer, address, error);
    if (!place) {
        return false;
    }
    if (!place->full) {
        return error_set(error, "element %u is empty", address);
    }
    place_empty(place);
    let_go(changer);
    return true;
}

bool changer_carry_tape(struct changer *changer, uint16_t source, uint16_t destination,
                        struct error *error)
{
    struct place *from = inventory_find(changer->inventory, source);
    struct place *to = inventory_find(changer->inventory, destination);
    if (changer->robot.moving || changer->door_open) {
        return error_set(error, "the robot is moving, or the door is open");
    }
    if (!from || !from->full) {
        return error_set(error, "there is no tape at address %u", source);
    }
    if (!to || to->full || to->type == ELEMENT_PICKER) {
        return error_set(error, "no empty slot, mail slot or drive has address %u", destination);
    }
    chores_carry(changer, from, to);
    return true;
}

void changer_reset(struct changer *changer)
{
    reset_logical_unit(changer, SENSE_POWER_ON_OR_RESET);
    if (!changer->reservations.aptpl) {
        reservations_free(&changer->reservations);
        changer->reservations = (struct reservations){0};
    }
    changer->reservations.generation = 0;
    adt_port_restart(changer->port, "the library was reset");
}

bool identity_check(const char *what, const char *text, size_t limit, struct error *error)
{
    return (text[0] && strlen(text) <= limit && label_is_valid(text)) ||
           error_set(error, "%s has 1 to %zu printable characters, and no space, * or ?", what,
                     limit);
}

bool changer_set_serial(struct changer *changer, const char *serial, struct error *error)
{
    return identity_check("a serial number", serial, SERIAL_LIMIT, error) &&
           text_copy(changer->serial, sizeof changer->serial, serial);
}

bool changer_set_revision(struct changer *changer, const char *revision, struct error *error)
{
    return identity_check("a revision", revision, REVISION_LIMIT, error) &&
           text_copy(changer->revision, sizeof changer->revision, revision);
}

bool changer_set_first_address(struct changer *changer, enum element_type type, uint16_t address,
                               struct error *error)
{
    struct layout layout = changer->inventory->layout;
    layout.first[type] = address;
    if (!layout_is_valid(&layout)) {
        return error_set(error, "from %u, the %s addresses would overlap others or pass 65535",
                         address, element_type_name(type));
    }
    changer->inventory->layout = layout;
    changer->default_layout = layout;
    return true;
}

bool changer_set_slots(struct changer *changer, uint16_t slots, struct error *error)
{
    uint16_t built = changer->inventory->layout.count[ELEMENT_SLOT];
    if (slots > built) {
        return error_set(error, "the library was started with only %u slots", built);
    }
    changer->options.quirks.lost_slots = (uint32_t)(built - slots);
    return true;
}

void changer_set_rotate(struct changer *changer, bool rotate)
{
    changer->rotate = rotate;
}
