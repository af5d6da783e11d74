#include "gateway/client/inventory.h"

#include "base/alloc.h"
#include "base/text.h"
#include "gateway/client/progress.h"

#include <stdlib.h>
#include <string.h>

enum {
    BATCH_LIMIT = 500,     /* elements in a request: under 30 s at 9600 baud */
    DESCRIPTOR_ROOM = 128, /* both volume tags, and a vendor's own bytes */
    SPARE_ROOM = 1024,     /* the headers, and one descriptor that is far longer */
    RESTART_LIMIT = 3,
};

static void describe(struct client_element *out, const struct element *element)
{
    bool full = element->flags & ELEMENT_FULL;
    *out = (struct client_element){.type = element->type,
                                   .address = element->address,
                                   .full = full,
                                   .exception = element->flags & ELEMENT_EXCEPTION,
                                   .source_valid = full && element->source_valid,
                                   .source = element->source};
    if (full && element->barcode) {
        text_from_field(out->barcode, sizeof out->barcode, element->barcode, BARCODE_LENGTH);
    }
}

size_t client_inventory_add(struct client_inventory *inventory, const struct buffer *answer,
                            enum element_type type, struct layout_range *wanted)
{
    size_t before = inventory->count;
    size_t room = MIN(wanted->count, answer->length / ELEMENT_FIXED_SIZE);
    inventory->elements =
        alloc_resize(inventory->elements, before + room + 1, sizeof *inventory->elements);
    struct element_walk walk = element_walk_begin(answer->data, answer->length);
    struct element element;
    while (element_walk_next(&walk, &element)) {
        /* A cut descriptor counts only if its barcode is whole, as in tgt's short answers. */
        if ((walk.page.flags & ELEMENT_PAGE_PRIMARY_TAG) && !element.barcode) {
            break;
        }
        int skipped = element.address - wanted->first;
        if (element.type == type && skipped >= 0 && skipped < wanted->count) {
            describe(&inventory->elements[inventory->count++], &element);
            wanted->first = (uint16_t)(element.address + 1);
            wanted->count = (uint16_t)(wanted->count - skipped - 1);
        }
    }
    return inventory->count - before;
}

static bool request_batch(struct client *client, enum element_type type, struct layout_range wanted,
                          bool barcodes)
{
    struct element_request request = {.type = (uint8_t)type,
                                      .voltag = barcodes,
                                      .start = wanted.first,
                                      .count = MIN(wanted.count, BATCH_LIMIT)};
    request.allocation = SPARE_ROOM + (uint32_t)request.count * DESCRIPTOR_ROOM;
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&request, cdb);
    return client_query(client, cdb);
}

static size_t count_elements(const struct client_layout *layout)
{
    size_t total = 0;
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        total += layout->ranges[type].count;
    }
    return total;
}

static bool read_range(struct client *client, enum element_type type, struct layout_range wanted,
                       struct client_inventory *inventory)
{
    bool barcodes = true;
    while (wanted.count > 0) {
        progress_begin("Reading the inventory: %zu of %zu elements", inventory->count,
                       count_elements(&client->layout));
        if (!request_batch(client, type, wanted, barcodes)) {
            if (!barcodes || client->outcome.sense != SENSE_INVALID_FIELD_IN_CDB) {
                return false;
            }
            barcodes = false; /* a library with no barcode reader may refuse VOLTAG */
        } else if (client_inventory_add(inventory, &client->reply.data, type, &wanted) == 0) {
            /* A library may leave out elements that are not fitted, but then counts none. */
            const struct buffer *answer = &client->reply.data;
            struct element_walk walk = element_walk_begin(answer->data, answer->length);
            return (!walk.rest.overrun && walk.report.count == 0) ||
                   error_set(&client->error,
                             "the library's element status from address %u is malformed",
                             wanted.first);
        }
    }
    return true;
}

static bool read_every_type(struct client *client, struct client_inventory *inventory)
{
    static const enum element_type order[] = {ELEMENT_DRIVE, ELEMENT_SLOT, ELEMENT_MAIL_SLOT,
                                              ELEMENT_PICKER};
    bool whole = true;
    inventory->count = 0;
    for (size_t i = 0; whole && i < ARRAY_LENGTH(order); i++) {
        whole = read_range(client, order[i], client->layout.ranges[order[i]], inventory);
    }
    progress_end();
    return whole;
}

bool client_inventory_read(struct client *client, struct client_inventory *inventory)
{
    for (unsigned restarts = 0; restarts <= RESTART_LIMIT; restarts++) {
        unsigned attentions = client->attentions;
        if (!read_every_type(client, inventory)) {
            return false;
        }
        if (client->attentions == attentions) {
            return true;
        }
    }
    return error_set(&client->error, "the library keeps reporting changes; try again later");
}

bool client_inventory_read_one(struct client *client, uint16_t address,
                               struct client_inventory *inventory)
{
    bool whole = read_range(client, client_layout_type(&client->layout, address),
                            (struct layout_range){address, 1}, inventory);
    progress_end();
    return whole;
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

void client_inventory_free(struct client_inventory *inventory)
{
    free(inventory->elements);
    *inventory = (struct client_inventory){0};
}
