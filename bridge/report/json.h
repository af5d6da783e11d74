/* Building the report's JSON. Each call returns a new value. */
#pragma once

#include "bridge/stores/site.h"

/* As printable ASCII. */
json_t *json_text(const char *value);
/* Null for NULL, and for an empty string. */
json_t *json_text_or_null(const char *value);
json_t *json_count(uint64_t value);
json_t *json_seconds(uint64_t duration);
json_t *json_age(const struct site *site, uint64_t since);

struct json_field {
    const char *name;
    json_t *value;
};

/* An object from a list of {name, new value} pairs. */
#define OBJECT(...) json_object_of((struct json_field[]){__VA_ARGS__, {NULL, NULL}})

json_t *json_object_of(const struct json_field *fields);
