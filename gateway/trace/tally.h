/* The facts that a tap can test, and the evidence for and against each. */
#pragma once

#include "base/buffer.h"

#include <stdbool.h>

enum fact {
    FACT_ESCAPE,
    FACT_HEADER,
    FACT_ORIGIN,
    FACT_LOGIN,
    FACT_RATE,
    FACT_FIRST_NUMBER,
    FACT_NUMBERS,
    FACT_ACK_ADDRESS,
    FACT_ACK_EACH,
    FACT_NAK,
    FACT_LOGOUT,
    FACT_RECOVERY,
    FACT_COMMAND,
    FACT_TMF,
    FACT_RESPONSE,
    FACT_DATA,
    FACT_VHF,
    FACT_AER,
    FACT_NOTIFY,
    FACT_CHANGER,
    FACT_COUNT,
};

/* Start from {0}. */
struct tally {
    struct evidence {
        uint64_t agreeing;
        uint64_t against;
        uint64_t first_against; /* the time of day */
    } facts[FACT_COUNT];
};

void tally_note(struct tally *tally, enum fact fact, bool holds, uint64_t wall);
void tally_print(const struct tally *tally, struct buffer *out);
