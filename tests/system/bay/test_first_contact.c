/* A library that takes the gateway for a drive, and the gateway with no setting for it. */
#include "tests/support/rig.h"
#include "tests/support/sg_device.h"

#include <string.h>

static struct rig *start(const char *simulator, const char *library, const char *serial)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = simulator, .library = library});
    library_wait_for(rig->library, "startup", 1);
    assert_contains(library_journal(rig->library), test_format("startup done serial=%s\n", serial));
    assert_null(strstr(process_log(rig->gateway), "refused its command"));
    assert_string_equal(json_text_at(rig_library_status(rig), "mode"), test_mode());
    return rig;
}

static struct host *ready_host(struct rig *rig)
{
    struct host *host = rig_host(rig, "a");
    WAIT_UNTIL(reply_code(host_run(host, CDB(0x00))) == 0);
    return host;
}

static void check_mtx_loads_only_a_real_drive(struct rig *rig)
{
    struct sg_device *device = sg_attach(rig->url, "mtx");
    sg_mtx(device, "load 3 0");
    assert_contains(sg_mtx(device, "status"),
                    "Element 0:Full (Storage Element 3 Loaded):VolumeTag = ABC003L8");
    assert_int_equal(library_count(rig->library, "moved from=1002 to=500"), 1);

    /* The library has put the tape unit's identity in its second drive's descriptor. */
    assert_int_not_equal(process_finish(sg_start("mtx -f %s load 4 1", device->path)), 0);
    assert_int_equal(library_count(rig->library, "command * cdb=a5"), 1);
}

static void test_a_ratified_library_is_served_from_login_to_a_move_and_an_abort(void)
{
    struct rig *rig = start("--dialect ratified --bay 1", NULL, "ADTGW0E208");
    struct host *host = ready_host(rig);
    assert_string_equal(json_text_at(rig_library_status(rig), "link.dialect"), "ratified");
    check_mtx_loads_only_a_real_drive(rig);

    library_do(rig->library, "robot hold");
    struct reply *move = host_start(host, CDB(0xA5, 0, 0, 0, 0x03, 0xE8, 0x03, 0xFC), NULL, 0);
    library_wait_for(rig->library, "motion", 2);
    assert_int_equal(host_manage(host, HOST_ABORT_TASK, move), 0);
    assert_int_equal(library_count(rig->library, "function * ABORT TASK"), 1);
    library_do(rig->library, "robot release");
    WAIT_UNTIL(reply_code(host_run(host, CDB(0x00))) == 0);
    assert_int_equal(move->state, REPLY_PENDING);
    assert_int_equal(library_count(rig->library, "command * cdb=a5"), 2);
}

static void test_the_2003_dialect_has_the_same_start_up_with_a_drives_identity(void)
{
    struct rig *rig =
        start("--bay 1",
              "bay_vendor = HP\nbay_product = Ultrium 5-SCSI\nbay_serial = HU12345678\n"
              "bay_tape_lun = 0\nbay_adc_lun = 2",
              "HU12345678");
    ready_host(rig);
    check_mtx_loads_only_a_real_drive(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_a_ratified_library_is_served_from_login_to_a_move_and_an_abort),
        IN_BOTH_MODES(test_the_2003_dialect_has_the_same_start_up_with_a_drives_identity),
    };
    return RUN_SYSTEM_TESTS(tests);
}
