/* Fields of a JSON object, for readers to which null and absence mean nothing special. These give
 * "", 0 and false for either, and take NULL for the object. Link jansson to use them. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <string.h>

static inline const char *field_text(const json_t *object, const char *key)
{
    const char *value = json_string_value(json_object_get(object, key));
    return value ? value : "";
}

static inline long long field_number(const json_t *object, const char *key)
{
    return (long long)json_number_value(json_object_get(object, key));
}

static inline bool field_is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

/* The first object of `list` whose `key` is that text; NULL if there is none. */
static inline const json_t *field_find(const json_t *list, const char *key, const char *text)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (strcmp(field_text(json_array_get(list, i), key), text) == 0) {
            return json_array_get(list, i);
        }
    }
    return NULL;
}
