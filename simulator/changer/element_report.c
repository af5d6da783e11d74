/* READ ELEMENT STATUS (SMC-2, 6.10), whose pages REQUEST VOLUME ELEMENT ADDRESS shares. */
#include "simulator/changer/internal.h"

#include <string.h>

enum {
    SOURCE_VALID = 0x80,
    MEDIUM_DATA = 0x01,
    MEDIUM_CLEANING = 0x02,
    IDENTIFIER_HEADER_SIZE = 4,
    CODE_SET_ASCII = 0x02,
    IDENTIFIER_T10_VENDOR = 0x01,
    COUNT_WIDTH = 3,
    PAGE_COUNT_OFFSET = 5,
    ALLOCATION_OFFSET = 7,
};

struct report_writer {
    const struct changer *changer;
    const struct element_selection *selection;
    struct writer *out;
    struct element_report_header header;
    size_t identifier_width; /* in the present page */
    size_t whole_length;     /* up to the end of the last descriptor that fits */
    uint32_t next;
    bool unreadable;
};

static uint8_t flags_of(const struct changer *changer, const struct place *place,
                        struct place_condition condition)
{
    unsigned flags = place->full ? ELEMENT_FULL : 0;
    flags |= condition.exception ? ELEMENT_EXCEPTION : 0;
    if (place->type != ELEMENT_PICKER && !changer->door_open && !condition.refusal) {
        flags |= ELEMENT_ACCESSIBLE;
    }
    if (place->type == ELEMENT_MAIL_SLOT) {
        flags |= ELEMENT_IMPORT_ENABLED | ELEMENT_EXPORT_ENABLED;
    }
    return (uint8_t)(place->imported ? flags | ELEMENT_IMPORTED : flags);
}

/* A tag that is undefined or unreadable is all zeros (SMC-2, 5.4.3). */
static void write_tag(struct writer *out, const struct quirks *quirks, const char *label)
{
    size_t width = quirks->blank_tags ? VOLUME_TAG_SIZE : BARCODE_LENGTH;
    width = quirks->nul_tags || !label[0] ? strlen(label) : width;
    write_padded(out, label, width);
    write_zeros(out, VOLUME_TAG_SIZE - width);
}

static void write_identifier(const struct report_writer *report, const struct place *place,
                             bool absent)
{
    struct writer *out = report->out;
    size_t end = out->length + IDENTIFIER_HEADER_SIZE + report->identifier_width;
    const struct drive_identifier *identifier =
        report->identifier_width > 0 && !absent ? &report->changer->drives[place->number] : NULL;
    if (identifier && identifier->length > 0) {
        write_u8(out, CODE_SET_ASCII);
        write_u8(out, IDENTIFIER_T10_VENDOR);
        write_u8(out, 0);
        write_u8(out, identifier->length);
        write_bytes(out, identifier->bytes, identifier->length);
    }
    write_zeros(out, end - out->length);
}

static void write_descriptor(const struct report_writer *report, const struct place *place)
{
    const struct changer *changer = report->changer;
    const struct inventory *inventory = changer->inventory;
    struct writer *out = report->out;
    struct place_condition condition = place_condition(changer, place);
    const struct place nothing = {.type = place->type, .number = place->number};
    place = condition.absent ? &nothing : place;
    unsigned medium = place_has_cleaning_tape(place) ? MEDIUM_CLEANING : MEDIUM_DATA;
    write_u16(out, inventory_address(inventory, place));
    write_u8(out, flags_of(changer, place, condition));
    write_u8(out, 0);
    write_u16(out, condition.exception);
    write_zeros(out, 3); /* no bus address */
    write_u8(out, (uint8_t)((place->source ? SOURCE_VALID : 0) | (place->full ? medium : 0)));
    write_u16(out, place->source ? inventory_address(inventory, place->source) : 0);
    if (report->selection->request.voltag) {
        write_tag(out, &changer->options.quirks, place->label);
    }
    write_identifier(report, place, condition.absent);
    write_zeros(out, changer->options.quirks.padding);
}

static void begin_page(struct report_writer *report, enum element_type type)
{
    const struct changer *changer = report->changer;
    const struct element_request *request = &report->selection->request;
    int drives = request->dvcid && type == ELEMENT_DRIVE ? elements_counted(changer, type) : 0;
    report->identifier_width = 0;
    for (int number = 0; number < drives; number++) {
        report->identifier_width = MAX(report->identifier_width, changer->drives[number].length);
    }
    size_t length = ELEMENT_FIXED_SIZE + IDENTIFIER_HEADER_SIZE + report->identifier_width;
    length += request->voltag ? VOLUME_TAG_SIZE : 0;
    struct element_page_header page = {
        .type = (uint8_t)type,
        .flags = request->voltag ? ELEMENT_PAGE_PRIMARY_TAG : 0,
        .descriptor_length = (uint16_t)(length + changer->options.quirks.padding),
    };
    element_page_header_write(report->out, &page);
}

static void write_page(struct report_writer *report, enum element_type type)
{
    const struct inventory *inventory = report->changer->inventory;
    const struct element_request *request = &report->selection->request;
    const struct tag_search *search = report->selection->search;
    struct writer *out = report->out;
    size_t start = out->length;
    int number = MAX(request->start - inventory->layout.first[type], 0);
    int count = elements_reported(report->changer, type);
    for (; number < count && report->header.count < request->count; number++) {
        const struct place shown = shown_in(report->changer, &inventory->places[type][number]);
        uint16_t address = inventory_address(inventory, &shown);
        if (search && !tag_search_matches(search, &shown, address)) {
            continue;
        }
        report->unreadable |= place_is_unreadable(report->changer, &shown);
        if (out->length == start) {
            begin_page(report, type);
        }
        if (report->header.count++ == 0) {
            report->header.first = address;
        }
        write_descriptor(report, &shown);
        if (out->length <= out->capacity) {
            report->whole_length = out->length;
            report->next = address + 1U;
        }
    }
    if (out->length > start) {
        write_uint_at(out, start + PAGE_COUNT_OFFSET, out->length - start - ELEMENT_HEADER_SIZE,
                      COUNT_WIDTH);
    }
}

/* The type whose range starts next above `address`; ELEMENT_ALL if there is none. */
static enum element_type type_after(const struct layout *layout, int address)
{
    enum element_type best = ELEMENT_ALL;
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        if (layout->count[type] > 0 && layout->first[type] > address &&
            (best == ELEMENT_ALL || layout->first[type] < layout->first[best])) {
            best = type;
        }
    }
    return best;
}

static struct report_writer write_report(const struct changer *changer,
                                         const struct element_selection *selection,
                                         struct writer *out)
{
    const struct layout *layout = &changer->inventory->layout;
    struct writer head = *out;
    struct report_writer report = {.changer = changer,
                                   .selection = selection,
                                   .out = out,
                                   .whole_length = 2 * ELEMENT_HEADER_SIZE};
    write_zeros(out, ELEMENT_HEADER_SIZE);
    for (enum element_type type = type_after(layout, -1); type != ELEMENT_ALL;
         type = type_after(layout, layout->first[type])) {
        if (selection->request.type == ELEMENT_ALL || selection->request.type == type) {
            write_page(&report, type);
        }
    }
    report.header.byte_count = (uint32_t)(out->length - ELEMENT_HEADER_SIZE);
    element_report_header_write(&head, &report.header);
    if (changer->options.quirks.whole_descriptors) {
        out->length = MIN(out->length, report.whole_length);
    }
    return report;
}

uint32_t element_report_write(const struct changer *changer,
                              const struct element_selection *selection, struct writer *out)
{
    return write_report(changer, selection, out).next;
}

static bool finds_an_element(const struct changer *changer, const struct element_request *request)
{
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        int count = elements_reported(changer, type);
        if ((request->type == ELEMENT_ALL || request->type == type) && count > 0 &&
            request->start < changer->inventory->layout.first[type] + count) {
            return true;
        }
    }
    return false;
}

static bool starts_at_a_hidden_slot(const struct changer *changer, uint16_t start)
{
    int number = start - changer->inventory->layout.first[ELEMENT_SLOT];
    return number >= elements_reported(changer, ELEMENT_SLOT) &&
           number < elements_counted(changer, ELEMENT_SLOT);
}

struct scsi_outcome serve_read_element_status(struct changer_job *job, struct writer *out)
{
    const struct changer *changer = job->changer;
    const struct quirks *quirks = &changer->options.quirks;
    struct element_selection selection = {.request = element_request_decode(job->command.cdb)};
    struct element_request *request = &selection.request;
    if (request->type >= ELEMENT_TYPE_COUNT) {
        return OUTCOME_BAD_CDB;
    }
    if ((request->dvcid && quirks->refuse_dvcid) || (request->voltag && quirks->refuse_voltag) ||
        (quirks->count_limit > 0 && request->count > quirks->count_limit)) {
        return changer_refusal(changer);
    }
    if (changer_readiness(changer) && !request->curdata) {
        return OUTCOME_CHECK(changer_readiness(changer));
    }
    if (starts_at_a_hidden_slot(changer, request->start) ||
        (quirks->refuse_empty_range && !finds_an_element(changer, request))) {
        return OUTCOME_CHECK(SENSE_INVALID_ELEMENT);
    }
    if (quirks->report_limit > 0) {
        request->count = (uint16_t)MIN(request->count, quirks->report_limit);
    }
    if (write_report(changer, &selection, out).unreadable) {
        return OUTCOME_CHECK(SENSE_MAGAZINE_REMOVED);
    }
    if (quirks->exact_allocation && request->allocation != ELEMENT_HEADER_SIZE &&
        request->allocation != out->length) {
        job->bad_field = ALLOCATION_OFFSET;
        return OUTCOME_BAD_CDB;
    }
    return OUTCOME_GOOD;
}
