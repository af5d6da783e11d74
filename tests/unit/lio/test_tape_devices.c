/* Finding drives and changers in sysfs, and matching a robot's identifiers to them. */
#include "sysfs/tape_devices.h"
#include "tests/support/testing.h"
#include "tests/unit/lio/fake_machine.h"

#include <string.h>

#define TEXT(literal) (const uint8_t *)(literal), sizeof(literal) - 1

static struct tape_devices devices;

static void scan(void)
{
    tape_devices_free(&devices);
    tape_devices_scan(fake_root(), &devices);
}

static const char *match(const uint8_t *identifier, size_t length)
{
    const struct tape_device *drive;
    size_t count = tape_devices_match(&devices, identifier, length, &drive);
    return count == 0 ? "none" : count == 1 ? drive->address : "several";
}

static void test_drives_and_changers_are_listed_by_address(void **state)
{
    (void)state;
    fake_plug("sas", "10:0:0:0", 1, "SERIAL000A", 0);
    fake_plug("sas", "2:0:1:1", 8, "ROBOT", 1);
    fake_plug("sas", "2:0:0:0", 0, "DISK", 2);
    fake_link("/dev/tape/by-id/scsi-35001", "/dev/null");
    fake_link("/dev/tape/by-id/scsi-35001-nst", "/dev/null");
    fake_link("/dev/tape/by-id/scsi-35002", "/dev/zero");
    scan();
    assert_int_equal(devices.count, 2);
    const struct tape_device *changer = &devices.items[0];
    const struct tape_device *drive = &devices.items[1];
    assert_true(changer->is_changer && !drive->is_changer);
    assert_true(changer->host == 2 && changer->channel == 0 && changer->target == 1);
    assert_string_equal(changer->node, "/dev/sch1");
    assert_string_equal(changer->generic, "/dev/sg1");
    assert_string_equal(changer->stable, "/dev/tape/by-id/scsi-35002");
    assert_string_equal(drive->vendor, "ACME");
    assert_string_equal(drive->product, "Tape 9");
    assert_string_equal(drive->serial, "SERIAL000A");
    assert_string_equal(drive->node, "/dev/nst0");
    assert_string_equal(drive->stable, "/dev/tape/by-id/scsi-35001-nst");

    assert_ptr_equal(tape_devices_find_path(&devices, "/dev/null"), drive);
    assert_null(tape_devices_find_path(&devices, "/dev/random"));
    assert_false(tape_path_is_no_drive(fake_root(), "/dev/null"));
    assert_false(tape_path_is_no_drive(fake_root(), "/dev/unplugged"));
    assert_true(tape_path_is_no_drive(fake_root(), "/dev/zero"));
    assert_true(tape_path_is_no_drive(fake_root(), "/dev/random"));
    assert_true(tape_path_is_no_drive(fake_root(), fake_root()));
}

static void test_our_own_exports_are_not_taken_for_more_devices(void **state)
{
    (void)state;
    fake_plug("host2/session1", "2:0:0:1", 1, "SERIAL000A", 0);
    fake_plug("host3/session2", "3:0:0:1", 1, "SERIAL000A", 1);
    fake_plug("tcm_loop_0", "4:0:1:0", 8, "ROBOT", 2);
    fake_write("/sys/class/iscsi_session/session1/targetname", TEXT("iqn.far\n"));
    fake_write("/sys/class/iscsi_session/session2/targetname", TEXT("iqn.ours\n"));
    fake_write("/sys/kernel/config/target/iscsi/iqn.ours/tpgt_4169/enable", TEXT("1\n"));
    fake_write("/sys/kernel/config/target/loopback/naa.5001405ad7694169/tpgt_1/address",
               TEXT("4:0:1\n"));
    fake_link("/dev/tape/by-id/scsi-35001-nst", "/dev/zero");
    scan();
    assert_int_equal(devices.count, 1);
    assert_string_equal(devices.items[0].address, "2:0:0:1");
    assert_string_equal(devices.items[0].stable, "/dev/tape/by-id/scsi-35001-nst");
}

static void test_each_form_of_identifier(void **state)
{
    (void)state;
    fake_plug("sas", "2:0:0:0", 1, "SERIAL000A", 0);
    fake_plug("sas", "2:0:1:0", 1, "SERIAL000B", 1);
    fake_plug("sas", "2:0:1:1", 8, "SERIAL000B", 2);
    fake_plug("sas", "2:0:2:0", 1, "", 3);
    scan();
    assert_string_equal(match(TEXT("ACME    Tape 9          SERIAL000B")), "2:0:1:0");
    assert_string_equal(match(TEXT("OTHER   Badge 9         00SERIAL000A\0\0")), "2:0:0:0");
    assert_string_equal(match(TEXT("SERIAL000A                      ")), "2:0:0:0");
    assert_string_equal(match(TEXT("                      SERIAL000A")), "2:0:0:0");
    assert_string_equal(match(BYTES(0x50, 1, 2, 3, 4, 5, 6, 1)), "2:0:1:0");
    assert_string_equal(match(BYTES(0x50, 1, 2, 3, 4, 5, 6, 0)), "2:0:0:0");

    /* A port's name, a serial number that was cut, and blanks name no drive. */
    assert_string_equal(match(BYTES(0x50, 1, 2, 3, 4, 5, 7, 1)), "none");
    assert_string_equal(match(TEXT("ACME    Tape 9          SERIAL000")), "none");
    assert_string_equal(match(TEXT("ACME    Tape 9                    ")), "none");
    assert_string_equal(match(TEXT("0000000000")), "none");
    assert_string_equal(match(NULL, 0), "none");

    fake_plug("sas", "3:0:0:0", 1, "SERIAL000A", 2);
    scan();
    assert_string_equal(match(TEXT("SERIAL000A")), "several");
}

static int tear_down(void **state)
{
    tape_devices_free(&devices);
    return fake_machine_end(state);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, fake_machine_start, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(test_drives_and_changers_are_listed_by_address),
        TEST(test_our_own_exports_are_not_taken_for_more_devices),
        TEST(test_each_form_of_identifier),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
