/* The frame around mode pages (SPC-3 7.4), for MODE SENSE and MODE SELECT of either size. */
#pragma once

#include "base/wire.h"

enum {
    MODE_PAGE_CONTROL = 0x0A,
    MODE_PAGE_ALL = 0x3F,
    MODE_SUBPAGE_ALL = 0xFF,
    MODE_SUBPAGE_FORMAT = 0x40,
    MODE_SENSE_DBD = 0x08, /* in byte 1 of the CDB: disable block descriptors */
};

enum mode_values {
    MODE_VALUES_CURRENT,
    MODE_VALUES_CHANGEABLE,
    MODE_VALUES_DEFAULT,
    MODE_VALUES_SAVED,
};

struct mode_request {
    enum mode_values values;
    uint8_t page;
    uint8_t subpage;
};

struct mode_request mode_request_decode(const uint8_t *cdb);

/* Writes the header, with no block descriptor, for `page_bytes` bytes of pages. */
void mode_header_write(struct writer *out, uint8_t opcode, size_t page_bytes);

/* A reader of the pages in a parameter list or an answer; overrun if its header is cut. */
struct reader mode_pages_of(uint8_t opcode, const uint8_t *data, size_t length);

struct mode_page {
    uint8_t code;
    uint8_t subpage;
    struct reader body;
};

/* False at the end, and at a cut page, which also leaves `pages` overrun. */
bool mode_page_next(struct reader *pages, struct mode_page *page);
