/* READ ELEMENT STATUS (SMC-2 6.10): its CDB, its headers, and a walk over its answer. */
#pragma once

#include "base/wire.h"
#include "scsi/scsi.h"

enum element_type {
    ELEMENT_ALL = 0,
    ELEMENT_PICKER = 1,
    ELEMENT_SLOT = 2,
    ELEMENT_MAIL_SLOT = 3,
    ELEMENT_DRIVE = 4,
    ELEMENT_TYPE_COUNT,
};

enum {
    ELEMENT_HEADER_SIZE = 8, /* of the report, and of each page */
    ELEMENT_FIXED_SIZE = 12, /* a descriptor up to its volume tags */
    VOLUME_TAG_SIZE = 36,
    BARCODE_LENGTH = 32,
    ELEMENT_PAGE_PRIMARY_TAG = 0x80,
    ELEMENT_PAGE_ALTERNATE_TAG = 0x40,
    MODE_PAGE_ELEMENT_ADDRESSES = 0x1D,
};

/* Byte 2 of a descriptor. */
enum element_flag {
    ELEMENT_FULL = 0x01,
    ELEMENT_IMPORTED = 0x02,
    ELEMENT_EXCEPTION = 0x04,
    ELEMENT_ACCESSIBLE = 0x08,
    ELEMENT_EXPORT_ENABLED = 0x10,
    ELEMENT_IMPORT_ENABLED = 0x20,
};

struct element_request {
    uint8_t type; /* an element_type, if the CDB is valid */
    bool voltag;
    bool curdata;
    bool dvcid;
    uint16_t start;
    uint16_t count;
    uint32_t allocation;
};

struct element_request element_request_decode(const uint8_t *cdb);
void element_request_encode(const struct element_request *request, uint8_t cdb[SCSI_CDB_SIZE]);

struct element_report_header {
    uint16_t first;
    uint16_t count;
    uint32_t byte_count; /* of the pages that follow, whatever the allocation length */
};

struct element_page_header {
    uint8_t type;
    uint8_t flags;
    uint16_t descriptor_length;
    uint32_t byte_count; /* of the descriptors that follow */
};

void element_report_header_write(struct writer *out, const struct element_report_header *header);
void element_page_header_write(struct writer *out, const struct element_page_header *header);
struct element_report_header element_report_header_read(struct reader *in);
struct element_page_header element_page_header_read(struct reader *in);

/* One descriptor. The pointers are into the answer. */
struct element {
    enum element_type type;
    uint16_t address;
    uint8_t flags;
    uint8_t asc; /* with `ascq`, the reason for ELEMENT_EXCEPTION */
    uint8_t ascq;
    bool disabled;
    bool cleaning; /* its medium type is that of a cleaning tape */
    bool source_valid;
    uint16_t source;
    const uint8_t *barcode; /* BARCODE_LENGTH padded bytes, or NULL */
    bool cut;               /* the answer ends before the barcode that its page promises does */
    const uint8_t *identifier;
    size_t identifier_length;
    struct reader descriptor; /* all of its bytes that are in the answer */
};

/* A forgiving walk: it takes what is there of a cut, padded or miscounted answer. It vouches for no
 * address; element_layout_has() does that. */
struct element_walk {
    struct element_report_header report;
    struct element_page_header page;
    struct reader rest;
    struct reader descriptors;
    size_t length; /* of what follows the report's header */
    size_t taken;  /* descriptors so far */
};

struct element_walk element_walk_begin(const uint8_t *answer, size_t length);
bool element_walk_next(struct element_walk *walk, struct element *element);

/* How many of a barcode's BARCODE_LENGTH bytes are its text: those before the first NUL, less the
 * blanks at their end. 0 for NULL, and for a tape with no label. */
size_t element_barcode_length(const uint8_t *barcode);

/* False for a slot or drive that the library lists but does not have. mtx gives those no number. */
bool element_is_fitted(const struct element *element);

/* Whether the library says that it has yet to look at the element, with 83/03. */
bool element_is_unscanned(const struct element *element);

/* Whether it holds a tape whose label is blank, and the library does not say that there is none. */
bool element_awaits_label(const struct element *element);

/* Whether it has no exception, or only one about its tape. With any other, even FULL may be wrong.
 */
bool element_is_plain(const struct element *element);

/* What is unusual about an element, such as "cleaning tape" or "no magazine"; NULL if nothing is.
 * The text is static. */
const char *element_condition(const struct element *element);

/* "picker", "slot", "mailslot" or "drive". */
const char *element_type_name(enum element_type type);

/* The element addresses of MOVE MEDIUM, and of EXCHANGE MEDIUM, which has a second destination. */
struct medium_move {
    uint16_t picker;
    uint16_t source;
    uint16_t destination;
    bool exchange;
    uint16_t second_destination;
};

struct medium_move medium_move_decode(const uint8_t *cdb);
