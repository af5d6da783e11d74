/* The storage elements' descriptors, exactly as the library sent them. It has no link and no clock.
 *
 * Libraries differ in what they make of a READ ELEMENT STATUS that starts below the first slot,
 * asks for more slots than there are, and so on. So the store answers a form of request only after
 * the library has answered that form just as the store would have. Start from {0}. */
#pragma once

#include "base/buffer.h"
#include "scsi/element_layout.h"

enum {
    SLOT_STORE_BYTE_LIMIT = 32 * 1024 * 1024,
    SLOT_FORMAT_COUNT = 8, /* with and without each of VOLTAG, CURDATA and DVCID */
};

/* What the library's answers have shown that it accepts. */
struct slot_proofs {
    bool start_at_zero;
    bool start_inside;
    bool stop_early;
    uint32_t excess_count; /* the largest count that ran past the last slot */
    uint32_t slots_at_once;
    uint32_t allocation;
};

struct slot_format {
    uint8_t page_flags;
    uint16_t descriptor_length; /* 0 until the first answer */
    uint8_t *descriptors;
    uint8_t *reads; /* of each slot: 0 if it is unknown, and 2 once a second has agreed */
    struct slot_proofs proofs;
};

struct slot_store {
    struct element_range range; /* its owner sets it, while it is empty */
    size_t bytes;
    struct slot_format formats[SLOT_FORMAT_COUNT];
};

void slot_store_clear(struct slot_store *store);

/* Forgets one element, if it is a slot. */
void slot_store_forget(struct slot_store *store, uint16_t address);

enum slot_lesson {
    SLOTS_LEARNED,
    SLOTS_IGNORED,    /* a cut answer, or a form of request that the store does not serve */
    SLOTS_CHANGED,    /* a known descriptor differs, and nothing explains it */
    SLOTS_UNPARSABLE, /* the plainest request did not get the answer that SMC-2 describes */
};

enum slot_lesson slot_store_learn(struct slot_store *store, const struct element_request *request,
                                  const uint8_t *answer, size_t length);

enum slot_plan {
    PLAN_FORWARD,
    PLAN_READ, /* a short read, given in `read`, would bring the answer nearer */
    PLAN_ANSWER,
};

enum slot_plan slot_store_plan(const struct slot_store *store, const struct element_request *wanted,
                               struct element_request *read);

/* The first run of at most `limit` slots, in the format of `read`, that have had exactly `reads`
 * reads. Makes `read` ask for them; false if there is none. */
bool slot_store_find(const struct slot_store *store, uint8_t reads, uint16_t limit,
                     struct element_request *read);

/* Appends the answer, after PLAN_ANSWER. */
void slot_store_answer(const struct slot_store *store, const struct element_request *wanted,
                       struct buffer *answer);
