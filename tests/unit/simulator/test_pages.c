/* Identity, mode pages, log pages and the list of commands, against literal bytes. */
#include "simulator/changer/operator.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

#define ADDRESS_PAGE(slots_from)                                                                   \
    0x1D, 0x12, 0, 1, 0, 1, U16(slots_from), 0, 24, 0, 10, 0, 2, 0x01, 0xF4, 0, 2, 0, 0
#define GEOMETRY_PAGE 0x1E, 2, 0, 0
#define CAPABILITIES_PAGE                                                                          \
    0x1F, 0x12, 0x0E, 2, 0, 0x0E, 0x0E, 0x0E, 0, 0, 0, 0, 0, 0x0E, 0x0E, 0x0E, 0, 0, 0, 0

static void test_inquiry_names_a_changer(void **state)
{
    (void)state;
    const struct answer *answer = pair_run(CDB(0x12, 0, 0, 0, 255));
    assert_int_equal(answer->data.length, 36);
    assert_memory_equal(answer->data.data,
                        "\x08\x80\x05\x02\x1F\0\0\x02"
                        "ADTGW   SIM LIBRARY     0100",
                        36);
    assert_data(pair_run(CDB(0x12, 1, 0x00, 0, 255)), 8, 0, 0, 3, 0x00, 0x80, 0x83);
    struct error error;
    assert_true(changer_set_serial(pair.changer, "XY", &error));
    assert_data(pair_run(CDB(0x12, 1, 0x80, 0, 255)), 8, 0x80, 0, 2, 'X', 'Y');
    assert_code(pair_run(CDB(0x12, 1, 0x81, 0, 255)), 0x052400);
}

static void test_another_lun_has_no_device(void **state)
{
    (void)state;
    pair.lun = 3;
    assert_data(pair_run(CDB(0x12, 0, 0, 0, 1)), 0x7F);
    assert_data(pair_run(CDB(0xA0, [9] = 16)), 0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0);
    assert_code(pair_run(MOVE(1000, 500)), 0x052500);
    assert_int_equal(pair.moves, 0);
}

static void test_mode_pages_in_both_forms(void **state)
{
    (void)state;
    assert_data(pair_run(CDB(0x1A, 8, 0x1D, 0, 255)), 23, 0, 0, 0, ADDRESS_PAGE(1000));
    assert_data(pair_run(CDB(0x1A, 0, 0x1E, 0, 255)), 7, 0, 0, 0, GEOMETRY_PAGE);
    assert_data(pair_run(CDB(0x1A, 0, 0x3F, 0, 255)), 47, 0, 0, 0, ADDRESS_PAGE(1000),
                GEOMETRY_PAGE, CAPABILITIES_PAGE);
    assert_data(pair_run(CDB(0x5A, 0, 0x1F, [8] = 255)), 0, 26, 0, 0, 0, 0, 0, 0,
                CAPABILITIES_PAGE);
    assert_data(pair_run(CDB(0x1A, 0, 0x3F, 0, 2)), 47, 0);
    assert_data(pair_run(CDB(0x1A, 0, 0x5D, 0, 10)), 23, 0, 0, 0, 0x1D, 0x12, 0xFF, 0xFF, 0, 0);
    assert_code(pair_run(CDB(0x1A, 0, 0xDD, 0, 255)), 0x053900);
    assert_code(pair_run(CDB(0x1A, 0, 0x1C, 0, 255)), 0x052400);
    assert_code(pair_run(CDB(0x1A, 0, 0x1D, 1, 255)), 0x052400);
}

static void test_mode_select_moves_addresses_until_a_reset(void **state)
{
    (void)state;
    pair_login(1, "iqn.2026-12.test:a");
    assert_code(pair_write(CDB(0x15, 0x10, 0, 0, 24), BYTES(0, 0, 0, 0, ADDRESS_PAGE(2000))), 0);
    assert_data(pair_run(CDB(0x1A, 8, 0x1D, 0, 255)), 23, 0, 0, 0, ADDRESS_PAGE(2000));
    assert_data(pair_run(CDB(0x1A, 8, 0x9D, 0, 255)), 23, 0, 0, 0, ADDRESS_PAGE(1000));
    assert_code(pair_run(MOVE(1000, 500)), 0x052101);
    assert_code(pair_run(MOVE(2000, 500)), 0);

    pair.nexus_id = 0;
    assert_code(pair_run(TEST_UNIT_READY), 0x062A01);
    pair_manage(TMF_LOGICAL_UNIT_RESET, NULL);
    assert_code(pair_run(TEST_UNIT_READY), 0x062903);
    assert_data(pair_run(CDB(0x1A, 8, 0x1D, 0, 255)), 23, 0, 0, 0, ADDRESS_PAGE(1000));
}

static void test_a_refused_mode_select_changes_nothing(void **state)
{
    (void)state;
    const uint8_t *two_pages = CDB(0x55, 0x10, [8] = 32);
    assert_code(pair_write(two_pages, BYTES([8] = ADDRESS_PAGE(2000), 0x1E, 2, 1, 0)), 0x052600);
    assert_code(pair_write(two_pages, BYTES([8] = ADDRESS_PAGE(2000), 0x1E, 3, 0, 0)), 0x051A00);
    assert_code(pair_write(two_pages, BYTES([8] = ADDRESS_PAGE(490), GEOMETRY_PAGE)), 0x052600);
    assert_code(pair_write(two_pages, BYTES([8] = ADDRESS_PAGE(65520), GEOMETRY_PAGE)), 0x052600);
    assert_code(pair_run(CDB(0x15, 0x11)), 0x052400);
    assert_data(pair_run(CDB(0x1A, 8, 0x1D, 0, 255)), 23, 0, 0, 0, ADDRESS_PAGE(1000));
}

static void test_the_log_page_counts_moves(void **state)
{
    (void)state;
    assert_data(pair_run(CDB(0x4D, 0, 0x40, [8] = 255)), 0, 0, 0, 2, 0x00, 0x14);
    pair_run(MOVE(1000, 500));
    assert_data(pair_run(CDB(0x4D, 0, 0x54, [8] = 12)), 0x14, 0, 0, 32, 0, 0, 0x20, 4, 0, 0, 0, 1);
    assert_code(pair_run(CDB(0x4D, 0, 0x55, [8] = 255)), 0x052400);
}

static void test_exactly_the_listed_opcodes_are_supported(void **state)
{
    (void)state;
    const struct answer *list = pair_run(CDB(0xA3, 0x0C, [8] = 0x10));
    assert_int_equal(list->data.data[2] << 8 | list->data.data[3], list->data.length - 4);
    bool listed[256] = {0};
    for (size_t offset = 4; offset < list->data.length; offset += 8) {
        listed[list->data.data[offset]] = true;
    }
    for (int opcode = 0; opcode < 256; opcode++) {
        assert_int_equal(answer_code(pair_run(CDB((uint8_t)opcode))) != 0x052000, listed[opcode]);
    }
    assert_data(pair_run(CDB(0xA3, 0x0C, 1, 0x1E, [9] = 64)), 0, 3, 0, 6, 0x1E, 0, 0, 0, 3, 0);
    assert_data(pair_run(CDB(0xA3, 0x0C, 1, 0x28, [9] = 64)), 0, 1, 0, 0);
    assert_data(pair_run(CDB(0xA3, 0x0C, 2, 0x5F, 0, 6, [9] = 6)), 0, 3, 0, 10, 0x5F, 6);
    assert_code(pair_run(CDB(0xA3, 0x0C, 1, 0x5F, [9] = 64)), 0x052400);
}

static void test_sense_in_both_formats(void **state)
{
    (void)state;
    const struct answer *answer = pair_run(CDB(0x00, [5] = 0x04));
    assert_bytes(answer->sense.data, answer->sense.length, 0x70, 0, 5, 0, 0, 0, 0, 10, 0, 0, 0, 0,
                 0x24, 0, 0, 0, 0, 0);
    changer_quirks(pair.changer)->descriptor_sense = true;
    answer = pair_run(CDB(0x28));
    assert_bytes(answer->sense.data, answer->sense.length, 0x72, 5, 0x20, 0, 0, 0, 0, 0);
}

static void test_busy_commands_do_not_run(void **state)
{
    (void)state;
    changer_quirks(pair.changer)->busy = 1;
    changer_quirks(pair.changer)->task_set_full = 1;
    assert_code(pair_run(MOVE(1000, 500)), 0x08);
    assert_code(pair_run(MOVE(1000, 500)), 0x28);
    assert_code(pair_run(MOVE(1000, 500)), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PAIR_TEST(test_inquiry_names_a_changer),
        PAIR_TEST(test_another_lun_has_no_device),
        PAIR_TEST(test_mode_pages_in_both_forms),
        PAIR_TEST(test_mode_select_moves_addresses_until_a_reset),
        PAIR_TEST(test_a_refused_mode_select_changes_nothing),
        PAIR_TEST(test_the_log_page_counts_moves),
        PAIR_TEST(test_exactly_the_listed_opcodes_are_supported),
        PAIR_TEST(test_sense_in_both_formats),
        PAIR_TEST(test_busy_commands_do_not_run),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
