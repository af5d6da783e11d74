#include "gateway/client/inventory.h"

#include "base/alloc.h"
#include "base/text.h"
#include "gateway/client/session.h"

#include <stdlib.h>
#include <string.h>

static void describe(struct client_element *out, const struct element *element,
                     const struct element_layout *page)
{
    bool full = element->flags & ELEMENT_FULL;
    struct element reachable = *element;
    reachable.flags |= ELEMENT_ACCESSIBLE;
    *out = (struct client_element){
        .type = element->type,
        .address = element->address,
        .full = full,
        .exception = element->flags & ELEMENT_EXCEPTION,
        .asc = element->asc,
        .ascq = element->ascq,
        .conditions = {element_condition(&reachable), element_condition(element)},
        .source_valid = full && element->source_valid &&
                        element_layout_type(page, element->source) != ELEMENT_ALL,
        .source = element->source};
    if (full && element->barcode) {
        text_escape(out->barcode, sizeof out->barcode, element->barcode,
                    element_barcode_length(element->barcode));
    }
}

void client_inventory_add(struct client_inventory *inventory, struct element_walk walk,
                          enum element_type type, struct element_range wanted)
{
    struct client_layout *layout = &inventory->layout;
    inventory->elements =
        alloc_resize(inventory->elements, inventory->count + MIN(wanted.count, walk.length) + 1,
                     sizeof *inventory->elements);
    for (struct element element; element_walk_next(&walk, &element) && !element.cut;) {
        if (element.type != type) {
            continue;
        }
        if (!element_layout_has(&layout->page, &element)) {
            /* A picker at an address outside page 1Dh does not affect the numbers of slots and
             * drives. */
            if (type != ELEMENT_PICKER && !inventory->has_stray) {
                inventory->has_stray = true;
                inventory->stray = element.address;
            }
        } else if (element_range_has(wanted, element.address) &&
                   client_layout_enter(layout, &element)) {
            describe(&inventory->elements[inventory->count++], &element, &layout->page);
            inventory->uses_access |= (element.flags & ELEMENT_ACCESSIBLE) != 0;
        }
    }
}

const char *client_element_condition(const struct client_inventory *inventory,
                                     const struct client_element *element)
{
    return element->conditions[inventory->uses_access];
}

const struct client_element *client_inventory_find(const struct client_inventory *inventory,
                                                   const char *barcode, struct error *error)
{
    const struct client_element *found = NULL;
    for (size_t i = 0; i < inventory->count; i++) {
        const struct client_element *element = &inventory->elements[i];
        if (strcmp(element->barcode, barcode) != 0) {
            continue;
        }
        if (found) {
            error_set(error,
                      "the tapes at addresses %u and %u both have the barcode %s; name one "
                      "by its place",
                      found->address, element->address, barcode);
            return NULL;
        }
        found = element;
    }
    if (!found) {
        error_set(error, "no tape has the barcode %s", barcode);
    }
    return found;
}

const struct client_element *client_inventory_at(const struct client_inventory *inventory,
                                                 uint16_t address)
{
    for (size_t i = 0; i < inventory->count; i++) {
        if (inventory->elements[i].address == address) {
            return &inventory->elements[i];
        }
    }
    return NULL;
}

void client_inventory_free(struct client_inventory *inventory)
{
    free(inventory->elements);
    memset(inventory, 0, sizeof *inventory);
}

/* ---- Reading it from the library ------------------------------------------------------------- */

enum {
    RESTART_LIMIT = 3
};

/* Reads `wanted`, or as much of it as holds `needed` fitted elements. */
static bool read_range(struct client *client, enum element_type type, struct element_range wanted,
                       uint16_t needed, struct client_inventory *inventory)
{
    struct element_query query = {.type = type, .wanted = wanted, .options = QUERY_VOLTAG};
    const uint16_t *fitted = &inventory->layout.fitted[type];
    while (query.wanted.count > 0 && *fitted < needed) {
        progress_begin("Reading the inventory: %zu of %zu elements", inventory->count,
                       (size_t)element_layout_count(&inventory->layout.page));
        query.batch = (uint16_t)(needed - *fitted);
        if (client_read_elements(client, &query) != QUERY_OK) {
            return false;
        }
        client_inventory_add(inventory, query.walk, type, query.answered);
    }
    if (type == ELEMENT_SLOT && !(element_query_options(&query) & QUERY_VOLTAG)) {
        inventory->barcodes_refused = query.form.refusal;
    }
    return true;
}

static bool read_elements(struct client *client, const struct client_place *from,
                          const struct client_place *to, struct client_inventory *inventory)
{
    static const enum element_type order[] = {ELEMENT_DRIVE, ELEMENT_SLOT, ELEMENT_MAIL_SLOT,
                                              ELEMENT_PICKER};
    bool everything = !from || from->barcode;
    uint16_t needed[ELEMENT_TYPE_COUNT] = {0};
    if (!everything) {
        client_layout_need(&inventory->layout, from, needed);
        client_layout_need(&inventory->layout, to, needed);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(order); i++) {
        if (!read_range(client, order[i], inventory->layout.page.ranges[order[i]],
                        everything ? UINT16_MAX : needed[order[i]], inventory)) {
            return false;
        }
    }
    return !everything || inventory->count > 0 ||
           error_set(&client->error, "the library reports none of its elements");
}

static bool read_until_steady(struct client *client, const struct client_place *from,
                              const struct client_place *to, struct client_inventory *inventory)
{
    for (unsigned restarts = 0; restarts <= RESTART_LIMIT; restarts++) {
        client_inventory_free(inventory);
        progress_begin("Waiting for the library");
        struct layout_query query = {.options = QUERY_VOLTAG};
        unsigned attentions = client->attentions;
        if (client_read_layout(client, &query) != QUERY_OK) {
            return false;
        }
        /* The page comes in one piece, so an attention before it makes nothing stale. */
        attentions = query.inferred ? attentions : client->attentions;
        inventory->layout.page = query.layout;
        inventory->layout.inferred = query.inferred;
        if (!read_elements(client, from, to, inventory)) {
            return false;
        }
        if (client->attentions == attentions) {
            return true;
        }
    }
    return error_set(&client->error, "the library keeps reporting changes; try again later");
}

bool client_inventory_read_for(struct client *client, const struct client_place *from,
                               const struct client_place *to, struct client_inventory *inventory)
{
    bool whole = read_until_steady(client, from, to, inventory);
    progress_end();
    return whole;
}

bool client_inventory_read(struct client *client, struct client_inventory *inventory)
{
    return client_inventory_read_for(client, NULL, NULL, inventory);
}

bool client_inventory_read_one(struct client *client, const struct element_layout *page,
                               uint16_t address, struct client_inventory *inventory)
{
    inventory->layout.page = *page;
    bool whole = read_range(client, element_layout_type(page, address),
                            (struct element_range){address, 1}, 1, inventory);
    progress_end();
    return whole;
}
