/* What is in a library's elements. */
#pragma once

#include "gateway/client/client.h"
#include "gateway/client/layout.h"

struct client_element {
    enum element_type type;
    uint16_t address;
    bool full;
    bool exception; /* the library reports a fault here, with `asc` and `ascq` */
    uint8_t asc;
    uint8_t ascq;
    const char *conditions[2]; /* see client_element_condition() */
    bool source_valid;
    uint16_t source;
    char barcode[BARCODE_TEXT_SIZE]; /* printable; empty if there is none */
};

/* Start from {0}. */
struct client_inventory {
    struct client_layout layout;
    struct client_element *elements; /* drives, slots, mail slots, pickers; each as reported */
    size_t count;
    bool uses_access;
    struct scsi_outcome barcodes_refused; /* GOOD unless slots were read without their barcodes */
    bool has_stray;                       /* an element outside page 1Dh was left out */
    uint16_t stray;                       /* its address */
};

/* Adds the descriptors of a READ ELEMENT STATUS answer that are of `type`, whole, new and within
 * `wanted`. */
void client_inventory_add(struct client_inventory *inventory, struct element_walk walk,
                          enum element_type type, struct element_range wanted);

/* As element_condition(). But some libraries, such as tgt's, never set ACCESS, so it is believed
 * only if some element has it. */
const char *client_element_condition(const struct client_inventory *inventory,
                                     const struct client_element *element);

/* NULL unless exactly one tape has the barcode. */
const struct client_element *client_inventory_find(const struct client_inventory *inventory,
                                                   const char *barcode, struct error *error);

/* NULL if the library has reported nothing at that address. */
const struct client_element *client_inventory_at(const struct client_inventory *inventory,
                                                 uint16_t address);

/* Leaves the inventory empty and usable. */
void client_inventory_free(struct client_inventory *inventory);

/* ---- Reading it from the library ------------------------------------------------------------- */

/* Reads the addresses and every element. Starts again if the library reports a change meanwhile. */
bool client_inventory_read(struct client *client, struct client_inventory *inventory);

/* The same, but it may stop once both places can be found and named. */
bool client_inventory_read_for(struct client *client, const struct client_place *from,
                               const struct client_place *to, struct client_inventory *inventory);

/* Reads one element of a page that is known. The library may leave it out. */
bool client_inventory_read_one(struct client *client, const struct element_layout *page,
                               uint16_t address, struct client_inventory *inventory);
