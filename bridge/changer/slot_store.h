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

enum slot_state {
    SLOT_UNKNOWN,
    SLOT_INTERIM, /* good for the request that read it, but about to change */
    SLOT_READ_ONCE,
    SLOT_CONFIRMED, /* a second read has agreed */
};

struct slot_format {
    uint8_t page_flags;
    uint16_t descriptor_length; /* 0 until the first answer */
    uint8_t *descriptors;
    uint8_t *states; /* an enum slot_state for each slot */
    struct slot_proofs proofs;
};

struct slot_store {
    struct element_range range; /* its owner sets it, while it is empty */
    size_t bytes;
    struct slot_format formats[SLOT_FORMAT_COUNT];
};

/* Forgets all but its range. */
void slot_store_clear(struct slot_store *store);

/* Forgets one element, if it is a slot. */
void slot_store_forget(struct slot_store *store, uint16_t address);

/* Marks a slot that has just been learned from the answer to `request`. */
void slot_store_mark_interim(struct slot_store *store, const struct element_request *request,
                             uint16_t address);

/* Puts every slot that is in one state into another, in every format. */
void slot_store_demote(struct slot_store *store, enum slot_state from, enum slot_state to);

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

/* The first run of at most `limit` slots, in the format of `read`, that are in that `state`.
 * Makes `read` ask for them; false if there is none. */
bool slot_store_find(const struct slot_store *store, enum slot_state state, uint16_t limit,
                     struct element_request *read);

/* Appends the answer, after PLAN_ANSWER. */
void slot_store_answer(const struct slot_store *store, const struct element_request *wanted,
                       struct buffer *answer);
