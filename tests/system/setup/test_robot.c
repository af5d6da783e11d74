/* What `adtgw init` asks a robot. The way there is iSCSI, since only a guest has a /dev/sgN. */
#include "gateway/setup/setup.h"

#include "scsi/element_status.h"
#include "tests/support/rig.h"
#include "tests/support/testing.h"

static void test_the_drives_are_named_or_the_refusal_is_told_from_a_failure(void)
{
    struct rig *rig = rig_start(NULL);
    struct buffer report = {0};
    struct error error;
    assert_true(robot_ask_for_drives(rig->url, &report, &error));
    struct element_walk walk = element_walk_begin(report.data, report.length);
    struct element drive;
    for (uint16_t address = 500; address <= 501; address++) {
        assert_true(element_walk_next(&walk, &drive));
        assert_int_equal(drive.address, address);
        assert_true(drive.identifier_length > 0);
    }
    assert_false(element_walk_next(&walk, &drive));
    buffer_free(&report);

    library_do(rig->library, "quirk refuse-dvcid");
    assert_true(robot_ask_for_drives(rig->url, &report, &error));
    assert_int_equal(report.length, 0);

    library_do(rig->library, "quirk no-mode-pages");
    library_do(rig->library, "notify attention 2a01");
    assert_true(robot_ask_for_drives(rig->url, &report, &error));
    assert_int_equal(report.length, 0);

    process_kill(rig->library->process);
    assert_false(robot_ask_for_drives(rig->url, &report, &error));
    assert_contains(error.text, "ended with");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_the_drives_are_named_or_the_refusal_is_told_from_a_failure),
    };
    return RUN_SYSTEM_TESTS(tests);
}
