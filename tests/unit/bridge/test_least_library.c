/* What the gateway adds to the least library that T10/03-077r3 allows, and what it keeps from any.
 */
#include "tests/unit/bridge/fixture.h"

#include <stdlib.h>
#include <string.h>

#define LIST_OPCODES(options, opcode, action)                                                      \
    CDB(0xA3, 0x0C, options, opcode, 0, action, 0, 0, 4, 0)

static struct reply *refused(struct nexus *host, const uint8_t *cdb)
{
    struct reply *reply = submit(host, cdb);
    answer_sense(expect(cdb[0]), SENSE_INVALID_OPCODE);
    return reply;
}

static void a_library_with_only_move_medium_is_a_whole_changer(void **state)
{
    (void)state;
    fixture.scripts_all = true;
    start("");
    while (!link_is_quiet()) {
        answer_sense(expect_command(), SENSE_INVALID_OPCODE);
    }
    struct nexus *a = log_in("iqn.a");
    struct reply *inquiry = refused(a, INQUIRY);
    assert_int_equal(inquiry->result, GOOD);
    assert_int_equal(inquiry->data.data[0], 0x08);
    assert_int_equal(refused(a, TEST_UNIT_READY)->result, GOOD);
    assert_int_equal(refused(a, CDB(0x1D, 0x04))->result, GOOD);
    assert_int_equal(refused(a, CDB(0x1D, 0x20))->result, 0x052400);
    assert_int_equal(refused(a, CDB(0x07))->result, 0x052000);
    assert_forwarded(a, MOVE);
}

static void the_list_of_opcodes_has_the_gateways_own_once(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct reply *list = submit(a, LIST_OPCODES(0, 0, 0));
    answer(expect(0xA3), BYTES(0, 0, 0, 16, 0x12, 0, 0, 0, 0, 0, 0, 6, 0xA5, 0, 0, 0, 0, 0, 0, 12));
    static const uint8_t opcodes[] = {0x00, 0x03, 0x12, 0x16, 0x17, 0x1D, 0x56,
                                      0x57, 0x5E, 0x5E, 0x5E, 0x5E, 0x5F, 0x5F,
                                      0x5F, 0x5F, 0x5F, 0x5F, 0x5F, 0xA0, 0xA5};
    assert_int_equal(list->data.length, 4 + 8 * sizeof opcodes);
    assert_bytes(list->data.data, 4, 0, 0, 0, 8 * sizeof opcodes);
    for (size_t i = 0; i < sizeof opcodes; i++) {
        assert_int_equal(list->data.data[4 + 8 * i], opcodes[i]);
    }
    assert_bytes(list->data.data + 4 + 8 * 9, 8, 0x5E, 0, 0, 1, 0, 1, 0, 10);

    struct reply *one = submit(a, LIST_OPCODES(2, 0x5E, 1));
    assert_bytes(one->data.data, one->data.length, 0, 3, 0, 10, 0x5E, 1, 0, 0, 0, 0, 0, 0xFF, 0xFF,
                 0);
    assert_int_equal(submit(a, LIST_OPCODES(1, 0x5E, 0))->result, 0x052400);
    assert_forwarded(a, LIST_OPCODES(1, 0xA5, 0));
}

static void no_tape_goes_to_the_bay(const char *settings)
{
    start(settings);
    struct nexus *a = log_in("iqn.a");
    assert_int_equal(submit(a, MOVE)->result, 0x052101);
    assert_int_equal(submit(a, CDB(0xA6, 0, 0, 1, 0x03, 0xE8, 0x03, 0xE9, 0x01, 0xF4))->result,
                     0x052101);
    assert_true(link_is_quiet());
    assert_forwarded(a, CDB(0xA5, 0, 0, 1, 0x01, 0xF4, 0x03, 0xE8));
}

static void no_tape_goes_to_the_bay_when_hosted(void **state)
{
    (void)state;
    no_tape_goes_to_the_bay("bay = 500");
}

static void no_tape_goes_to_the_bay_in_passthrough(void **state)
{
    (void)state;
    no_tape_goes_to_the_bay("bay = 500\nmode = passthrough");
}

static bool map_has(const char *text)
{
    json_t *map = bridge_elements(gateway_find(fixture.gateway, "main"));
    char *dump = json_dumps(map, JSON_COMPACT);
    bool found = strstr(dump, text);
    free(dump);
    json_decref(map);
    return found;
}

static void the_element_map_is_stale_after_a_failed_move_and_keeps_to_page_1dh(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(a, CDB(0xB8, 0x02, 0x03, 0xEB, 0, 2, 0, 0, 1, 0));
    answer(expect(0xB8), BYTES(0x03, 0xEB, 0, 2, 0, 0, 0, 32, 2, 0, 0, 12, 0, 0, 0, 24, 0x03, 0xEB,
                               0x0D, 0, 0x30, 0x03, [28] = 0x03, 0xEC, 0x09, [39] = 0));
    assert_true(map_has("\"condition\":\"cleaning tape\",\"doubted\":false"));
    assert_false(map_has("1004"));
    submit(a, MOVE);
    answer_sense(expect(0xA5), SENSE_SOURCE_EMPTY);
    assert_true(map_has("\"stale\":false"));
    submit(a, MOVE);
    answer_sense(expect(0xA5), (enum scsi_sense)0x041501);
    assert_true(map_has("\"stale\":true"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_library_with_only_move_medium_is_a_whole_changer, finish),
        cmocka_unit_test_teardown(the_list_of_opcodes_has_the_gateways_own_once, finish),
        cmocka_unit_test_teardown(no_tape_goes_to_the_bay_when_hosted, finish),
        cmocka_unit_test_teardown(no_tape_goes_to_the_bay_in_passthrough, finish),
        cmocka_unit_test_teardown(
            the_element_map_is_stale_after_a_failed_move_and_keeps_to_page_1dh, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
