#include "gateway/client/element_query.h"

#include "base/macros.h"

enum {
    BATCH_LIMIT = 500,     /* elements in a request: under 30 s at 9600 baud */
    DESCRIPTOR_ROOM = 128, /* both volume tags, and a vendor's own bytes */
    SPARE_ROOM = 127,      /* so that one element is asked for with 255 bytes, as Linux does */
    ALLOCATION_LIMIT = UINT16_MAX,
};

/* Best first. mtx and Linux drop VOLTAG after a refusal, and `mtx altres` serves libraries that
 * take no element type. mtx also serves loaders that take only two allocation lengths: that of the
 * report's header, and that of the whole report. */
static const struct {
    bool typed;
    bool voltag;
    bool exact;
} forms[] = {
    {true, true, false},  {true, true, true},  {true, false, false},  {true, false, true},
    {false, true, false}, {false, true, true}, {false, false, false}, {false, false, true},
};

static bool send_request(const struct element_query *query, uint16_t count, uint32_t allocation)
{
    const struct element_request request = {
        .type = (uint8_t)(forms[query->form].typed ? query->type : ELEMENT_ALL),
        .voltag = forms[query->form].voltag,
        .start = query->wanted.first,
        .count = count,
        .allocation = MIN(allocation, ALLOCATION_LIMIT)};
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&request, cdb);
    return client_query(query->client, cdb);
}

static bool ask(const struct element_query *query, uint16_t count)
{
    if (!forms[query->form].exact) {
        uint32_t usual = SPARE_ROOM + (uint32_t)count * DESCRIPTOR_ROOM;
        return send_request(query, count, query->roomy ? ALLOCATION_LIMIT : usual);
    }
    if (!send_request(query, count, ELEMENT_HEADER_SIZE)) {
        return false;
    }
    const struct buffer *answer = &query->client->reply.data;
    uint32_t rest = element_walk_begin(answer->data, answer->length).report.byte_count;
    return rest == 0 || send_request(query, count, ELEMENT_HEADER_SIZE + rest);
}

static void pass_over(struct element_query *query, uint16_t count)
{
    element_range_skip(&query->wanted, query->ends_at_a_gap ? query->wanted.count : count);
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

static bool take_answer(struct element_query *query, uint16_t count)
{
    const struct buffer *answer = &query->client->reply.data;
    if (query->take(query->context, answer, query->type, &query->wanted)) {
        query->form_works = true;
        query->limit = query->skipping ? 0 : query->limit;
        query->skipping = false;
    } else if (!is_broken_off(answer)) {
        pass_over(query, count);
    } else if (!query->roomy) {
        query->roomy = true;
    } else {
        return error_set(&query->client->error,
                         "the library's element status from address %u is malformed",
                         query->wanted.first);
    }
    return true;
}

/* A refusal does not say whether it is of the count, the address or the form. So the count comes
 * down first. False if nothing is left to try. */
static bool take_refusal(struct element_query *query, uint16_t count)
{
    struct scsi_outcome outcome = query->client->outcome;
    bool illegal = sense_key(outcome.sense) == KEY_ILLEGAL_REQUEST;
    if (!client_was_refused(query->client) || (query->form_works && !illegal)) {
        return false;
    }
    if (illegal && count > 1) {
        query->limit = count / 2;
    } else if (query->form_works || outcome.sense == SENSE_INVALID_ELEMENT) {
        pass_over(query, 1);
        query->skipping = true;
    } else if (query->form + 1 == ARRAY_LENGTH(forms)) {
        return false;
    } else {
        query->refusal = query->form == 0 ? outcome : query->refusal;
        query->limit = 0;
        query->form++;
    }
    query->client->outcome = OUTCOME_GOOD; /* a refusal that can be got round is no failure */
    return true;
}

bool element_query_step(struct element_query *query, uint16_t most)
{
    uint16_t limit = query->limit > 0 ? query->limit : BATCH_LIMIT;
    uint16_t count = MIN(MIN(query->wanted.count, limit), most);
    return ask(query, count) ? take_answer(query, count) : take_refusal(query, count);
}

struct scsi_outcome element_query_barcode_refusal(const struct element_query *query)
{
    return forms[query->form].voltag ? OUTCOME_GOOD : query->refusal;
}
