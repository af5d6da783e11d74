/* What the quirks make of the library's answers, against literal bytes. */
#include "simulator/changer/operator.h"
#include "simulator/formats/quirk_names.h"
#include "simulator/formats/values.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

#define READ(type, start, count, options)                                                          \
    CDB(0xB8, type, U16(start), U16(count), options, 0, 0x10, 0)
#define ADDRESS_PAGE(dbd) CDB(0x1A, dbd, 0x1D, 0, 0xFF)

enum {
    FIRST = 16 /* the offset of a report's first descriptor */
};

static void quirk(const char *text)
{
    struct error error;
    assert_true(quirk_parse(text, changer_quirks(pair.changer), &error));
}

static const uint8_t *descriptor_at(uint16_t address)
{
    const struct answer *answer = pair_run(READ(0x10, address, 1, 0));
    assert_code(answer, 0);
    return answer->data.data + FIRST;
}

static void test_refusals_take_the_chosen_sense(void **state)
{
    (void)state;
    quirk("refuse-voltag");
    quirk("refuse-dbd");
    quirk("count-limit=8");
    assert_code(pair_run(READ(0x12, 1000, 8, 0)), 0x052400);
    assert_code(pair_run(READ(0x02, 1000, 8, 0)), 0);
    assert_code(pair_run(ADDRESS_PAGE(0)), 0);
    quirk("refusal=052600");
    assert_code(pair_run(READ(0x02, 1000, 9, 0)), 0x052600);
    assert_code(pair_run(ADDRESS_PAGE(0x08)), 0x052600);
    quirk("refuse-empty-range");
    assert_code(pair_run(READ(0x04, 501, 8, 0)), 0);
    assert_code(pair_run(READ(0x04, 502, 8, 0)), 0x052101);
    quirk("report-limit=3");
    assert_bytes(pair_run(READ(0x02, 1000, 8, 0))->data.data, 8, U16(1000), 0, 3, 0, 0, 0, 56);
}

static void test_elements_that_are_out_of_service(void **state)
{
    (void)state;
    quirk("unfitted-slots=1001-1002");
    quirk("unfitted-drives=501");
    quirk("no-magazine=1004-1007");
    quirk("unreachable=1008");
    assert_bytes(descriptor_at(1002), 6, U16(1002), 0x04, 0, 0x83, 0x02);
    assert_bytes(descriptor_at(1003), 6, U16(1003), 0x09, 0, 0, 0);
    assert_bytes(descriptor_at(501), 6, U16(501), 0x04, 0, 0x83, 0x04);
    assert_bytes(descriptor_at(1004), 6, U16(1004), 0x04, 0, 0x3B, 0x12);
    assert_bytes(descriptor_at(1008), 6, U16(1008), 0x01, 0, 0, 0);
    assert_code(pair_run(MOVE(1001, 500)), 0x052101);
    assert_code(pair_run(MOVE(1000, 501)), 0x052101);
    assert_code(pair_run(MOVE(1007, 500)), 0x023B12);
    assert_code(pair_run(MOVE(1008, 500)), 0x053B11);
    quirk("no-magazine=0");
    assert_code(pair_run(MOVE(1007, 500)), 0);
}

static void test_exceptions_for_tapes(void **state)
{
    (void)state;
    place_fill(inventory_find(&pair.inventory, 1022), "");
    place_fill(inventory_find(&pair.inventory, 1023), "CLN001L1");
    assert_bytes(descriptor_at(1023), 10, U16(1023), 0x09, 0, 0, 0, 0, 0, 0, 0x02);
    quirk("cleaning-exception");
    quirk("label-exception");
    assert_bytes(descriptor_at(1021), 6, U16(1021), 0x08, 0, 0, 0);
    assert_bytes(descriptor_at(1022), 6, U16(1022), 0x0D, 0, 0x83, 0x01);
    assert_bytes(descriptor_at(1023), 6, U16(1023), 0x0D, 0, 0x30, 0x03);
}

static void test_hidden_and_lost_slots(void **state)
{
    (void)state;
    struct error error;
    assert_true(changer_set_slots(pair.changer, 16, &error));
    quirk("hidden-slots=1");
    assert_bytes(pair_run(ADDRESS_PAGE(0x08))->data.data + 10, 4, U16(1000), 0, 16);
    assert_bytes(pair_run(READ(0x02, 1000, 24, 0))->data.data, 4, U16(1000), 0, 15);
    assert_code(pair_run(READ(0x02, 1015, 1, 0)), 0x052101);
    assert_code(pair_run(MOVE(1015, 500)), 0x052101);
    assert_code(pair_run(MOVE(1016, 500)), 0x052101);
    assert_false(changer_set_slots(pair.changer, 25, &error));
}

static void test_the_forms_of_tags_and_pages(void **state)
{
    (void)state;
    assert_bytes(descriptor_at(1000) + 42, 6, ' ', ' ', 0, 0, 0, 0);
    quirk("blank-tags");
    assert_memory_equal(descriptor_at(1000) + 42, "      ", 6);
    quirk("nul-tags");
    assert_memory_equal(descriptor_at(1000) + 12, "ABC001L8\0\0", 10);
    quirk("block-descriptor");
    assert_bytes(pair_run(ADDRESS_PAGE(0))->data.data, 14, 31, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0,
                 0x9D, 18);
    assert_bytes(pair_run(ADDRESS_PAGE(0x08))->data.data, 6, 23, 0, 0, 0, 0x9D, 18);
    assert_bytes(pair_run(CDB(0x5A, 0, 0x1D, 0, 0, 0, 0, 0, 8))->data.data, 8, 0, 34, 0, 0, 0, 0, 0,
                 8);
}

static void test_slots_from_address_0(void **state)
{
    (void)state;
    struct error error;
    assert_true(changer_set_first_address(pair.changer, ELEMENT_PICKER, 900, &error));
    assert_true(changer_set_first_address(pair.changer, ELEMENT_MAIL_SLOT, 800, &error));
    assert_true(changer_set_first_address(pair.changer, ELEMENT_SLOT, 0, &error));
    assert_memory_equal(descriptor_at(0) + 12, "ABC001L8", 8);
    assert_code(pair_run(CDB(0xA5, 0, U16(900), U16(0), U16(500))), 0);
    assert_bytes(descriptor_at(500) + 9, 3, 0x81, 0, 0);
}

static void test_drives_have_the_names_that_they_are_given(void **state)
{
    (void)state;
    struct error error;
    assert_true(drive_name_apply(pair.changer, "1,IBM,ULT+9,123456789012", &error));
    const uint8_t *data = pair_run(READ(0x04, 500, 2, 0x01))->data.data;
    assert_bytes(data + 8, 4, 4, 0, 0, 52);
    assert_memory_equal(data + FIRST + 12,
                        "\2\1\0\x22"
                        "ADTGW   SIM DRIVE       DRV0000001\0\0",
                        40);
    assert_memory_equal(data + FIRST + 52 + 12, "\2\1\0\x24IBM     ULT 9           123456789012",
                        40);
    assert_true(drive_name_apply(pair.changer, "0", &error));
    assert_bytes(pair_run(READ(0x04, 500, 1, 0x01))->data.data + FIRST + 12, 4, 0, 0, 0, 0);
    assert_false(drive_name_apply(pair.changer, "2,IBM,ULT,1", &error));
    assert_false(drive_name_apply(pair.changer, "1,IBM,ULT", &error));
    assert_false(drive_name_apply(pair.changer, "1,TOO+LONG+A,ULT,1", &error));
}

static void test_not_ready_with_a_chosen_sense(void **state)
{
    (void)state;
    quirk("not-ready=020485");
    assert_code(pair_run(TEST_UNIT_READY), 0x020485);
    assert_code(pair_run(MOVE(1000, 500)), 0x020485);
    assert_code(pair_run(READ(0x02, 1000, 1, 0)), 0x020485);
    assert_code(pair_run(ADDRESS_PAGE(0)), 0);
    quirk("fail-all=020403");
    assert_code(pair_run(ADDRESS_PAGE(0)), 0x020403);
    assert_code(pair_run(CDB(0x12, 0, 0, 0, 36)), 0);
}

static void test_wrong_values_are_refused(void **state)
{
    (void)state;
    static const char *const wrong[] = {"not-ready",         "not-ready=0204",  "refusal=102400",
                                        "unreachable",       "unreachable=9-8", "unreachable=1-",
                                        "no-magazine=70000", "nul-tags=2"};
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++) {
        struct error error;
        assert_false(quirk_parse(wrong[i], changer_quirks(pair.changer), &error));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PAIR_TEST(test_refusals_take_the_chosen_sense),
        PAIR_TEST(test_elements_that_are_out_of_service),
        PAIR_TEST(test_exceptions_for_tapes),
        PAIR_TEST(test_hidden_and_lost_slots),
        PAIR_TEST(test_the_forms_of_tags_and_pages),
        PAIR_TEST(test_slots_from_address_0),
        PAIR_TEST(test_drives_have_the_names_that_they_are_given),
        PAIR_TEST(test_not_ready_with_a_chosen_sense),
        PAIR_TEST(test_wrong_values_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
