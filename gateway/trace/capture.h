/* The capture format: the daemon's trace stream, and the file that `adtgw trace --save` writes.
 *
 *   header   "ADTTRACE", version (2 bytes), name length (1), the library's name
 *   record   type (1), microseconds since 1970 (8), length (2), content
 *
 * Records hold the link's bytes and the names of hosts, and nothing else: no CHAP secret ever
 * crosses the link. A reader skips a type that it does not know. */
#pragma once

#include "adt/io/driver.h"

enum {
    CAPTURE_VERSION = 1
};

enum capture_type {
    CAPTURE_HEADER = 0, /* not a record: the content is the library's name */
    CAPTURE_SENT = 1,
    CAPTURE_RECEIVED = 2,
    CAPTURE_HOST = 3, /* one of the gateway's exchange ids, then its host's name, which may be "" */
    CAPTURE_GAP = 4,  /* how many bytes a slow reader missed (8) */
};

/* Each appends to `out`. */
void capture_write_header(struct buffer *out, const char *library);
void capture_write_bytes(struct buffer *out, uint64_t wall, enum adt_direction direction,
                         const uint8_t *bytes, size_t length);
/* `host` may be NULL. */
void capture_write_host(struct buffer *out, uint64_t wall, uint8_t exchange, const char *host);
void capture_write_gap(struct buffer *out, uint64_t wall, uint64_t lost);

struct capture_record {
    enum capture_type type;
    uint64_t wall;
    const uint8_t *content;
    size_t length;
};

/* Start from {0}, and append the capture's bytes to `input` as they come. */
struct capture_reader {
    struct buffer input;
    size_t used;
    bool past_header;
};

enum capture_step {
    CAPTURE_RECORD, /* it lasts until the next call */
    CAPTURE_NEEDS_MORE,
    CAPTURE_INVALID,
};

enum capture_step capture_read(struct capture_reader *reader, struct capture_record *record,
                               struct error *error);
