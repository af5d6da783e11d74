/* Where a library's elements are (SMC-2 7.3.3), and what an admin calls them.
 *
 * Numbers are those of mtx: drives count from 0 and slots from 1, and mail slots follow the last
 * slot. Mail slots also have numbers of their own, from 1: with 24 slots, slot:25 is mailslot:1. */
#pragma once

#include "base/error.h"
#include "scsi/element_status.h"

enum {
    ELEMENT_NAME_SIZE = 24,
    BARCODE_TEXT_SIZE = 4 * BARCODE_LENGTH + 1, /* every byte may become \xNN */
};

struct layout_range {
    uint16_t first;
    uint16_t count;
};

struct client_layout {
    struct layout_range ranges[ELEMENT_TYPE_COUNT];
};

/* Reads the answer to a MODE SENSE (6) of the element address assignment page. */
bool client_layout_parse(const uint8_t *answer, size_t length, struct client_layout *layout,
                         struct error *error);

/* ELEMENT_ALL if no element has that address. */
enum element_type client_layout_type(const struct client_layout *layout, uint16_t address);

/* For example "slot:3", or "address:7" for an address that no element has. Returns `name`. */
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

/* The address of a place that is not a barcode. */
bool client_layout_find(const struct client_layout *layout, const struct client_place *place,
                        uint16_t *address, struct error *error);
