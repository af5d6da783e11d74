/* The admin's commands against a target and a changer that we did not write. */
#include "tests/support/tgt.h"

static void test_inventory_keeps_the_barcode_at_the_end_of_a_short_answer(void)
{
    const char *listing = process_run("adtgw inventory %s", tgt_start(3, 3)->url);
    assert_contains(listing, "2 drives, 3 slots, 2 mail slots, 3 tapes\n");
    assert_contains(listing, "slot:3           1002  TGT003L8\n");
}

static void test_move_by_barcode_in_a_library_of_several_batches(void)
{
    const char *url = tgt_start(1200, 1)->url;
    assert_contains(process_run("adtgw move %s TGT001L8 slot:1200", url),
                    "Moved TGT001L8 from slot:1 to slot:1200");
    const char *listing = process_run("adtgw inventory %s", url);
    assert_contains(listing, "1200 slots, 2 mail slots, 1 tape\n");
    assert_contains(listing, "slot:1200        2199  TGT001L8\n");
}

static void test_another_kind_of_device_is_refused(void)
{
    struct process *adtgw =
        process_start("adtgw inventory iscsi://%s/" TGT_TARGET "/0", tgt_start(1, 0)->portal);
    assert_int_equal(process_finish(adtgw), 1);
    assert_contains(process_log(adtgw), "not a medium changer");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_inventory_keeps_the_barcode_at_the_end_of_a_short_answer),
        SYSTEM_TEST(test_move_by_barcode_in_a_library_of_several_batches),
        SYSTEM_TEST(test_another_kind_of_device_is_refused),
    };
    return RUN_SYSTEM_TESTS(tests);
}
