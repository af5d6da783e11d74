/* Who the drive says it is, and how it answers with no tape, against literal bytes. */
#include "tests/unit/adc/drive.h"

#define SERIAL "41445447573045323038" /* ADTGW0E208 */
#define NAMES "4144544757202020 41444920425249444745202020202020"

static void by_default_the_tape_unit_is_at_lun_1(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    assert_answer(ask(7, "a0 00 00 000000 00000100", ""),
                  "00000010 00000000 0000000000000000 0001000000000000");
    assert_answer(ask(0, "12 00 00 0024", ""), "12 00 05 02 1f 0000 02" NAMES "30303031");
    assert_answer(ask(1, "12 00 00 0024", ""), "01 80 05 02 1f 0000 02" NAMES "30303031");
    assert_answer(ask(2, "12 00 00 0001", ""), "7f");
    assert_answer(ask(2, "00", ""), "05/25/00");
    assert_answer(ask(2, "15 10 0000 10", ""), "05/25/00");

    assert_answer(ask(0, "12 01 80 00ff", ""), "12 80 000a" SERIAL);
    assert_answer(ask(1, "12 01 80 00ff", ""), "01 80 000a" SERIAL);
    assert_answer(ask(1, "12 01 83 00ff", ""), "01 83 0026 02 01 0022" NAMES SERIAL);
    assert_string_equal(adc_drive_serial(&fixture.server), "ADTGW0E208");
}

static void in_the_2003_dialect_the_adc_unit_goes_by_the_librarys_name(void **state)
{
    (void)state;
    start(ADT_DIALECT_2003, "");
    assert_answer(ask(0, "12 01 80 00ff", ""), "12 80 0004 6d61696e");
    assert_answer(ask(1, "12 01 80 00ff", ""), "01 80 000a" SERIAL);
}

static void the_config_gives_the_identity_and_the_luns(void **state)
{
    (void)state;
    start(ADT_DIALECT_2003, "");
    reload("bay_vendor = HP\nbay_product = Ultrium 5-SCSI\nbay_revision = Z6\n"
           "bay_serial = HU123456\nbay_tape_lun = 0\nbay_adc_lun = 2");
    assert_answer(ask(0, "a0 00 00 000000 00000100", ""),
                  "00000010 00000000 0000000000000000 0002000000000000");
    assert_answer(ask(0, "12 00 00 0024", ""), "01 80 05 02 1f 0000 02 4850202020202020"
                                               "556c747269756d20352d534353492020 5a362020");
    assert_answer(ask(2, "12 01 80 00ff", ""), "12 80 0008 4855313233343536");
    assert_answer(ask(1, "00", ""), "05/25/00");
    assert_string_equal(adc_drive_serial(&fixture.server), "HU123456");
}

static void there_is_never_a_tape(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    assert_answer(ask(0, "00", ""), "");
    assert_answer(ask(1, "00", ""), "02/3A/00");
    assert_answer(ask(1, "03 000000 0e", ""), "70 00 02 00000000 0a 00000000 3a 00");
    for (uint16_t lun = 0; lun < 2; lun++) {
        assert_answer(ask(lun, "1b 00 0000 00", ""), "");
        assert_answer(ask(lun, "1b 01 0000 09", ""), "02/3A/00");
        assert_answer(ask(lun, "8c 00 0000 00000000 0000 00000100", ""), "02/3A/00");
        assert_answer(ask(lun, "1e 000000 01", ""), "");
    }
}

static void the_log_pages_show_an_idle_drive(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    assert_answer(ask(0, "4d 00 40 00 00 0000 0200", ""), "00 00 0006 00 11 12 13 14 2e");
    assert_answer(ask(0, "4d 00 51 00 00 0000 0200", ""),
                  "11 00 000e 0000 43 04 01200000 0001 43 02 01f4");
    assert_answer(ask(0, "4d 00 51 00 00 0000 0006", ""), "11 00 000e 0000");
    assert_answer(ask(0, "4d 00 52 00 00 0000 0200", ""), "12 00 000c 0000 43 08 0000000000000000");
    assert_answer(ask(1, "4d 00 6e 00 00 003f 0200", ""), "2e 00 000a 003f 40 01 00 0040 40 01 00");
    assert_answer(ask(1, "4d 00 6e 00 00 0041 0200", ""), "05/24/00");
    assert_answer(ask(0, "4d 00 51 01 00 0000 0200", ""), "05/24/00");
    assert_answer(ask(0, "4d 00 57 00 00 0000 0200", ""), "05/24/00");
}

static void attributes_are_kept(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    const char *report = "a3 1e 00000000 00000100";
    assert_answer(ask(0, report, ""), "00000000");
    assert_answer(ask(0, "a4 1e 00000000 0000000b", "00000007 0001 01 0002 4142"), "");
    assert_answer(ask(0, "a4 1e 00000000 00000000", ""), "");
    assert_answer(ask(0, "a9 1f 00000000 00000009", "00000005 0000 01 0000"), "");
    assert_answer(ask(0, "a4 1e 00000000 00000801", ""), "05/24/00");
    reload("");
    assert_answer(ask(0, report, ""), "00000007 0001 01 0002 4142");
}

static void what_it_cannot_do_is_refused_before_its_data_is_taken(void **state)
{
    (void)state;
    start(ADT_DIALECT_RATIFIED, "");
    assert_answer(ask(0, "3b 05 00 000000 000400", ""), "05/20/00");   /* new firmware */
    assert_answer(ask(0, "b5 20 0010 0000 00000034", ""), "05/20/00"); /* a key */
    assert_answer(ask(0, "a4 1f 00000000 00000010", ""), "05/24/00");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        DRIVE_TEST(by_default_the_tape_unit_is_at_lun_1),
        DRIVE_TEST(in_the_2003_dialect_the_adc_unit_goes_by_the_librarys_name),
        DRIVE_TEST(the_config_gives_the_identity_and_the_luns),
        DRIVE_TEST(there_is_never_a_tape),
        DRIVE_TEST(the_log_pages_show_an_idle_drive),
        DRIVE_TEST(attributes_are_kept),
        DRIVE_TEST(what_it_cannot_do_is_refused_before_its_data_is_taken),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
