#include "gateway/client/survey.h"

#include "gateway/client/progress.h"
#include "scsi/cdb.h"

enum {
    BATCH_LIMIT = 500,     /* elements in a request: under 30 s at 9600 baud */
    DESCRIPTOR_ROOM = 128, /* both volume tags, and a vendor's own bytes */
    SPARE_ROOM = 127,      /* so that one element is asked for with 255 bytes, as Linux does */
    ALLOCATION_LIMIT = UINT16_MAX,
    RESTART_LIMIT = 3,
    DISABLE_BLOCK_DESCRIPTORS = 0x08,
};

/* The forms of READ ELEMENT STATUS, best first. mtx and Linux drop VOLTAG after a refusal, and
 * `mtx altres` serves libraries that take no element type. */
static const struct {
    bool typed;
    bool voltag;
} forms[] = {{true, true}, {true, false}, {false, true}, {false, false}};

/* The reading of one type of element. */
struct survey {
    struct client *client;
    struct client_inventory *inventory;
    enum element_type type;
    struct element_range wanted; /* the addresses still to be read */
    uint16_t limit;              /* of the elements in a request */
    bool roomy;                  /* descriptors are longer than DESCRIPTOR_ROOM */
    size_t form;
    bool form_works;
    bool skipping;               /* the last request was for an address that the library hides */
    struct scsi_outcome refusal; /* of the best form */
};

static bool read_page(struct client *client, struct element_layout *page)
{
    static const uint8_t requests[][2] = {{OP_MODE_SENSE_6, DISABLE_BLOCK_DESCRIPTORS},
                                          {OP_MODE_SENSE_6, 0},
                                          {OP_MODE_SENSE_10, DISABLE_BLOCK_DESCRIPTORS},
                                          {OP_MODE_SENSE_10, 0}};
    struct error first_error;
    struct scsi_outcome first_outcome;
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
            return false;
        }
        if (i == 0) {
            first_error = client->error;
            first_outcome = client->outcome;
        }
    }
    /* The later refusals may only say that the library lacks those forms. */
    client->error = first_error;
    client->outcome = first_outcome;
    return false;
}

static bool ask(const struct survey *survey, uint16_t count)
{
    struct element_request request = {
        .type = (uint8_t)(forms[survey->form].typed ? survey->type : ELEMENT_ALL),
        .voltag = forms[survey->form].voltag,
        .start = survey->wanted.first,
        .count = count,
        .allocation =
            survey->roomy ? ALLOCATION_LIMIT : SPARE_ROOM + (uint32_t)count * DESCRIPTOR_ROOM};
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&request, cdb);
    return client_query(survey->client, cdb);
}

static void pass_over(struct survey *survey, uint16_t count)
{
    survey->wanted.first = (uint16_t)(survey->wanted.first + count);
    survey->wanted.count = (uint16_t)(survey->wanted.count - count);
}

/* An answer with none of our elements says that they are hidden, unless it is broken off. */
static bool is_broken_off(const struct buffer *answer)
{
    struct element_walk walk = element_walk_begin(answer->data, answer->length);
    if (walk.rest.overrun) {
        return answer->length > 0;
    }
    struct element element;
    if (element_walk_next(&walk, &element)) {
        return element.cut;
    }
    return walk.report.count > 0 && (walk.rest.overrun || walk.page.byte_count > 0);
}

static bool take_answer(struct survey *survey, uint16_t count)
{
    const struct buffer *answer = &survey->client->reply.data;
    if (client_inventory_add(survey->inventory, answer, survey->type, &survey->wanted) > 0) {
        survey->form_works = true;
        survey->limit = survey->skipping ? BATCH_LIMIT : survey->limit;
        survey->skipping = false;
    } else if (!is_broken_off(answer)) {
        pass_over(survey, count);
    } else if (!survey->roomy) {
        survey->roomy = true;
    } else {
        return error_set(&survey->client->error,
                         "the library's element status from address %u is malformed",
                         survey->wanted.first);
    }
    return true;
}

/* A refusal does not say whether it is of the count, the address or the form. So the count comes
 * down first. False if nothing is left to try. */
static bool take_refusal(struct survey *survey, uint16_t count)
{
    struct scsi_outcome outcome = survey->client->outcome;
    bool illegal = sense_key(outcome.sense) == KEY_ILLEGAL_REQUEST;
    if (!client_was_refused(survey->client) || (survey->form_works && !illegal)) {
        return false;
    }
    if (illegal && count > 1) {
        survey->limit = count / 2;
    } else if (survey->form_works || outcome.sense == SENSE_INVALID_ELEMENT) {
        pass_over(survey, 1);
        survey->skipping = true;
    } else {
        survey->refusal = survey->form == 0 ? outcome : survey->refusal;
        survey->limit = BATCH_LIMIT;
        survey->form++;
    }
    return survey->form < ARRAY_LENGTH(forms);
}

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
    struct survey survey = {client, inventory, type, wanted, .limit = BATCH_LIMIT};
    const uint16_t *fitted = &inventory->layout.fitted[type];
    while (survey.wanted.count > 0 && *fitted < needed) {
        progress_begin("Reading the inventory: %zu of %zu elements", inventory->count,
                       count_elements(&inventory->layout.page));
        uint16_t count = (uint16_t)MIN(MIN(survey.wanted.count, survey.limit), needed - *fitted);
        if (!(ask(&survey, count) ? take_answer(&survey, count) : take_refusal(&survey, count))) {
            return false;
        }
    }
    if (type == ELEMENT_SLOT && !forms[survey.form].voltag) {
        inventory->barcodes_refused = survey.refusal;
    }
    client->outcome = OUTCOME_GOOD; /* a hidden address is no failure */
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
        if (!read_page(client, &inventory->layout.page)) {
            return false;
        }
        unsigned attentions = client->attentions;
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
