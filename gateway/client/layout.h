/* What an admin calls a library's elements.
 *
 * Numbers are those of mtx: drives count from 0 and slots from 1, in the order of the library's
 * reports, and an element that is hidden or not fitted has none. Mail slots follow the last slot
 * that page 1Dh counts, and also have numbers of their own: with 24 slots, slot:25 is mailslot:1.
 * Without that page mtx lists no mail slots, so they then have only their own numbers.
 */
#pragma once

#include "base/error.h"
#include "scsi/element_layout.h"

enum {
    ELEMENT_NAME_SIZE = 24,
    BARCODE_TEXT_SIZE = 4 * BARCODE_LENGTH + 1, /* every byte may become \xNN */
};

/* Start from all zeros. */
struct client_layout {
    struct element_layout page;
    bool inferred;                       /* the library has no page 1Dh, so its reports made this */
    uint16_t fitted[ELEMENT_TYPE_COUNT]; /* of the elements entered so far */
    uint32_t ranks[UINT16_MAX + 1];      /* by address; private */
};

/* Gives a reported element of the page the next number of its type. False if it has been here. */
bool client_layout_enter(struct client_layout *layout, const struct element *element);

/* For example "slot:3", or "address:7" for an element with no number. Returns `name`. */
const char *client_layout_name(const struct client_layout *layout, uint16_t address,
                               char name[ELEMENT_NAME_SIZE]);

/* An element as the admin named it. */
struct client_place {
    const char *barcode;    /* within the parsed text; if not NULL, the rest is unused */
    enum element_type type; /* ELEMENT_ALL if `number` is an address */
    uint16_t number;
};

/* Takes TYPE:NUMBER, address:NUMBER, barcode:TEXT, or a bare address or barcode. A bare number is
 * an address unless it has a leading zero or is above 65535, so six digits are always a barcode. */
bool client_place_parse(const char *text, struct client_place *place, struct error *error);

/* Raises `needed`, by type, to how many fitted elements must be entered before the place, which is
 * not a barcode, can be found and named. */
void client_layout_need(const struct client_layout *layout, const struct client_place *place,
                        uint16_t needed[ELEMENT_TYPE_COUNT]);

/* The address of a place that is not a barcode. */
bool client_layout_find(const struct client_layout *layout, const struct client_place *place,
                        uint16_t *address, struct error *error);
