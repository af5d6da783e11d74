/* Frames, and the records of other back ends, in words. */
#pragma once

#include "adt/frame.h"
#include "base/buffer.h"
#include "gateway/trace/capture.h"

/* Appends one line's worth of printable ASCII, whatever the frame holds. */
void describe_frame(struct buffer *out, const struct adt_frame *frame);

/* The name of the only dialect that has such a frame; NULL if both do, or neither. */
const char *describe_dialect(const struct adt_frame *frame);

bool describe_knows_kind(enum adt_kind kind);
bool describe_knows_nak(uint8_t status);

/* What a request asks for, such as "MOVE MEDIUM" or "ABORT TASK"; NULL if it is malformed. */
const char *describe_request_name(const struct adt_frame *frame, bool *is_tmf);

/* Appends a Response as the answer to a command, to a TMF, or to what may be either. */
void describe_response(struct buffer *out, const struct adt_frame *frame, const char *command,
                       const char *tmf);

/* ---- phrases.c ------------------------------------------------------------------------------- */

enum {
    ESCAPED_NAME_SIZE = 4 * UINT8_MAX + 1 /* with every byte escaped */
};

void describe_bytes(struct buffer *out, const uint8_t *bytes, size_t length);
void describe_time(struct buffer *out, uint64_t wall);

/* These three go on from a name or a status. */
void describe_cdb(struct buffer *out, const uint8_t *cdb, uint32_t data_in_limit);
void describe_sense(struct buffer *out, const uint8_t *sense, size_t length);
void describe_delay(struct buffer *out, uint64_t since, uint64_t wall);

/* ---- requests.c ------------------------------------------------------------------------------ */

/* The open requests, by number. Start from {0}. */
struct requests {
    struct open_request {
        const char *name; /* NULL if none is open */
        bool is_tmf;
        uint64_t since;
    } open[UINT8_MAX + 1];
};

/* Appends a line of printable ASCII for a command, a TMF or an answer, less its time and its
 * end. Returns the data that the record holds. */
struct reader requests_describe(struct requests *requests, const struct capture_record *record,
                                struct buffer *out);
