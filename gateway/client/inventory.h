/* What is in a library's elements. */
#pragma once

#include "gateway/client/client.h"

struct client_element {
    enum element_type type;
    uint16_t address;
    bool full;
    bool exception; /* the library reports a fault here */
    bool source_valid;
    uint16_t source;
    char barcode[BARCODE_TEXT_SIZE]; /* printable; empty if there is none */
};

/* Start from {0}. */
struct client_inventory {
    struct client_element *elements; /* drives, slots, mail slots, pickers; each by address */
    size_t count;
};

/* Adds the descriptors of a READ ELEMENT STATUS answer that are of `type`, whole, in rising order
 * and within `wanted`, which then shrinks to what follows them. Returns how many it added. */
size_t client_inventory_add(struct client_inventory *inventory, const struct buffer *answer,
                            enum element_type type, struct layout_range *wanted);

/* Reads every element. Starts again if the library reports a change in the meantime. */
bool client_inventory_read(struct client *client, struct client_inventory *inventory);

/* Reads only the element at an address of the layout. The library may leave it out. */
bool client_inventory_read_one(struct client *client, uint16_t address,
                               struct client_inventory *inventory);

/* NULL unless exactly one tape has the barcode. */
const struct client_element *client_inventory_find(const struct client_inventory *inventory,
                                                   const char *barcode, struct error *error);

void client_inventory_free(struct client_inventory *inventory);
