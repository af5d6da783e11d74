/* The parts of a line that every kind of trace shares. Each is appended to `out`. */
#pragma once

#include "base/buffer.h"

enum {
    ESCAPED_NAME_SIZE = 4 * UINT8_MAX + 1 /* with every byte escaped */
};

void describe_bytes(struct buffer *out, const uint8_t *bytes, size_t length);
void describe_time(struct buffer *out, uint64_t wall);

/* These three go on from a name or a status. */
void describe_cdb(struct buffer *out, const uint8_t *cdb, uint32_t data_in_limit);
void describe_sense(struct buffer *out, const uint8_t *sense, size_t length);
void describe_delay(struct buffer *out, uint64_t since, uint64_t wall);
