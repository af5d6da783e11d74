#include "scsi/mode_page.h"

#include "scsi/scsi.h"

enum {
    PAGE_CODE_MASK = 0x3F,
    VALUES_SHIFT = 6,
    HEADER_6_SIZE = 4,
    HEADER_10_SIZE = 8,
};

/* The header's two length fields have one byte in the short commands, and two in the long. */
static size_t length_width(uint8_t opcode)
{
    return opcode == OP_MODE_SENSE_6 || opcode == OP_MODE_SELECT_6 ? 1 : 2;
}

static size_t header_size(uint8_t opcode)
{
    return length_width(opcode) == 1 ? HEADER_6_SIZE : HEADER_10_SIZE;
}

struct mode_request mode_request_decode(const uint8_t *cdb)
{
    return (struct mode_request){
        .values = cdb[2] >> VALUES_SHIFT, .page = cdb[2] & PAGE_CODE_MASK, .subpage = cdb[3]};
}

void mode_header_write(struct writer *out, uint8_t opcode, size_t page_bytes)
{
    size_t rest = header_size(opcode) - length_width(opcode);
    write_uint(out, rest + page_bytes, length_width(opcode));
    write_zeros(out, rest);
}

struct reader mode_pages_of(uint8_t opcode, const uint8_t *data, size_t length)
{
    struct reader in = reader_of(data, length);
    read_skip(&in, header_size(opcode) - length_width(opcode));
    size_t block_descriptors = read_uint(&in, length_width(opcode));
    read_skip(&in, block_descriptors);
    return in;
}

bool mode_page_next(struct reader *pages, struct mode_page *page)
{
    if (pages->left == 0) {
        return false;
    }
    uint8_t first = read_u8(pages);
    bool is_subpage = first & MODE_SUBPAGE_FORMAT;
    page->code = first & PAGE_CODE_MASK;
    page->subpage = is_subpage ? read_u8(pages) : 0;
    size_t length = read_uint(pages, is_subpage ? 2 : 1);
    page->body = read_part(pages, length);
    return !pages->overrun;
}
