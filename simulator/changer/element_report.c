/* READ ELEMENT STATUS (SMC-2, 6.10), whose pages REQUEST VOLUME ELEMENT ADDRESS shares. */
#include "simulator/changer/internal.h"

#include <stdio.h>

enum {
    SOURCE_VALID = 0x80,
    MEDIUM_DATA = 0x01,
    IDENTIFIER_HEADER_SIZE = 4,
    CODE_SET_ASCII = 0x02,
    IDENTIFIER_T10_VENDOR = 0x01,
    VENDOR_WIDTH = 8,
    PRODUCT_WIDTH = 16,
    DRIVE_SERIAL_WIDTH = 10,
    DRIVE_IDENTIFIER_SIZE = VENDOR_WIDTH + PRODUCT_WIDTH + DRIVE_SERIAL_WIDTH,
    COUNT_WIDTH = 3,
    PAGE_COUNT_OFFSET = 5,
};

struct report {
    const struct changer *changer;
    const struct element_selection *selection;
    struct writer *out;
    struct element_report_header header;
    size_t whole_length; /* up to the end of the last descriptor that fits */
    uint32_t next;
};

static uint8_t flags_of(const struct changer *changer, const struct place *place)
{
    unsigned flags = place->full ? ELEMENT_FULL : 0;
    if (place->type != ELEMENT_PICKER && !changer->door_open) {
        flags |= ELEMENT_ACCESSIBLE;
    }
    if (place->type == ELEMENT_MAIL_SLOT) {
        flags |= ELEMENT_IMPORT_ENABLED | ELEMENT_EXPORT_ENABLED;
    }
    return (uint8_t)(place->imported ? flags | ELEMENT_IMPORTED : flags);
}

static bool has_identifier(const struct report *report, enum element_type type)
{
    return report->selection->request.dvcid && type == ELEMENT_DRIVE;
}

static void write_drive_identifier(struct writer *out, const struct place *drive)
{
    char serial[DRIVE_SERIAL_WIDTH + 1];
    snprintf(serial, sizeof serial, "DRV%07u", drive->number + 1U);
    write_u8(out, CODE_SET_ASCII);
    write_u8(out, IDENTIFIER_T10_VENDOR);
    write_u8(out, 0);
    write_u8(out, DRIVE_IDENTIFIER_SIZE);
    write_padded(out, CHANGER_VENDOR, VENDOR_WIDTH);
    write_padded(out, "SIM DRIVE", PRODUCT_WIDTH);
    write_padded(out, serial, DRIVE_SERIAL_WIDTH);
}

static void write_descriptor(const struct report *report, const struct place *place)
{
    const struct inventory *inventory = report->changer->inventory;
    struct writer *out = report->out;
    write_u16(out, inventory_address(inventory, place));
    write_u8(out, flags_of(report->changer, place));
    write_zeros(out, 6); /* no exception, and no bus address */
    write_u8(out, (uint8_t)((place->source ? SOURCE_VALID : 0) | (place->full ? MEDIUM_DATA : 0)));
    write_u16(out, place->source ? inventory_address(inventory, place->source) : 0);
    if (report->selection->request.voltag) {
        /* A tag that is undefined or unreadable is all zeros (SMC-2, 5.4.3). */
        size_t width = place->label[0] ? BARCODE_LENGTH : 0;
        write_padded(out, place->label, width);
        write_zeros(out, VOLUME_TAG_SIZE - width);
    }
    if (has_identifier(report, place->type)) {
        write_drive_identifier(out, place);
    } else {
        write_zeros(out, IDENTIFIER_HEADER_SIZE);
    }
    write_zeros(out, report->changer->options.quirks.padding);
}

static void begin_page(const struct report *report, enum element_type type)
{
    bool voltag = report->selection->request.voltag;
    uint32_t length = ELEMENT_FIXED_SIZE + IDENTIFIER_HEADER_SIZE;
    length += voltag ? VOLUME_TAG_SIZE : 0;
    length += has_identifier(report, type) ? DRIVE_IDENTIFIER_SIZE : 0;
    struct element_page_header page = {
        .type = (uint8_t)type,
        .flags = voltag ? ELEMENT_PAGE_PRIMARY_TAG : 0,
        .descriptor_length = (uint16_t)(length + report->changer->options.quirks.padding),
    };
    element_page_header_write(report->out, &page);
}

static void write_page(struct report *report, enum element_type type)
{
    const struct inventory *inventory = report->changer->inventory;
    const struct element_request *request = &report->selection->request;
    const struct tag_search *search = report->selection->search;
    struct writer *out = report->out;
    size_t start = out->length;
    int number = MAX(request->start - inventory->layout.first[type], 0);
    for (; number < inventory->layout.count[type] && report->header.count < request->count;
         number++) {
        const struct place *place = &inventory->places[type][number];
        uint16_t address = inventory_address(inventory, place);
        if (search && !tag_search_matches(search, place, address)) {
            continue;
        }
        if (out->length == start) {
            begin_page(report, type);
        }
        if (report->header.count++ == 0) {
            report->header.first = address;
        }
        write_descriptor(report, place);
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
static enum element_type type_after(const struct layout *layout, uint16_t address)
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

uint32_t element_report_write(const struct changer *changer,
                              const struct element_selection *selection, struct writer *out)
{
    const struct layout *layout = &changer->inventory->layout;
    struct writer head = *out;
    struct report report = {.changer = changer,
                            .selection = selection,
                            .out = out,
                            .whole_length = 2 * ELEMENT_HEADER_SIZE};
    write_zeros(out, ELEMENT_HEADER_SIZE);
    for (enum element_type type = type_after(layout, 0); type != ELEMENT_ALL;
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
    return report.next;
}

struct scsi_outcome serve_read_element_status(struct job *job, struct writer *out)
{
    const struct changer *changer = job->changer;
    struct element_selection selection = {.request = element_request_decode(job->command.cdb)};
    if (selection.request.type >= ELEMENT_TYPE_COUNT ||
        (selection.request.dvcid && changer->options.quirks.refuse_dvcid)) {
        return OUTCOME_BAD_CDB;
    }
    if (changer->door_open && !selection.request.curdata) {
        return OUTCOME_CHECK(SENSE_DOOR_OPEN);
    }
    element_report_write(changer, &selection, out);
    return OUTCOME_GOOD;
}
