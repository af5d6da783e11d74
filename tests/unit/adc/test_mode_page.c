/* Mode page 0Eh in both dialects, against literal bytes. */
#include "tests/unit/adc/drive.h"

#include <stdio.h>
#include <string.h>

#define CURRENT 0x00
#define CHANGEABLE 0x40
#define DEFAULT 0x80

#define TAPE "00 01 000c 0000 01 000000000000000000"
#define ADC "02 12 0004 0002 00 00"
#define CHANGER(lun, flags) "01 08 0004" lun flags "00"
#define UNITS(lun, flags) "4e 03 0020" TAPE CHANGER(lun, flags) ADC
#define ONLY_CHANGER(flags) "4e 03 0008" CHANGER("0001", flags)

static void assert_choice(bool enabled, enum config_mode mode, bool forbids_cache)
{
    assert_int_equal(fixture.choice.enabled, enabled);
    assert_int_equal(fixture.choice.mode, mode);
    assert_int_equal(fixture.choice.forbids_cache, forbids_cache);
}

static void ratified_enabling_neither_switches_off_nor_selects_passthrough(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    assert_answer(sense_page(CURRENT, 3), UNITS("0001", "03"));
    assert_answer(select_pages(UNITS("0001", "01")), "");
    assert_choice(true, MODE_HOSTED, true);
    assert_answer(sense_page(CURRENT, 3), UNITS("0001", "01"));
    assert_answer(select_pages(ONLY_CHANGER("03")), "");
    assert_choice(true, MODE_HOSTED, false);
    assert_answer(select_pages(UNITS("0005", "00")), "");
    assert_choice(false, MODE_HOSTED, true);
    assert_answer(sense_page(CURRENT, 3), UNITS("0005", "00"));
    assert_answer(sense_page(DEFAULT, 3), UNITS("0001", "03"));

    /* No key speaks of CACHE. */
    reload("");
    assert_answer(sense_page(CURRENT, 3), UNITS("0001", "01"));
}

static void the_same_bits_keep_their_meaning_in_the_2003_dialect(void **state)
{
    (void)state;
    start(ADT_DIALECT_2003, "");
    assert_answer(sense_page(CURRENT, 3), "4e 03 0008 00 08 0004 0000 05 00");
    assert_answer(select_pages(ONLY_CHANGER("03")), "");
    assert_choice(true, MODE_PASSTHROUGH, false);
    assert_answer(select_pages(ONLY_CHANGER("01")), "");
    assert_choice(false, MODE_PASSTHROUGH, false);
    assert_answer(sense_page(CURRENT, 3), "4e 03 0008 00 08 0004 0001 01 00");
    assert_answer(ask(0, "15 11 0000 04", "00000000"), "05/24/00");
}

static void a_locked_mode_still_lets_a_ratified_library_enable_bridging(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "mode_locked = yes");
    assert_answer(sense_page(CHANGEABLE, 3), "4e 03 0020 00 01 000c ffffffffffffffffffffffff"
                                             "01 08 0004 ffff 02 00 02 12 0004 ffffffff");
    assert_answer(select_pages(ONLY_CHANGER("00")), "05/26/00");
    assert_answer(ask(0, "15 11 0000 10", "00000000" ONLY_CHANGER("01")), "");
    assert_choice(true, MODE_HOSTED, true);
}

static void what_the_library_sets_is_shown_again(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    assert_answer(sense_page(CURRENT, 2), "4e 02 0010 01 06 000c 00000000 0000000000000000");
#define PORT "4e 02 0010 01 00 000c 8d030005 500123456789abcd"
#define OFFLINE "00 01 0010 0000 03 000000000000000000 01020304"
    assert_answer(
        select_pages("ce 01 0010 03000000 01 23 0008 5000000000000ad0" PORT "4e 03 0014" OFFLINE),
        "");
    assert_int_equal(fixture.choices, 0);
    reload("");
    assert_answer(sense_page(CURRENT, 0xFF), "4e 01 0010 00000000 01 23 0008 5000000000000ad0" PORT
                                             "4e 03 0024" OFFLINE CHANGER("0001", "03") ADC
                  "4e 04 000e 00000000 41445447573045323038");

    assert_answer(select_pages("4e 01 0004 00000000"), "");
    assert_non_null(strstr(sense_page(CURRENT, 1), "5000000000000ad0"));
    assert_answer(select_pages("4e 01 0004 02000000"), "");
    assert_non_null(strstr(sense_page(CURRENT, 1), "4e010010000000000123000830000000"));
}

static void a_serial_number_from_the_library_replaces_ours(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    assert_answer(select_pages("4e 04 0010 03000000 2020 46303031333936303433"), "");
    assert_string_equal(adc_drive_serial(&fixture.server), "F001396043");
    assert_choice(true, MODE_HOSTED, false);
    assert_answer(ask(1, "12 01 80 00ff", ""), "01 80 000a 46303031333936303433");

    /* One that could be found within another drive's, and one that is not text. */
    assert_answer(select_pages("4e 04 0006 03000000 3031"), "05/26/00");
    assert_answer(select_pages("4e 04 000c 03000000 3031323300353637"), "05/26/00");
    assert_answer(select_pages("4e 04 0004 00000000"), "");
    assert_string_equal(adc_drive_serial(&fixture.server), "F001396043");
    assert_answer(select_pages("4e 04 0004 02000000"), "");
    assert_string_equal(adc_drive_serial(&fixture.server), "ADTGW0E208");
}

static void a_list_with_one_bad_part_changes_nothing(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    static const char *const bad[] = {"4e 05 0000",
                                      "0a 02 0000",
                                      "4e 01 0002 0300",
                                      "4e 03 0004 03 0d 0000",
                                      "4e 03 0006 01 08 0004 0001",
                                      "4e 03 0007 01 08 0003 0001 00"};
    for (size_t i = 0; i < ARRAY_LENGTH(bad); i++) {
        char pages[128];
        snprintf(pages, sizeof pages, "%s%s", ONLY_CHANGER("00"), bad[i]);
        assert_answer(select_pages(pages), "05/26/00");
    }
    assert_answer(select_pages(ONLY_CHANGER("00") "4e 02 0010 01"), "05/1A/00");
    assert_int_equal(fixture.choices, 0);
    assert_answer(sense_page(CURRENT, 3), UNITS("0001", "03"));
}

static void sizes_have_limits(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    char pages[1024];
    snprintf(pages, sizeof pages, "4e020081%0258d", 0);
    assert_answer(select_pages(pages), "05/26/00");
    assert_answer(ask(0, "1a 08 3f ff 04", ""), "61 000000");
    snprintf(pages, sizeof pages, "4e020080%0256d 4e01008403000000%0256d", 0, 0);
    assert_answer(select_pages(pages), "");
    assert_answer(ask(0, "1a 08 3f ff 04", ""), "05/24/00");
    assert_answer(ask(0, "5a 08 3f ff 000000 0002", ""), "0148");
    assert_answer(sense_page(CURRENT, 5), "05/24/00");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        DRIVE_TEST(ratified_enabling_neither_switches_off_nor_selects_passthrough),
        DRIVE_TEST(the_same_bits_keep_their_meaning_in_the_2003_dialect),
        DRIVE_TEST(a_locked_mode_still_lets_a_ratified_library_enable_bridging),
        DRIVE_TEST(what_the_library_sets_is_shown_again),
        DRIVE_TEST(a_serial_number_from_the_library_replaces_ours),
        DRIVE_TEST(a_list_with_one_bad_part_changes_nothing),
        DRIVE_TEST(sizes_have_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
