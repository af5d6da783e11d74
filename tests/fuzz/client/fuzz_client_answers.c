/* What the admin's client reads from a library: the address page, and then element status. */
#include "gateway/client/report.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

enum {
    MODE_DATA_SIZE = 24,
};

/* A name must lead back to its own element, or a move would take another tape. */
static void check_name(const struct client_layout *layout, uint16_t address)
{
    char name[ELEMENT_NAME_SIZE];
    struct client_place place;
    struct error error;
    uint16_t found = 0;
    if (!client_place_parse(client_layout_name(layout, address, name), &place, &error) ||
        !client_layout_find(layout, &place, &found, &error) || found != address) {
        abort();
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct client client = {0};
    static struct client_inventory inventory;
    if (size < MODE_DATA_SIZE || !element_layout_parse(data[0] ? OP_MODE_SENSE_6 : OP_MODE_SENSE_10,
                                                       data, size, &inventory.layout.page)) {
        return 0;
    }
    struct buffer collected = {0};
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        struct element_query query = {.type = type, .wanted = inventory.layout.page.ranges[type]};
        element_query_take(&query, OUTCOME_GOOD, data + MODE_DATA_SIZE, size - MODE_DATA_SIZE);
        client_inventory_add(&inventory, query.walk, type, query.answered);
        element_query_collect(&query, &collected);
    }
    if (inventory.count > 0) {
        check_name(&inventory.layout, inventory.elements[inventory.count - 1].address);
    }
    json_t *report = client_inventory_json(&client, &inventory);
    if (json_array_size(json_object_get(report, "elements")) != inventory.count) {
        abort();
    }
    json_decref(report);
    client_inventory_free(&inventory);
    buffer_free(&collected);
    return 0;
}
