/* One frame's IU in words. */
#pragma once

#include "adt/frame.h"
#include "gateway/trace/phrases.h"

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
