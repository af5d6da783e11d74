/* JSON in a test. A path is keys and indexes with dots between them: "nexuses.0.bridging_id". */
#pragma once

#include <jansson.h>

/* Parsed, and kept until the test ends. */
json_t *test_json(const char *text);

/* NULL if there is no such value. */
json_t *json_at(json_t *root, const char *path);

/* A string's own text, and any other value as compact JSON: "3", "true", "null", "[]". */
const char *json_text_at(json_t *root, const char *path);

/* The test fails unless the value is an integer. */
long long json_integer_at(json_t *root, const char *path);
