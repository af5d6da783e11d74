/* Line faults as the command line spells them. */
#include "adt/protocol.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "simulator/line/shaper.h"

#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_DELAY_MS = 60000
};

static double *chance_named(struct line_faults *faults, const char *name)
{
    const struct {
        const char *name;
        double *chance;
    } chances[] = {{"drop", &faults->drop},
                   {"corrupt", &faults->corrupt},
                   {"cut", &faults->cut},
                   {"delay", &faults->delay}};
    for (size_t i = 0; i < ARRAY_LENGTH(chances); i++) {
        if (strcmp(name, chances[i].name) == 0) {
            return chances[i].chance;
        }
    }
    return NULL;
}

static bool parse_item(char *item, struct line_faults *faults, struct error *error)
{
    const char *name = strsep(&item, "=");
    const char *value = item ? item : "";
    if (strcmp(name, "delay-ms") == 0) {
        uint64_t milliseconds = 0;
        bool valid = text_to_uint(value, 1, LONGEST_DELAY_MS, &milliseconds);
        faults->longest_delay = milliseconds * MILLISECOND;
        return valid ||
               error_set(error, "delay-ms must be from 1 to %d, not '%s'", LONGEST_DELAY_MS, value);
    }
    if (strcmp(name, "top-baud") == 0) {
        uint64_t baud = 0;
        bool valid = text_to_uint(value, ADT_DEFAULT_BAUD, UINT32_MAX, &baud);
        faults->top_baud = (uint32_t)baud;
        return valid || error_set(error, "top-baud must be a rate of %d or more, not '%s'",
                                  ADT_DEFAULT_BAUD, value);
    }
    double *chance = chance_named(faults, name);
    if (!chance) {
        return error_set(
            error, "'%s' is no line fault; use drop, corrupt, cut, delay, delay-ms or top-baud",
            name);
    }
    char *end = NULL;
    *chance = strtod(value, &end);
    return (*value && !*end && *chance >= 0 && *chance <= 1) ||
           error_set(error, "%s must be a chance from 0 to 1, not '%s'", name, value);
}

bool line_faults_parse(const char *text, struct line_faults *faults, struct error *error)
{
    struct line_faults parsed = {0};
    char *copy = alloc_string(text);
    bool valid = true;
    for (char *rest = strcmp(copy, "none") == 0 ? NULL : copy; valid && rest;) {
        valid = parse_item(strsep(&rest, ","), &parsed, error);
    }
    free(copy);
    if (valid) {
        *faults = parsed;
    }
    return valid;
}
