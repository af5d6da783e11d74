/* One frame's IU in words. */
#pragma once

#include "adt/frame.h"

/* Appends one line's worth of printable ASCII, whatever the frame holds. */
void describe_frame(struct buffer *out, const struct adt_frame *frame);

/* What a Request asks for, such as "MOVE MEDIUM" or "ABORT TASK"; NULL if it is malformed. */
const char *describe_request_name(const struct adt_frame *frame, bool *is_function);

/* Appends a Response as the answer to a command, to a function, or to what may be either. */
void describe_response(struct buffer *out, const struct adt_frame *frame, const char *command,
                       const char *function);

void describe_bytes(struct buffer *out, const uint8_t *bytes, size_t length);
