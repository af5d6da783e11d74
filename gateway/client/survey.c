#include "gateway/client/survey.h"

#include "gateway/client/progress.h"

enum {
    RESTART_LIMIT = 3
};

static size_t count_elements(const struct element_layout *page)
{
    size_t total = 0;
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        total += page->ranges[type].count;
    }
    return total;
}

/* Reads `wanted`, or as much of it as holds `needed` fitted elements. */
static bool read_range(struct client *client, enum element_type type, struct element_range wanted,
                       uint16_t needed, struct client_inventory *inventory)
{
    struct element_query query = {.type = type, .wanted = wanted, .options = QUERY_VOLTAG};
    const uint16_t *fitted = &inventory->layout.fitted[type];
    while (query.wanted.count > 0 && *fitted < needed) {
        progress_begin("Reading the inventory: %zu of %zu elements", inventory->count,
                       count_elements(&inventory->layout.page));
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
