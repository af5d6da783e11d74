#include "bridge/report/json.h"

#include "base/text.h"

#include <string.h>

json_t *json_text(const char *value)
{
    char printable[4 * sizeof(struct error)];
    text_escape(printable, sizeof printable, value, strlen(value));
    return json_string(printable);
}

json_t *json_text_or_null(const char *value)
{
    return value && value[0] ? json_text(value) : json_null();
}

json_t *json_count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

json_t *json_seconds(uint64_t duration)
{
    uint64_t milliseconds = duration / MILLISECOND;
    return json_real((double)milliseconds / 1000);
}

json_t *json_age(const struct site *site, uint64_t since)
{
    return json_seconds(site_now(site) - since);
}

json_t *json_object_of(const struct json_field *fields)
{
    json_t *object = json_object();
    for (; fields->name; fields++) {
        json_object_set_new(object, fields->name, fields->value);
    }
    return object;
}
