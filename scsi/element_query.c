#include "scsi/element_query.h"

#include "scsi/cdb.h"
#include "scsi/mode_page.h"

enum {
    BATCH_LIMIT = 500,           /* elements in a command: under 30 s at 9600 baud */
    DESCRIPTOR_ROOM = 128,       /* both volume tags, and a vendor's own bytes */
    DVCID_DESCRIPTOR_ROOM = 256, /* the same, and an identifier */
    SPARE_ROOM = 127,            /* so that one element is asked for with 255 bytes, as in Linux */
    ALLOCATION_LIMIT = UINT16_MAX,
};

/* The bits of element_form.fallback, which counts up through their combinations. */
enum {
    /* Some loaders take only two allocation lengths: that of the header, and that of the report. */
    FALLBACK_EXACT = 1 << 0,
    FALLBACK_NO_LESSER_OPTION = 1 << 1,
    FALLBACK_NO_GREATER_OPTION = 1 << 2,
    FALLBACK_NO_TYPE = 1 << 3, /* for the libraries that need `mtx altres` */
};

/* Libraries refuse an option with all kinds of sense, so this excludes only what is about the whole
 * unit. */
static bool is_refusal(struct scsi_outcome outcome)
{
    uint8_t key = sense_key(outcome.sense);
    return outcome.status == STATUS_CHECK_CONDITION && key != KEY_UNIT_ATTENTION &&
           key != KEY_ABORTED_COMMAND && sense_asc(outcome.sense) != sense_asc(SENSE_NOT_READY) &&
           outcome.sense != SENSE_LUN_NOT_SUPPORTED;
}

/* ---- Element status ------------------------------------------------------------------------ */

/* Barcodes matter more than CURDATA, except to a query for identifiers, which does not use them. */
static unsigned dropped_options(const struct element_query *query, unsigned fallback)
{
    bool dvcid = query->options & QUERY_DVCID;
    unsigned lesser = dvcid ? QUERY_VOLTAG : QUERY_CURDATA;
    unsigned greater = dvcid ? QUERY_CURDATA : QUERY_VOLTAG;
    return (fallback & FALLBACK_NO_LESSER_OPTION ? lesser : 0) |
           (fallback & FALLBACK_NO_GREATER_OPTION ? greater : 0);
}

unsigned element_query_options(const struct element_query *query)
{
    return query->options & ~dropped_options(query, query->form.fallback);
}

static uint16_t next_count(const struct element_query *query)
{
    uint16_t limit = query->limit > 0 ? query->limit : BATCH_LIMIT;
    uint16_t count = MIN(query->wanted.count, limit);
    return query->batch > 0 ? MIN(count, query->batch) : count;
}

static uint32_t next_allocation(const struct element_query *query)
{
    if (query->form.fallback & FALLBACK_EXACT) {
        return MAX(query->exact_allocation, ELEMENT_HEADER_SIZE);
    }
    uint32_t room = query->options & QUERY_DVCID ? DVCID_DESCRIPTOR_ROOM : DESCRIPTOR_ROOM;
    return query->form.long_descriptors ? ALLOCATION_LIMIT : SPARE_ROOM + next_count(query) * room;
}

bool element_query_cdb(const struct element_query *query, uint8_t cdb[SCSI_CDB_SIZE])
{
    unsigned options = element_query_options(query);
    const struct element_request request = {
        .type = (uint8_t)(query->form.fallback & FALLBACK_NO_TYPE ? ELEMENT_ALL : query->type),
        .voltag = options & QUERY_VOLTAG,
        .curdata = options & QUERY_CURDATA,
        .dvcid = options & QUERY_DVCID,
        .start = query->wanted.first,
        .count = next_count(query),
        .allocation = MIN(next_allocation(query), ALLOCATION_LIMIT)};
    element_request_encode(&request, cdb);
    return query->wanted.count > 0;
}

static void skip_hidden(struct element_query *query, uint16_t count)
{
    element_range_skip(&query->wanted, query->searching ? query->wanted.count : count);
}

/* An answer with none of our elements says that they are hidden, unless it is broken off. */
static bool is_broken_off(const uint8_t *data, size_t length)
{
    struct element_walk walk = element_walk_begin(data, length);
    if (walk.rest.overrun) {
        return length > 0;
    }
    struct element element;
    if (element_walk_next(&walk, &element)) {
        return element.cut;
    }
    return walk.report.count > 0 && (walk.rest.overrun || walk.page.byte_count > 0);
}

/* How many of the wanted addresses an answer covers. In a search, elements of other types count
 * too, since a library that ignores the element type reports them in between. */
static uint16_t count_covered(const struct element_query *query, struct element_walk walk)
{
    int covered = 0;
    for (struct element element; element_walk_next(&walk, &element) && !element.cut;) {
        if (element_range_has(query->wanted, element.address) &&
            (element.type == query->type || query->searching)) {
            covered = MAX(covered, element.address + 1 - query->wanted.first);
        }
    }
    return (uint16_t)covered;
}

static enum query_result take_report(struct element_query *query, const uint8_t *data,
                                     size_t length)
{
    struct element_walk walk = element_walk_begin(data, length);
    if ((query->form.fallback & FALLBACK_EXACT) && query->exact_allocation == 0 &&
        walk.report.byte_count > 0) {
        query->exact_allocation = ELEMENT_HEADER_SIZE + walk.report.byte_count;
        return QUERY_OK;
    }
    query->exact_allocation = 0;
    query->walk = walk;
    uint16_t covered = count_covered(query, walk);
    if (covered > 0) {
        element_range_skip(&query->wanted, covered);
        query->form.works = true;
        query->limit = query->limit_is_temporary ? 0 : query->limit;
        query->limit_is_temporary = false;
    } else if (!is_broken_off(data, length)) {
        skip_hidden(query, next_count(query));
    } else if (!query->form.long_descriptors) {
        query->form.long_descriptors = true;
    } else {
        return QUERY_MALFORMED;
    }
    return QUERY_OK;
}

/* False if no form is left. A library that takes no element type is older than DVCID. */
static bool fall_back(struct element_query *query)
{
    unsigned end = query->options & QUERY_DVCID ? FALLBACK_NO_TYPE : 2 * FALLBACK_NO_TYPE;
    for (unsigned next = query->form.fallback + 1U; next < end; next++) {
        if ((dropped_options(query, next) & ~query->options) == 0) {
            query->form.fallback = (uint8_t)next;
            return true;
        }
    }
    return false;
}

/* A refusal does not say whether it is of the count, the address or the form. So the count comes
 * down first: by halves, or straight to 1 in a fallback that has yet to work. */
static enum query_result take_refusal(struct element_query *query, struct scsi_outcome outcome)
{
    struct element_form *form = &query->form;
    bool illegal = sense_key(outcome.sense) == KEY_ILLEGAL_REQUEST;
    if (!is_refusal(outcome) || (form->works && !illegal)) {
        return QUERY_FAILED;
    }
    query->exact_allocation = 0;
    uint16_t count = next_count(query);
    if (illegal && count > 1) {
        query->limit_is_temporary = form->fallback > 0 && !form->works;
        query->limit = query->limit_is_temporary ? 1 : count / 2;
    } else if (form->works || outcome.sense == SENSE_INVALID_ELEMENT) {
        skip_hidden(query, 1);
        query->limit_is_temporary = true;
    } else {
        form->refusal = form->fallback == 0 ? outcome : form->refusal;
        query->limit = 0;
        if (!fall_back(query)) {
            *form = (struct element_form){0};
            return QUERY_REFUSED;
        }
    }
    return QUERY_OK;
}

enum query_result element_query_take(struct element_query *query, struct scsi_outcome outcome,
                                     const uint8_t *data, size_t length)
{
    query->answered = query->wanted;
    query->walk = (struct element_walk){0};
    return outcome.status == STATUS_GOOD ? take_report(query, data, length)
                                         : take_refusal(query, outcome);
}

bool element_query_next(struct element_query *query, struct element *element)
{
    while (element_walk_next(&query->walk, element) && !element->cut) {
        if (element->type == query->type && element_range_has(query->answered, element->address)) {
            return true;
        }
    }
    query->walk = (struct element_walk){0};
    return false;
}

/* Each descriptor gets a page of its own, since its length and tags can differ from the last. */
void element_query_collect(struct element_query *query, struct buffer *report)
{
    for (struct element element; element_query_next(query, &element);) {
        struct element_report_header header =
            element_walk_begin(report->data, report->length).report;
        if (report->length == 0) {
            header.first = element.address;
            buffer_extend(report, ELEMENT_HEADER_SIZE);
        }
        struct element_page_header page = query->walk.page;
        page.descriptor_length = (uint16_t)element.descriptor.left;
        page.byte_count = page.descriptor_length;
        struct writer out =
            writer_of(buffer_extend(report, ELEMENT_HEADER_SIZE), ELEMENT_HEADER_SIZE);
        element_page_header_write(&out, &page);
        buffer_append(report, element.descriptor.data, element.descriptor.left);

        header.count++;
        header.byte_count = (uint32_t)(report->length - ELEMENT_HEADER_SIZE);
        out = writer_of(report->data, ELEMENT_HEADER_SIZE);
        element_report_header_write(&out, &header);
    }
}

struct element_query element_query_for_drives(const struct element_layout *layout)
{
    return (struct element_query){.type = ELEMENT_DRIVE,
                                  .wanted = layout->ranges[ELEMENT_DRIVE],
                                  .options = QUERY_DVCID | QUERY_CURDATA | QUERY_VOLTAG};
}

/* ---- The element map ----------------------------------------------------------------------- */

static const struct {
    uint8_t opcode;
    uint8_t flags;
} mode_senses[] = {
    {OP_MODE_SENSE_6, MODE_SENSE_DBD},
    {OP_MODE_SENSE_6, 0},
    {OP_MODE_SENSE_10, MODE_SENSE_DBD},
    {OP_MODE_SENSE_10, 0},
};

/* The search in progress, or else that for the next type of element. */
static struct element_query current_search(const struct layout_query *query)
{
    if (query->search.wanted.count > 0) {
        return query->search;
    }
    return (struct element_query){.type = query->search.type + 1,
                                  .wanted = {0, UINT16_MAX},
                                  .options = query->options,
                                  .searching = true};
}

bool layout_query_cdb(const struct layout_query *query, uint8_t cdb[SCSI_CDB_SIZE])
{
    if (query->inferred) {
        struct element_query search = current_search(query);
        element_query_cdb(&search, cdb);
    } else {
        struct writer out = writer_of(cdb, SCSI_CDB_SIZE);
        write_u8(&out, mode_senses[query->mode_senses].opcode);
        write_u8(&out, mode_senses[query->mode_senses].flags);
        write_u8(&out, MODE_PAGE_ELEMENT_ADDRESSES);
        write_zeros(&out, SCSI_CDB_SIZE);
        cdb_set_transfer_length(cdb, UINT8_MAX);
    }
    return !query->done;
}

static void widen(struct element_range *range, uint16_t address)
{
    int first = range->count > 0 ? MIN(range->first, address) : address;
    int end = MAX(range->first + range->count, address + 1);
    *range = (struct element_range){(uint16_t)first, (uint16_t)(end - first)};
}

static enum query_result take_search(struct layout_query *query, struct scsi_outcome outcome,
                                     const uint8_t *data, size_t length)
{
    struct element_query *search = &query->search;
    *search = current_search(query);
    enum query_result result = element_query_take(search, outcome, data, length);
    for (struct element element; element_query_next(search, &element);) {
        widen(&query->layout.ranges[search->type], element.address);
    }
    /* A library may refuse to report a type that it does not have. */
    if (result == QUERY_REFUSED && sense_key(outcome.sense) == KEY_ILLEGAL_REQUEST) {
        search->wanted.count = 0;
        result = QUERY_OK;
    }
    query->done = search->wanted.count == 0 && search->type + 1 == ELEMENT_TYPE_COUNT;
    return result;
}

enum query_result layout_query_take(struct layout_query *query, struct scsi_outcome outcome,
                                    const uint8_t *data, size_t length)
{
    if (query->inferred) {
        return take_search(query, outcome, data, length);
    }
    if (outcome.status == STATUS_GOOD) {
        query->done = element_layout_parse(mode_senses[query->mode_senses].opcode, data, length,
                                           &query->layout);
        return query->done ? QUERY_OK : QUERY_MALFORMED;
    }
    if (!is_refusal(outcome)) {
        return QUERY_FAILED;
    }
    query->inferred = ++query->mode_senses == ARRAY_LENGTH(mode_senses);
    return QUERY_OK;
}
