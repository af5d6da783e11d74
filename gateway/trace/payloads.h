/* Tests the recalled layout of each IU, and of two things that IUs carry, on a tapped line. */
#pragma once

#include "adt/frame.h"
#include "gateway/trace/tally.h"

/* Start from {0}. */
struct payloads {
    uint8_t opcodes[2][ADT_EXCHANGE_COUNT]; /* of the last command, by origin and id */
};

void payloads_judge(struct payloads *payloads, struct tally *tally, const struct adt_frame *frame,
                    uint64_t wall);
