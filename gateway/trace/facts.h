/* The facts that a tap can test, and the evidence for and against each. */
#pragma once

#include "adt/frame.h"
#include "base/buffer.h"
#include "gateway/trace/capture.h"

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

/* ---- payloads.c ------------------------------------------------------------------------------ */

/* Start from {0}. */
struct payloads {
    uint8_t opcodes[2][ADT_EXCHANGE_COUNT]; /* of the last command, by origin and id */
};

void payloads_judge(struct payloads *payloads, struct tally *tally, const struct adt_frame *frame,
                    uint64_t wall);

/* ---- facts.c --------------------------------------------------------------------------------- */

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
