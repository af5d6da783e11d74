/* The manual and the sample file must follow the table of keys. */
#include "tests/unit/config/parsing.h"

#include "base/alloc.h"
#include "base/file.h"
#include "config/keys.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static char *read_source(const char *name)
{
    char *path = alloc_format("%s/%s", getenv("ADTGW_SOURCE_DIR"), name);
    struct buffer content = {0};
    struct error error;
    assert_int_equal(file_read(path, CONFIG_FILE_LIMIT, &content, &error), FILE_OK);
    buffer_extend(&content, 1);
    free(path);
    return (char *)content.data;
}

/* The text from `header` up to `next`, which starts the following section. */
static char *part_of(const char *text, const char *header, const char *next)
{
    const char *start = strstr(text, header);
    assert_non_null(start);
    const char *end = strstr(start + strlen(header), next);
    return alloc_format("%.*s", (int)(end ? (size_t)(end - start) : strlen(start)), start);
}

static void the_manual_has_every_key_with_its_default(void **state)
{
    (void)state;
    char *manual = read_source("docs/configuration.md");
    for (const struct section_type *type = section_types; type < section_types + SECTION_KIND_COUNT;
         type++) {
        char *header = alloc_format("\n## `%s`", type->header);
        char *part = part_of(manual, header, "\n## ");
        for (const struct key *key = type->keys; key < type->keys + type->key_count; key++) {
            char *row = key->fallback ? alloc_format("\n| `%s` | `%s` |", key->name, key->fallback)
                                      : alloc_format("\n| `%s` |", key->name);
            if (!strstr(part, row)) {
                fail_msg("docs/configuration.md lacks, under %s:%s", type->header, row);
            }
            free(row);
        }
        free(part);
        free(header);
    }
    free(manual);
}

static void the_sample_is_good_and_has_every_key_with_its_default(void **state)
{
    (void)state;
    char *sample = read_source("config/adtgw.conf");
    config_free(parse(sample));
    for (char *mark = sample; (mark = strstr(mark, "\n#")); mark++) {
        mark[1] = isspace((unsigned char)mark[2]) ? '#' : '\n';
    }
    config_free(parse(sample));
    for (const struct section_type *type = section_types; type < section_types + SECTION_KIND_COUNT;
         type++) {
        char *header = alloc_format("\n[%s", type->name);
        char *part = part_of(sample, header, "\n[");
        for (const struct key *key = type->keys; key < type->keys + type->key_count; key++) {
            char *line = alloc_format("\n%s = %s", key->name, key->fallback ? key->fallback : "");
            if (!strstr(part, line)) {
                fail_msg("config/adtgw.conf lacks, under %s:%s", type->header, line);
            }
            free(line);
        }
        free(part);
        free(header);
    }
    free(sample);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_manual_has_every_key_with_its_default),
        cmocka_unit_test(the_sample_is_good_and_has_every_key_with_its_default),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
