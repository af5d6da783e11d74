/* The steps from one tree to another. No I/O. Only objects that are ours are ever in a step. */
#pragma once

#include "base/buffer.h"
#include "handlers/lio/tree.h"

enum step_action {
    STEP_UNLINK,
    STEP_REMOVE,
    STEP_MAKE,
    STEP_LINK,
    STEP_WRITE,
};

struct lio_step {
    enum step_action action;
    const struct lio_object *object; /* in one of the two trees */
    enum attribute attribute;        /* for STEP_WRITE */
};

struct lio_plan {
    struct lio_step *steps;
    size_t count;
};

/* Removals come first. An object of ours that holds someone else's stays, with its portals. A
 * drive's backstore is made before anything that a host could notice, since the kernel may refuse
 * it, and is removed last, since one whose device has gone could not be put back. */
struct lio_plan lio_plan(const struct list *found, const struct list *wanted);
void plan_free(struct lio_plan *plan);

/* Appends a line such as "mkdir iscsi/iqn.2026-12.local.adtgw:main", with no newline or secret. */
void step_describe(const struct lio_step *step, struct buffer *out);
