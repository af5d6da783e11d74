#include "tests/support/json.h"

#include "tests/support/system.h"

#include <stdlib.h>
#include <string.h>

static void release(void *value)
{
    json_decref(value);
}

json_t *test_json(const char *text)
{
    json_error_t error;
    json_t *value = json_loads(text, 0, &error);
    if (!value) {
        fail_msg("not JSON (%s):\n%s", error.text, text);
    }
    return test_keep(value, release);
}

json_t *json_at(json_t *root, const char *path)
{
    while (*path) {
        size_t length = strcspn(path, ".");
        root = json_is_array(root) ? json_array_get(root, strtoul(path, NULL, 10))
                                   : json_object_getn(root, path, length);
        path += path[length] ? length + 1 : length;
    }
    return root;
}

const char *json_text_at(json_t *root, const char *path)
{
    json_t *value = json_at(root, path);
    if (!value) {
        return "(missing)";
    }
    return json_is_string(value)
               ? json_string_value(value)
               : test_keep(json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY), free);
}

long long json_integer_at(json_t *root, const char *path)
{
    if (!json_is_integer(json_at(root, path))) {
        fail_msg("%s is not an integer but %s", path, json_text_at(root, path));
    }
    return json_integer_value(json_at(root, path));
}
