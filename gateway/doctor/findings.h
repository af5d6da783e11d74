/* What the doctor has found, in order. */
#pragma once

#include "base/macros.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

enum verdict {
    VERDICT_OK,
    VERDICT_SKIPPED,
    VERDICT_WARNING,
    VERDICT_PROBLEM,
};

struct findings {
    json_t *list;        /* of {library, check, verdict, text}; library may be null */
    FILE *live;          /* shows each finding as it is made; may be NULL */
    const char *library; /* the one being checked, or NULL */
    unsigned counts[VERDICT_PROBLEM + 1];
};

/* One item of the list, as a line. */
void findings_print(FILE *out, const json_t *finding);

/* A warning or a problem says what to try. */
PRINTF_LIKE(4)
void findings_add(struct findings *findings, enum verdict verdict, const char *check,
                  const char *format, ...);
