#include "simulator/formats/values.h"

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

bool drive_name_parse(const char *text, uint16_t *number, struct drive_identifier *identifier,
                      struct error *error)
{
    static const size_t widths[] = {3, 8, 16, DRIVE_IDENTIFIER_LIMIT - 24};
    char copy[2 * DRIVE_IDENTIFIER_LIMIT];
    bool valid = text_copy(copy, sizeof copy, text);
    for (char *plus = copy; (plus = strchr(plus, '+'));) {
        *plus = ' ';
    }
    const char *parts[ARRAY_LENGTH(widths)] = {0};
    size_t count = 0;
    char *rest = copy;
    for (; rest && count < ARRAY_LENGTH(parts); count++) {
        parts[count] = strsep(&rest, ",");
        valid = valid && strlen(parts[count]) <= widths[count];
    }
    uint64_t value = 0;
    if (!valid || rest || (count != 1 && count != ARRAY_LENGTH(parts)) ||
        !text_to_uint(parts[0], 0, DRIVE_LIMIT - 1, &value)) {
        return error_set(error,
                         "a drive's name is NUMBER,VENDOR,PRODUCT,SERIAL, with at most %zu, %zu "
                         "and %zu characters in the last three, not '%s'",
                         widths[1], widths[2], widths[3], text);
    }
    *number = (uint16_t)value;
    *identifier = count == 1 ? (struct drive_identifier){0}
                             : drive_identifier_of(parts[1], parts[2], parts[3]);
    return true;
}

bool drive_name_apply(struct changer *changer, const char *text, struct error *error)
{
    uint16_t number = 0;
    struct drive_identifier identifier;
    return drive_name_parse(text, &number, &identifier, error) &&
           changer_name_drive(changer, number, &identifier, error);
}
