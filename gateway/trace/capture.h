/* The capture format: the daemon's trace stream, and the file that `adtgw trace --save` writes.
 *
 *   header   "ADTTRACE", version (2 bytes), source (1), name length (1), name
 *   record   type (1), microseconds since 1970 (8), length (2), content
 *
 * Version 1 has no source, since it is always CAPTURE_OF_LINK, and no type past CAPTURE_GAP.
 *
 * Records hold what passed to and from the library and the names of hosts, and nothing else: never
 * a CHAP secret. A reader skips a type that it does not know. */
#pragma once

#include "adt/io/driver.h"
#include "backends/backend.h"
#include "base/buffer.h"
#include "base/error.h"

enum {
    CAPTURE_VERSION = 2,
    CAPTURE_DATA_LIMIT = 16 * 1024, /* of the data that is kept with a command or an answer */
};

enum capture_source {
    CAPTURE_OF_LINK = 0,     /* the gateway's own ADT link; the name is the library's */
    CAPTURE_OF_TAP = 1,      /* a line between two others; the name gives the devices */
    CAPTURE_OF_COMMANDS = 2, /* any other back end; the name is the library's */
};

enum capture_type {
    CAPTURE_HEADER = 0,   /* not a record: the content is the name */
    CAPTURE_SENT = 1,     /* or heard by a tap's first device */
    CAPTURE_RECEIVED = 2, /* or by its second */
    CAPTURE_HOST = 3, /* one of the gateway's exchange ids, then its host's name, which may be "" */
    CAPTURE_GAP = 4,  /* how many bytes a slow reader missed (8) */
    CAPTURE_DIALECT = 5, /* the name of the one in force */
    CAPTURE_RATE = 6,    /* a tap's device from 0 (1), enum capture_rate_cause (1), baud (4) */

    /* Each starts with a number (1) that no other open request has. A name has its length (1)
     * before it, and data runs to the end. */
    CAPTURE_COMMAND = 7, /* nexus (1), CDB (16), data-in limit (4), data-out (4), host, data */
    CAPTURE_TMF = 8,     /* nexus (1), enum scsi_tmf (1), its subject's number (1), host */
    /* enum backend_outcome (1), status (1), enum scsi_tmf_response (1), data-in (4), overflow (4),
     * sense length (1), sense, data */
    CAPTURE_ANSWER = 9,
};

enum capture_rate_cause {
    RATE_AT_START = 0,
    RATE_AFTER_LOGIN = 1,
    RATE_AFTER_LOGOUT = 2,
    RATE_AFTER_NOISE = 3,
    RATE_OF_OTHER_DEVICE = 4,
    RATE_OUT_OF_REACH = 5, /* a login agreed it, but the device stays as it was */
};

struct capture_rate {
    uint8_t device;
    enum capture_rate_cause cause;
    uint32_t baud;
};

/* Each appends to `out`. */
void capture_write_header(struct buffer *out, enum capture_source source, const char *name);
void capture_write_bytes(struct buffer *out, uint64_t wall, enum adt_direction direction,
                         const uint8_t *bytes, size_t length);
/* `host` may be NULL. */
void capture_write_host(struct buffer *out, uint64_t wall, uint8_t exchange, const char *host);
void capture_write_gap(struct buffer *out, uint64_t wall, uint64_t lost);
void capture_write_dialect(struct buffer *out, uint64_t wall, const char *name);
void capture_write_rate(struct buffer *out, uint64_t wall, struct capture_rate rate);

/* The number 0 stands for a request that the capture does not follow. */
void capture_write_command(struct buffer *out, uint64_t wall, uint8_t number,
                           const struct backend_command *command);
void capture_write_tmf(struct buffer *out, uint64_t wall, uint8_t number,
                       const struct backend_function *tmf, uint8_t subject);
void capture_write_answer(struct buffer *out, uint64_t wall, uint8_t number,
                          const struct backend_result *result);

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
    uint16_t version; /* these two are set with the header */
    enum capture_source source;
};

enum capture_step {
    CAPTURE_RECORD, /* it lasts until the next call */
    CAPTURE_NEEDS_MORE,
    CAPTURE_INVALID,
};

enum capture_step capture_read(struct capture_reader *reader, struct capture_record *record,
                               struct error *error);

/* ---- tap.c ----------------------------------------------------------------------------------- */

struct tap;

/* `second` may be NULL. Appends the start of the capture. */
struct tap *tap_open(const char *first, const char *second, struct buffer *capture,
                     struct error *error);

/* Waits for bytes, and appends their records. False once `stop` is readable, and once every device
 * has gone; there may be records even so. */
bool tap_listen(struct tap *tap, int stop, struct buffer *capture);

void tap_close(struct tap *tap);
