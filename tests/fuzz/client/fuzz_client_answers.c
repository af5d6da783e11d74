/* What the admin's client reads from a library: the address page, and then element status. */
#include "gateway/client/report.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

enum {
    MODE_DATA_SIZE = 24,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct client client = {0};
    if (size < MODE_DATA_SIZE ||
        !client_layout_parse(data, MODE_DATA_SIZE, &client.layout, &client.error)) {
        return 0;
    }
    struct buffer answer = {0};
    buffer_append(&answer, data + MODE_DATA_SIZE, size - MODE_DATA_SIZE);
    struct client_inventory inventory = {0};
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        struct layout_range wanted = client.layout.ranges[type];
        client_inventory_add(&inventory, &answer, type, &wanted);
    }
    json_t *report = client_inventory_json(&client, &inventory);
    if (json_array_size(json_object_get(report, "elements")) != inventory.count) {
        abort();
    }
    json_decref(report);
    client_inventory_free(&inventory);
    buffer_free(&answer);
    return 0;
}
