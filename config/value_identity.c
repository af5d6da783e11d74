/* The fields of INQUIRY data, each held to the size of its array. */
#include "base/text.h"
#include "config/values.h"

#include <string.h>

enum {
    SHORTEST_SERIAL = 8,
};

static bool parse_field(struct value *value, const char *text)
{
    for (const char *letter = text; *letter; letter++) {
        if ((unsigned char)*letter < ' ' || (unsigned char)*letter > '~') {
            return false;
        }
    }
    return text_copy(value->field, value->size, text);
}

static bool parse_serial(struct value *value, const char *text)
{
    return strcasecmp(text, "auto") == 0 ||
           (strlen(text) >= SHORTEST_SERIAL && !strchr(text, ' ') && parse_field(value, text));
}

static void show_serial(const struct value *value, struct buffer *out)
{
    if (*(const char *)value->field) {
        value_show_text(value, out);
    } else {
        buffer_format(out, "auto");
    }
}

const struct value_type value_vendor = {
    .allowed = "1 to 8 printable ASCII characters", .parse = parse_field, .show = value_show_text};

const struct value_type value_product = {
    .allowed = "1 to 16 printable ASCII characters", .parse = parse_field, .show = value_show_text};

const struct value_type value_revision = {
    .allowed = "1 to 4 printable ASCII characters", .parse = parse_field, .show = value_show_text};

const struct value_type value_serial = {
    .allowed = "auto, or 8 to 32 printable ASCII characters with no space",
    .parse = parse_serial,
    .show = show_serial};
