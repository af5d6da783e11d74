/* READ ELEMENT STATUS and the volume tag commands, against literal bytes. */
#include "simulator/changer/operator.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

#define READ(selector, start, count, options, allocation)                                          \
    CDB(0xB8, selector, U16(start), U16(count), options, 0, U16(allocation))
#define NEXT_MATCHES(count) CDB(0xB5, 0x10, 0, 0, U16(count), 0, 0, 0xFF, 0xFF)

static void test_a_slot_with_its_label(void **state)
{
    (void)state;
    const struct answer *answer = pair_run(READ(0x12, 1001, 1, 0, 255));
    assert_int_equal(answer->data.length, 68);
    assert_bytes(answer->data.data, 28, 0x03, 0xE9, 0, 1, 0, 0, 0, 60, /* the report */
                 2, 0x80, 0, 52, 0, 0, 0, 52,                          /* the page */
                 0x03, 0xE9, 0x09, 0, 0, 0, 0, 0, 0, 0x01, 0, 0);
    assert_memory_equal(answer->data.data + 28, "ABC002L8                        \0\0\0\0\0\0\0",
                        40);
}

static void test_all_types_come_in_address_order(void **state)
{
    (void)state;
    assert_data(pair_run(READ(0, 11, 2, 0, 255)), 0, 11, 0, 2, 0, 0, 0, 48,                   /* */
                3, 0, 0, 16, 0, 0, 0, 16, 0, 11, 0x38, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, /* */
                4, 0, 0, 16, 0, 0, 0, 16, 1, 0xF4, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0);
    struct error error;
    assert_true(changer_set_first_address(pair.changer, ELEMENT_PICKER, 5000, &error));
    assert_data(pair_run(READ(0, 0, 0xFFFF, 0, 9)), 0, 10, 0, 29, 0, 0, 0x01, 0xF0, 3);
}

static void test_nothing_to_report_is_good(void **state)
{
    (void)state;
    assert_data(pair_run(READ(0x12, 1024, 10, 0, 255)), 0, 0, 0, 0, 0, 0, 0, 0);
    assert_data(pair_run(READ(0x12, 1000, 0, 0, 255)), 0, 0, 0, 0, 0, 0, 0, 0);
    assert_code(pair_run(READ(0x15, 0, 10, 0, 255)), 0x052400);
}

static void test_a_drive_has_a_source_and_an_identifier(void **state)
{
    (void)state;
    pair_run(MOVE(1002, 500));
    pair_run(MOVE(500, 501));
    const struct answer *answer = pair_run(READ(0x04, 501, 1, 0x01, 255));
    assert_int_equal(answer->data.length, 66);
    assert_bytes(answer->data.data + 8, 24, 4, 0, 0, 50, 0, 0, 0, 50, 0x01, 0xF5, 0x09, 0, 0, 0, 0,
                 0, 0, 0x81, 0x03, 0xEA, 2, 1, 0, 34);
    assert_memory_equal(answer->data.data + 32, "ADTGW   SIM DRIVE       DRV0000002", 34);
}

static void test_quirks_change_the_report(void **state)
{
    (void)state;
    struct quirks *quirks = changer_quirks(pair.changer);
    *quirks = (struct quirks){.padding = 4, .refuse_dvcid = true};
    assert_data(pair_run(READ(0x02, 0, 2, 0, 16)), 0x03, 0xE8, 0, 2, 0, 0, 0, 48, 2, 0, 0, 20, 0, 0,
                0, 40);
    assert_code(pair_run(READ(0x02, 0, 2, 1, 255)), 0x052400);
    assert_int_equal(pair_run(READ(0x02, 0, 2, 0, 55))->data.length, 55);
    quirks->whole_descriptors = true;
    assert_int_equal(pair_run(READ(0x02, 0, 2, 0, 55))->data.length, 36);
    assert_int_equal(pair_run(READ(0x02, 0, 2, 0, 56))->data.length, 56);
}

static void test_the_largest_library(void **state)
{
    (void)state;
    pair_close();
    pair_open(layout_of(SLOT_LIMIT, DRIVE_LIMIT, MAIL_SLOT_LIMIT));
    const struct answer *answer = pair_run(CDB(0xB8, 0x10, 0, 0, 0xFF, 0xFF, 0, 0xFF, 0xFF, 0xFF));
    assert_int_equal(answer->data.length, 8 + 4 * 8 + 60991 * 52);
    assert_bytes(answer->data.data, 8, 0, 1, 0xEE, 0x3F, 0, 0x30, 0x64, 0xEC);
    assert_string_equal(inventory_find(&pair.inventory, 45999)->label, "ACV000L8");
    assert_false(inventory_find(&pair.inventory, 46000)->full);
}

static long send_tag(uint16_t address, uint8_t action, const char *text)
{
    uint8_t list[40] = {0};
    struct writer out = writer_of(list, sizeof list);
    write_padded(&out, text, 32);
    return answer_code(pair_write(CDB(0xB6, 0, U16(address), 0, action, 0, 0, 0, 40), list, 40));
}

static void test_a_search_reports_each_match_once(void **state)
{
    (void)state;
    assert_code(pair_run(NEXT_MATCHES(10)), 0x052C00);
    assert_int_equal(send_tag(0, 5, "ABC0?1*"), 0);
    assert_bytes(pair_run(NEXT_MATCHES(1))->data.data, 8, 0x03, 0xE8, 0, 1, 5, 0, 0, 60);
    const struct answer *second = pair_run(NEXT_MATCHES(10));
    assert_bytes(second->data.data, 8, 0x03, 0xF2, 0, 1, 5, 0, 0, 60);
    assert_memory_equal(second->data.data + 28, "ABC011L8 ", 9);
    assert_data(pair_run(NEXT_MATCHES(10)), 0, 0, 0, 0, 5, 0, 0, 0);

    assert_int_equal(send_tag(0, 5, "ABC001"), 0);
    assert_data(pair_run(NEXT_MATCHES(10)), 0, 0, 0, 0, 5, 0, 0, 0);
}

static void test_a_label_can_be_replaced_removed_and_asserted(void **state)
{
    (void)state;
    const char *label = inventory_find(&pair.inventory, 1003)->label;
    assert_int_equal(send_tag(1003, 0x8, "NEW001L8"), 0x052400);
    assert_int_equal(send_tag(1003, 0xA, "NEW*"), 0x052600);
    assert_int_equal(send_tag(1023, 0xA, "NEW001L8"), 0x053B0E);
    assert_int_equal(send_tag(1003, 0xA, "NEW001L8"), 0);
    assert_string_equal(label, "NEW001L8");
    assert_bytes(pair_run(NEXT_MATCHES(10))->data.data, 8, 0x03, 0xEB, 0, 1, 0xA, 0, 0, 60);
    assert_code(pair_run(CDB(0xB6, 0, U16(1003), 0, 0xC)), 0);
    assert_string_equal(label, "");
    assert_int_equal(send_tag(1003, 0x8, "NEW002L8"), 0);
    assert_string_equal(label, "NEW002L8");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PAIR_TEST(test_a_slot_with_its_label),
        PAIR_TEST(test_all_types_come_in_address_order),
        PAIR_TEST(test_nothing_to_report_is_good),
        PAIR_TEST(test_a_drive_has_a_source_and_an_identifier),
        PAIR_TEST(test_quirks_change_the_report),
        PAIR_TEST(test_the_largest_library),
        PAIR_TEST(test_a_search_reports_each_match_once),
        PAIR_TEST(test_a_label_can_be_replaced_removed_and_asserted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
