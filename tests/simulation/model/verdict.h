/* The promises that a run checks, and the first one that it saw broken. */
#pragma once

#include "base/macros.h"

#include <stdbool.h>
#include <stdint.h>

enum check {
    CHECK_ONCE,
    CHECK_OUTCOME,
    CHECK_PHANTOM,
    CHECK_FALSE_ALARM,
    CHECK_TRANSPARENT,
    CHECK_BELIEF,
    CHECK_ENDING,
    CHECK_DATA,
    CHECK_ERROR,
    CHECK_ABORT,
    CHECK_ACCESS,
    CHECK_RESERVATION,
    CHECK_DURABLE,
    CHECK_PREVENT,
    CHECK_PAGE,
    CHECK_INVENTORY,
    CHECK_ATTENTION_LOST,
    CHECK_ATTENTION_INVENTED,
    CHECK_PATIENCE,
    CHECK_SERVICE,
    CHECK_EXCHANGES,
    CHECK_MEMORY,
    CHECK_COUNT,
};

struct verdict {
    bool broken;
    enum check check;
    uint64_t when;
    char detail[256];
    /* With unseen damage let through, only CHECK_PHANTOM and CHECK_ENDING are promises. The first
     * other check that such damage broke is noted, and the run goes on. */
    const uint64_t *unseen; /* its count; NULL if none is let through */
    bool harmed;
    enum check harm;
};

/* The word by which the command line and docs/internals/simulation.md know it. */
const char *check_name(enum check check);

/* Keeps only the first: what follows a broken promise proves nothing. */
PRINTF_LIKE(4)
void verdict_break(struct verdict *verdict, uint64_t now, enum check check, const char *format,
                   ...);
