#include "simulator/values.h"

#include "base/clock.h"
#include "base/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_SECONDS = 24 * 60 * 60
};

bool number_parse(const char *name, const char *text, uint64_t lowest, uint64_t highest,
                  uint64_t *value, struct error *error)
{
    return text_to_uint(text, lowest, highest, value) ||
           error_set(error, "%s takes a number from %" PRIu64 " to %" PRIu64 ", not '%s'", name,
                     lowest, highest, text);
}

bool duration_parse(const char *name, const char *text, uint64_t *duration, struct error *error)
{
    char *end = NULL;
    double seconds = strtod(text, &end);
    if (end == text || *end || !(seconds >= 0 && seconds <= LONGEST_SECONDS)) {
        return error_set(error, "%s takes seconds from 0 to %d, such as 2.5, not '%s'", name,
                         LONGEST_SECONDS, text);
    }
    *duration = (uint64_t)(seconds * (double)SECOND);
    return true;
}

/* A quirk whose highest value is 1 is a bool, and any other a uint32_t. */
static const struct quirk {
    const char *name;
    size_t offset;
    uint32_t highest;
    const char *help;
} table[] = {
#define AT(field) offsetof(struct quirks, field)
    {"refuse-passthrough", AT(refuse_passthrough), 1, "Refuse every Bridging Login"},
    {"refuse-dvcid", AT(refuse_dvcid), 1, "Refuse READ ELEMENT STATUS with DVCID"},
    {"padding", AT(padding), PADDING_LIMIT, "Add N zero bytes to each element descriptor"},
    {"whole-descriptors", AT(whole_descriptors), 1, "Never send part of an element descriptor"},
    {"descriptor-sense", AT(descriptor_sense), 1, "Send sense data in descriptor format"},
    {"no-attentions", AT(no_attentions), 1, "Do not report use of the door or a mail slot"},
    {"busy", AT(busy), UINT32_MAX, "Answer the next N commands with BUSY"},
    {"task-set-full", AT(task_set_full), UINT32_MAX, "The same with TASK SET FULL"},
    {"failed-moves", AT(failed_moves), UINT32_MAX, "Fail the next N moves with 04/15/01"},
    {"ignore-commands", AT(ignore_commands), 1, "Never run or answer a command"},
    {"ignore-functions", AT(ignore_functions), 1, "The same for task management"},
};

bool quirk_parse(const char *text, struct quirks *quirks, struct error *error)
{
    size_t length = strcspn(text, "=");
    for (const struct quirk *quirk = table; quirk < table + ARRAY_LENGTH(table); quirk++) {
        if (strlen(quirk->name) != length || strncmp(quirk->name, text, length) != 0) {
            continue;
        }
        uint64_t value = 1;
        if (text[length] &&
            !number_parse(quirk->name, text + length + 1, 0, quirk->highest, &value, error)) {
            return false;
        }
        void *field = (char *)quirks + quirk->offset;
        if (quirk->highest == 1) {
            *(bool *)field = value;
        } else {
            *(uint32_t *)field = (uint32_t)value;
        }
        return true;
    }
    return error_set(error, "there is no quirk '%s'; adtsim --help lists them", text);
}

void quirk_print_help(FILE *out)
{
    for (const struct quirk *quirk = table; quirk < table + ARRAY_LENGTH(table); quirk++) {
        int width = fprintf(out, "  %s%s", quirk->name, quirk->highest == 1 ? "" : "=N");
        fprintf(out, "%*s%s\n", HELP_COLUMN - width, "", quirk->help);
    }
}
