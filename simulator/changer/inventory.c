#include "simulator/changer/inventory.h"

#include "base/alloc.h"
#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LETTERS = 26,
    FIRST_PREFIX = 1 * LETTERS + 2, /* ABC, as a number in base 26 */
    LABELS_PER_PREFIX = 1000,
};

struct layout layout_of(uint16_t slots, uint16_t drives, uint16_t mail_slots)
{
    return (struct layout){
        .first = {[ELEMENT_PICKER] = 1,
                  [ELEMENT_MAIL_SLOT] = 10,
                  [ELEMENT_DRIVE] = 500,
                  [ELEMENT_SLOT] = 1000},
        .count = {[ELEMENT_PICKER] = 1,
                  [ELEMENT_MAIL_SLOT] = mail_slots,
                  [ELEMENT_DRIVE] = drives,
                  [ELEMENT_SLOT] = slots},
    };
}

static int end_of(const struct layout *layout, int type)
{
    return layout->first[type] + layout->count[type];
}

bool layout_is_valid(const struct layout *layout)
{
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        if (layout->count[type] == 0) {
            continue;
        }
        if (end_of(layout, type) > UINT16_MAX + 1) {
            return false;
        }
        for (int other = ELEMENT_PICKER; other < type; other++) {
            if (MAX(layout->first[type], layout->first[other]) <
                MIN(end_of(layout, type), end_of(layout, other))) {
                return false;
            }
        }
    }
    return true;
}

struct inventory inventory_new(struct layout layout)
{
    struct inventory inventory = {.layout = layout};
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        inventory.places[type] = alloc_zeroed(layout.count[type], sizeof(struct place));
        for (uint16_t number = 0; number < layout.count[type]; number++) {
            inventory.places[type][number] = (struct place){.type = type, .number = number};
        }
    }
    return inventory;
}

void inventory_free(struct inventory *inventory)
{
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        free(inventory->places[type]);
    }
    *inventory = (struct inventory){0};
}

void inventory_stock(struct inventory *inventory, uint16_t tapes)
{
    for (int serial = 1; serial <= MIN(tapes, inventory->layout.count[ELEMENT_SLOT]); serial++) {
        int prefix = FIRST_PREFIX + serial / LABELS_PER_PREFIX;
        char label[BARCODE_LENGTH + 1];
        snprintf(label, sizeof label, "A%c%c%03dL8", 'A' + prefix / LETTERS, 'A' + prefix % LETTERS,
                 serial % LABELS_PER_PREFIX);
        place_fill(&inventory->places[ELEMENT_SLOT][serial - 1], label);
    }
}

void inventory_fill(struct inventory *inventory, struct stock stock)
{
    inventory_stock(inventory, stock.tapes);
    if (stock.cleaning_tape) {
        int last = inventory->layout.count[ELEMENT_SLOT] - 1;
        place_fill(&inventory->places[ELEMENT_SLOT][last], "CLN001L1");
    }
}

struct place *inventory_find(const struct inventory *inventory, uint16_t address)
{
    const struct layout *layout = &inventory->layout;
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        if (address >= layout->first[type] && address < end_of(layout, type)) {
            return &inventory->places[type][address - layout->first[type]];
        }
    }
    return NULL;
}

uint16_t inventory_address(const struct inventory *inventory, const struct place *place)
{
    return (uint16_t)(inventory->layout.first[place->type] + place->number);
}

bool label_is_valid(const char *label)
{
    for (const char *next = label; *next; next++) {
        if (*next <= ' ' || *next > '~' || *next == '*' || *next == '?') {
            return false;
        }
    }
    return strlen(label) <= BARCODE_LENGTH;
}

void place_fill(struct place *place, const char *label)
{
    place_empty(place);
    place->full = true;
    text_copy(place->label, sizeof place->label, label);
}

void place_empty(struct place *place)
{
    *place = (struct place){.type = place->type, .number = place->number};
}

void place_put(struct place *to, const struct place *tape, const struct place *from)
{
    place_fill(to, tape->label);
    to->source = from->type == ELEMENT_DRIVE || from->type == ELEMENT_PICKER ? tape->source : from;
}

void place_move(struct place *from, struct place *to)
{
    struct place tape = *from;
    place_empty(from);
    place_put(to, &tape, from);
}

bool place_has_cleaning_tape(const struct place *place)
{
    return strncmp(place->label, "CLN", 3) == 0;
}
