#include "scsi/element_status.h"

#include "base/macros.h"

#include <string.h>

enum {
    TYPE_MASK = 0x0F,
    VOLTAG = 0x10,
    CURDATA = 0x02,
    DVCID = 0x01,
    SOURCE_VALID = 0x80,
    DISABLED = 0x08,
    MEDIUM_TYPE_MASK = 0x07,
    MEDIUM_TYPE_CLEANING = 2,
    SHORTEST_DESCRIPTOR = 4, /* the address and the flags, as SCSI-2 loaders may send */
};

struct element_request element_request_decode(const uint8_t *cdb)
{
    struct reader in = reader_of(cdb + 1, SCSI_CDB_SIZE - 1);
    uint8_t selector = read_u8(&in);
    struct element_request request = {.type = selector & TYPE_MASK, .voltag = selector & VOLTAG};
    request.start = read_u16(&in);
    request.count = read_u16(&in);
    uint8_t options = read_u8(&in);
    request.curdata = options & CURDATA;
    request.dvcid = options & DVCID;
    request.allocation = read_u24(&in);
    return request;
}

void element_request_encode(const struct element_request *request, uint8_t cdb[SCSI_CDB_SIZE])
{
    memset(cdb, 0, SCSI_CDB_SIZE);
    struct writer out = writer_of(cdb, SCSI_CDB_SIZE);
    write_u8(&out, OP_READ_ELEMENT_STATUS);
    write_u8(&out, (uint8_t)(request->type | (request->voltag ? VOLTAG : 0)));
    write_u16(&out, request->start);
    write_u16(&out, request->count);
    write_u8(&out, (uint8_t)((request->curdata ? CURDATA : 0) | (request->dvcid ? DVCID : 0)));
    write_u24(&out, request->allocation);
}

void element_report_header_write(struct writer *out, const struct element_report_header *header)
{
    write_u16(out, header->first);
    write_u16(out, header->count);
    write_u8(out, 0);
    write_u24(out, header->byte_count);
}

void element_page_header_write(struct writer *out, const struct element_page_header *header)
{
    write_u8(out, header->type);
    write_u8(out, header->flags);
    write_u16(out, header->descriptor_length);
    write_u8(out, 0);
    write_u24(out, header->byte_count);
}

struct element_report_header element_report_header_read(struct reader *in)
{
    struct element_report_header header = {.first = read_u16(in)};
    header.count = read_u16(in);
    read_skip(in, 1);
    header.byte_count = read_u24(in);
    return header;
}

struct element_page_header element_page_header_read(struct reader *in)
{
    struct element_page_header header = {.type = read_u8(in)};
    header.flags = read_u8(in);
    header.descriptor_length = read_u16(in);
    read_skip(in, 1);
    header.byte_count = read_u24(in);
    return header;
}

struct element_walk element_walk_begin(const uint8_t *answer, size_t length)
{
    struct element_walk walk = {.rest = reader_of(answer, length)};
    walk.report = element_report_header_read(&walk.rest);
    walk.length = walk.rest.left;
    return walk;
}

/* Libraries get either of the report's counts wrong, and some transports leave old bytes behind
 * the answer. So another page is believed if one of the counts calls for it. */
static bool expects_a_page(const struct element_walk *walk)
{
    return walk->taken < walk->report.count ||
           walk->length - walk->rest.left < walk->report.byte_count;
}

static bool enter_next_page(struct element_walk *walk)
{
    if (!expects_a_page(walk)) {
        return false;
    }
    walk->page = element_page_header_read(&walk->rest);
    size_t size = walk->page.descriptor_length;
    if (walk->rest.overrun || walk->page.type == ELEMENT_ALL ||
        walk->page.type >= ELEMENT_TYPE_COUNT ||
        (size < SHORTEST_DESCRIPTOR && walk->page.byte_count > 0)) {
        return false;
    }
    /* As in mtx, a descriptor that begins within the page's count belongs to it whole. */
    size_t bytes = size ? (walk->page.byte_count + size - 1) / size * size : 0;
    walk->descriptors = read_part(&walk->rest, MIN(bytes, walk->rest.left));
    return true;
}

static struct element read_descriptor(const struct element_page_header *page, struct reader in)
{
    bool tagged = page->flags & ELEMENT_PAGE_PRIMARY_TAG;
    size_t needed = ELEMENT_FIXED_SIZE + (tagged ? BARCODE_LENGTH : 0);
    struct element element = {.type = page->type,
                              .descriptor = in,
                              .cut = in.left < MIN(needed, page->descriptor_length)};
    element.address = read_u16(&in);
    element.flags = read_u8(&in);
    read_skip(&in, 1);
    element.asc = read_u8(&in);
    element.ascq = read_u8(&in);
    read_skip(&in, 3); /* a drive's place on a parallel bus */
    uint8_t medium = read_u8(&in);
    element.disabled = medium & DISABLED;
    element.cleaning = (medium & MEDIUM_TYPE_MASK) == MEDIUM_TYPE_CLEANING;
    element.source = read_u16(&in);
    element.source_valid = (medium & SOURCE_VALID) && !in.overrun;
    if (tagged) {
        element.barcode = read_bytes(&in, BARCODE_LENGTH);
        read_skip(&in, VOLUME_TAG_SIZE - BARCODE_LENGTH);
    }
    if (page->flags & ELEMENT_PAGE_ALTERNATE_TAG) {
        read_skip(&in, VOLUME_TAG_SIZE);
    }
    read_skip(&in, 3);
    size_t stated = read_u8(&in);
    element.identifier_length = MIN(stated, in.left);
    element.identifier = read_bytes(&in, element.identifier_length);
    return element;
}

bool element_walk_next(struct element_walk *walk, struct element *element)
{
    size_t size = walk->page.descriptor_length;
    bool first_of_page = false;
    while (size == 0 || walk->descriptors.left < MIN(size, ELEMENT_FIXED_SIZE)) {
        if (!enter_next_page(walk)) {
            return false;
        }
        size = walk->page.descriptor_length;
        first_of_page = true;
    }
    struct reader in = read_part(&walk->descriptors, MIN(size, walk->descriptors.left));
    *element = read_descriptor(&walk->page, in);
    walk->taken++;
    /* Zeros where a page promised more descriptors are padding, not an element at address 0. */
    return first_of_page || element->address != 0 || element->flags != 0;
}

size_t element_barcode_length(const uint8_t *barcode)
{
    size_t length = barcode ? strnlen((const char *)barcode, BARCODE_LENGTH) : 0;
    while (length > 0 && barcode[length - 1] == ' ') {
        length--;
    }
    return length;
}

const char *element_type_name(enum element_type type)
{
    switch (type) {
    case ELEMENT_PICKER:
        return "picker";
    case ELEMENT_SLOT:
        return "slot";
    case ELEMENT_MAIL_SLOT:
        return "mailslot";
    case ELEMENT_DRIVE:
        return "drive";
    default:
        return "element";
    }
}

struct medium_move medium_move_decode(const uint8_t *cdb)
{
    struct reader in = reader_of(cdb, SCSI_CDB_SIZE);
    struct medium_move move = {.exchange = read_u8(&in) == OP_EXCHANGE_MEDIUM};
    read_skip(&in, 1);
    move.picker = read_u16(&in);
    move.source = read_u16(&in);
    move.destination = read_u16(&in);
    move.second_destination = move.exchange ? read_u16(&in) : 0;
    return move;
}
