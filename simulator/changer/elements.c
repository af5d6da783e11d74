/* What the quirks make of each element, and the names of the drives. */
#include "base/alloc.h"
#include "simulator/changer/internal.h"

#include <stdio.h>
#include <string.h>

enum {
    NO_SLOT = 0x8302,
    NO_DRIVE = 0x8304,
    NO_MAGAZINE = 0x3B12,
    CLEANING_TAPE = 0x3003,
    NO_LABEL = 0x8301,
    NOT_SCANNED = 0x8303,
    VENDOR_WIDTH = 8,
    PRODUCT_WIDTH = 16,
};

#define SENSE_MAGAZINE_OUT_OF_REACH ((enum scsi_sense)0x053B11)

uint16_t elements_counted(const struct changer *changer, enum element_type type)
{
    uint32_t count = changer->inventory->layout.count[type];
    uint32_t lost = type == ELEMENT_SLOT ? changer->options.quirks.lost_slots : 0;
    return (uint16_t)(count - MIN(count, lost));
}

uint16_t elements_reported(const struct changer *changer, enum element_type type)
{
    uint32_t count = elements_counted(changer, type);
    uint32_t hidden = type == ELEMENT_SLOT ? changer->options.quirks.hidden_slots : 0;
    return (uint16_t)(count - MIN(count, hidden));
}

static bool is_in(struct address_range range, uint16_t address)
{
    return address >= range.first && (uint32_t)(address - range.first) < range.count;
}

bool place_is_unreadable(const struct changer *changer, const struct place *place)
{
    return is_in(changer->options.quirks.unreadable, inventory_address(changer->inventory, place));
}

struct place_condition place_condition(const struct changer *changer, const struct place *place)
{
    const struct quirks *quirks = &changer->options.quirks;
    uint16_t address = inventory_address(changer->inventory, place);
    if (place->number >= elements_reported(changer, place->type)) {
        return (struct place_condition){.absent = true, .refusal = SENSE_INVALID_ELEMENT};
    }
    if (is_in(quirks->unfitted_slots, address)) {
        return (struct place_condition){true, NO_SLOT, SENSE_INVALID_ELEMENT};
    }
    if (is_in(quirks->unfitted_drives, address)) {
        return (struct place_condition){true, NO_DRIVE, SENSE_INVALID_ELEMENT};
    }
    if (is_in(quirks->no_magazine, address)) {
        return (struct place_condition){true, NO_MAGAZINE, SENSE_MAGAZINE_REMOVED};
    }
    struct place_condition condition = {0};
    if (is_in(quirks->unreachable, address)) {
        condition.refusal = SENSE_MAGAZINE_OUT_OF_REACH;
    }
    if (shown_is_unscanned(changer, place)) {
        condition.exception = NOT_SCANNED;
    } else if (quirks->cleaning_exception && place_has_cleaning_tape(place)) {
        condition.exception = CLEANING_TAPE;
    } else if (quirks->label_exception && place->full && !place->label[0]) {
        condition.exception = NO_LABEL;
    }
    return condition;
}

struct drive_identifier drive_identifier_of(const char *vendor, const char *product,
                                            const char *serial)
{
    struct drive_identifier identifier = {0};
    struct writer out = writer_of(identifier.bytes, sizeof identifier.bytes);
    write_padded(&out, vendor, VENDOR_WIDTH);
    write_padded(&out, product, PRODUCT_WIDTH);
    write_bytes(&out, serial, strlen(serial));
    identifier.length = (uint8_t)writer_stored(&out);
    return identifier;
}

void elements_name_drives(struct changer *changer)
{
    unsigned count = changer->inventory->layout.count[ELEMENT_DRIVE];
    changer->drives = alloc_zeroed(count, sizeof *changer->drives);
    for (unsigned number = 0; number < count; number++) {
        char serial[16];
        snprintf(serial, sizeof serial, "DRV%07u", number + 1);
        changer->drives[number] = drive_identifier_of(CHANGER_VENDOR, "SIM DRIVE", serial);
    }
}

bool changer_name_drive(struct changer *changer, uint16_t number,
                        const struct drive_identifier *identifier, struct error *error)
{
    if (number >= changer->inventory->layout.count[ELEMENT_DRIVE]) {
        return error_set(error, "there is no drive %u; they are numbered from 0", number);
    }
    changer->drives[number] = *identifier;
    return true;
}
