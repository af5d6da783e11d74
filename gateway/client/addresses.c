#include "gateway/client/addresses.h"

#include "base/macros.h"
#include "gateway/client/element_query.h"
#include "scsi/cdb.h"

enum {
    DISABLE_BLOCK_DESCRIPTORS = 0x08
};

bool client_read_address_page(struct client *client, struct element_layout *page)
{
    static const uint8_t requests[][2] = {{OP_MODE_SENSE_6, DISABLE_BLOCK_DESCRIPTORS},
                                          {OP_MODE_SENSE_6, 0},
                                          {OP_MODE_SENSE_10, DISABLE_BLOCK_DESCRIPTORS},
                                          {OP_MODE_SENSE_10, 0}};
    for (size_t i = 0; i < ARRAY_LENGTH(requests); i++) {
        uint8_t cdb[SCSI_CDB_SIZE] = {requests[i][0], requests[i][1], MODE_PAGE_ELEMENT_ADDRESSES};
        cdb_set_transfer_length(cdb, UINT8_MAX);
        if (client_query(client, cdb)) {
            const struct buffer *answer = &client->reply.data;
            return element_layout_parse(cdb[0], answer->data, answer->length, page) ||
                   error_set(&client->error,
                             "the library's element address page (mode page 1Dh) is malformed");
        }
        if (!client_was_refused(client)) {
            break;
        }
    }
    return false;
}

/* Widens a range to hold each element of its type. Those of other types count as progress, since a
 * library that takes no element type reports them in between. */
static bool widen(void *context, const struct buffer *answer, enum element_type type,
                  struct element_range *wanted)
{
    struct element_range *range = context;
    int passed = 0;
    struct element_walk walk = element_walk_begin(answer->data, answer->length);
    for (struct element element; element_walk_next(&walk, &element) && !element.cut;) {
        if (!element_range_has(*wanted, element.address)) {
            continue;
        }
        passed = MAX(passed, element.address + 1 - wanted->first);
        if (element.type == type) {
            int first = range->count > 0 ? MIN(range->first, element.address) : element.address;
            int end = MAX(range->first + range->count, element.address + 1);
            *range = (struct element_range){(uint16_t)first, (uint16_t)(end - first)};
        }
    }
    element_range_skip(wanted, (uint16_t)passed);
    return passed > 0;
}

/* A library may refuse to report a type that it does not have. */
static bool infer_range(struct client *client, enum element_type type, struct element_range *range)
{
    *range = (struct element_range){0};
    struct element_query query = {
        client, type, {0, UINT16_MAX}, .ends_at_a_gap = true, .take = widen, .context = range};
    while (query.wanted.count > 0) {
        if (!element_query_step(&query, UINT16_MAX)) {
            return !query.form_works && sense_key(client->outcome.sense) == KEY_ILLEGAL_REQUEST;
        }
    }
    return true;
}

bool client_infer_address_page(struct client *client, struct element_layout *page)
{
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        if (!infer_range(client, type, &page->ranges[type])) {
            return false;
        }
    }
    client->outcome = OUTCOME_GOOD;
    return true;
}
