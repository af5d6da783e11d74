#include "simulator/formats/inventory_file.h"
#include "tests/support/testing.h"

#include <stdlib.h>
#include <string.h>

#define HEAD "{\"version\": 1, \"slots\": 4, \"drives\": 1, \"mailslots\": 1, \"tapes\": ["
#define IN_SLOT(number) "\"in\": {\"type\": \"slot\", \"number\": " #number "}"

static const char version_1[] = HEAD "{\"label\": \"\", " IN_SLOT(
    3) "}, "
       "{\"label\": \"NEW001L8\", \"in\": {\"type\": \"mailslot\", \"number\": 0}, "
       "\"imported\": true}, "
       "{\"label\": \"ABC002L8\", \"in\": {\"type\": \"drive\", \"number\": 0}, "
       "\"from\": {\"type\": \"slot\", \"number\": 1}}]}";

static void test_version_1_is_read_and_written(void **state)
{
    (void)state;
    struct inventory inventory = inventory_new(layout_of(4, 1, 1));
    struct error error;
    assert_true(inventory_decode(&inventory, version_1, strlen(version_1), &error));
    assert_true(inventory_find(&inventory, 1003)->full);
    assert_true(inventory_find(&inventory, 10)->imported);
    assert_string_equal(inventory_find(&inventory, 500)->label, "ABC002L8");
    assert_ptr_equal(inventory_find(&inventory, 500)->source, inventory_find(&inventory, 1001));
    char *text = inventory_encode(&inventory);
    assert_string_equal(text, version_1);
    free(text);
    inventory_free(&inventory);
}

static void test_a_tape_in_the_picker_is_kept(void **state)
{
    (void)state;
    static const char jammed[] =
        HEAD "{\"label\": \"A\", \"in\": {\"type\": \"picker\", \"number\": 0}}]}";
    struct inventory inventory = inventory_new(layout_of(4, 1, 1));
    struct error error;
    assert_true(inventory_decode(&inventory, jammed, strlen(jammed), &error));
    char *text = inventory_encode(&inventory);
    assert_string_equal(text, jammed);
    free(text);
    inventory_free(&inventory);
}

static void check_refused(const char *text, size_t length, const char *reason)
{
    struct inventory inventory = inventory_new(layout_of(4, 1, 1));
    struct error error;
    assert_false(inventory_decode(&inventory, text, length, &error));
    assert_non_null(strstr(error.text, reason));
    inventory_free(&inventory);
}

static void test_every_cut_file_is_refused(void **state)
{
    (void)state;
    for (size_t length = 0; length < strlen(version_1); length++) {
        check_refused(version_1, length, "damaged");
    }
}

static void test_each_fault_is_named(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"{\"version\": 2}", "version 1"},
        {"{\"version\": 1}", "lacks"},
        {"{\"version\": 1, \"slots\": 5, \"drives\": 1, \"mailslots\": 1, \"tapes\": []}",
         "--slots 5 --drives 1 --mailslots 1"},
        {HEAD "{" IN_SLOT(0) "}]}", "tape 1 has a missing"},
        {HEAD "{\"label\": \"A\", " IN_SLOT(4) "}]}", "does not exist"},
        {HEAD "{\"label\": \"A B\", " IN_SLOT(0) "}]}", "label"},
        {HEAD "{\"label\": \"A\", " IN_SLOT(0) "}, {\"label\": \"B\", " IN_SLOT(0) "}]}",
         "tape 2 shares"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        check_refused(cases[i][0], strlen(cases[i][0]), cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_version_1_is_read_and_written),
        cmocka_unit_test(test_a_tape_in_the_picker_is_kept),
        cmocka_unit_test(test_every_cut_file_is_refused),
        cmocka_unit_test(test_each_fault_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
