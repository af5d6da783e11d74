/* Which of the facts that we only recall, or chose, a tapped line confirms or contradicts. */
#pragma once

#include "adt/frame.h"
#include "gateway/trace/capture.h"

struct facts;

struct facts *facts_new(void);
void facts_free(struct facts *facts);

/* Each takes what a device, 0 or 1, has heard. `escaped` tells whether the frame held an escape. */
void facts_note_frame(struct facts *facts, uint8_t device, const struct adt_frame *frame,
                      bool escaped, uint64_t wall);
void facts_note_damage(struct facts *facts, uint8_t device, bool escaped, uint64_t wall);
void facts_note_stray(struct facts *facts, uint8_t device, bool ends_ldi, uint64_t wall);
void facts_note_rate(struct facts *facts, struct capture_rate rate, uint64_t wall);

/* Appends the list, in whole lines. */
void facts_report(struct facts *facts, struct buffer *out);
