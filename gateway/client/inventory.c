#include "gateway/client/inventory.h"

#include "base/alloc.h"
#include "base/text.h"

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
            /* A picker that is not where the page says costs no tape its number. */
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
