/* Which drives are exported at which LUNs, from a robot's report and a machine's devices. */
#include "base/clock.h"
#include "base/wire.h"
#include "handlers/lio/holding.h"
#include "tests/support/testing.h"
#include "tests/unit/lio/fake_configfs.h"
#include "tests/unit/lio/fake_machine.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LIBRARY(name, port)                                                                        \
    "[library " name "]\nport = " port "\nfrontend = lio\ntarget = iqn.2026-12.a.b:t\n"
#define MAIN LIBRARY("main", "/dev/ttyS0")
#define SECOND_LIBRARY LIBRARY("second", "/dev/ttyS1")
#define HOST "[host one]\ninitiator = iqn.2026-12.a.b:one\n"
#define AUTO MAIN "drives = auto\n" HOST
#define GROUP "iscsi/iqn.2026-12.a.b:t/tpgt_4169"
#define ONE GROUP "/acls/iqn.2026-12.a.b:one"
#define BOTH "0 1 B /dev/nst1;1 2 A /dev/nst0;"

static struct robot_report reports[2];

/* As an HPE MSL3040 lays it out, from element 1, with a letter for each drive: the end of its
 * serial number, or a blank for a drive with no identifier. */
static void robot_says(size_t library, const char *letters)
{
    static uint8_t bytes[2][512];
    size_t count = strlen(letters);
    struct writer out = writer_of(bytes[library], sizeof bytes[library]);
    write_bytes(&out, BYTES(0, 1, 0, (uint8_t)count, 0));
    write_u24(&out, (uint32_t)(8 + 86 * count));
    write_bytes(&out, BYTES(4, 0x80, 0, 86, 0));
    write_u24(&out, (uint32_t)(86 * count));
    for (size_t i = 0; i < count; i++) {
        char identifier[] = "ACME    Tape 9          SERIAL000?";
        identifier[33] = letters[i];
        write_bytes(&out, BYTES(0, (uint8_t)(1 + i), 0x08, 0, 0, 0, 0, 0, 0, 0, 0, 0));
        write_padded(&out, "", 36);
        write_bytes(&out, BYTES(2, 1, 0, 34));
        write_padded(&out, letters[i] == ' ' ? "" : identifier, 34);
    }
    reports[library] = (struct robot_report){
        ROBOT_REPORTED, HANDLER_NO_BAY, {.data = bytes[library], .length = out.length}};
}

/* The robot's order is not the kernel's, and drive C belongs to another partition. */
static void plug_three(void)
{
    memset(reports, 0, sizeof reports);
    wish.reports = reports;
    fake_plug("sas", "2:0:0:0", 1, "SERIAL000A", 0);
    fake_plug("sas", "2:0:1:0", 1, "SERIAL000B", 1);
    fake_plug("sas", "2:0:2:0", 1, "SERIAL000C", 2);
    robot_says(0, "BA");
}

/* "INDEX LUN LETTER DEVICE;" for each drive, with the reason in place of a device not exported. */
static const char *status(size_t library)
{
    static char text[4096];
    json_t *list = drives_status(&drives, &drives.config->libraries[library]);
    int length = 0;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *drive = json_array_get(list, i);
        const json_t *index = json_object_get(drive, "index");
        const json_t *lun = json_object_get(drive, "lun");
        const char *serial = json_string_value(json_object_get(drive, "serial"));
        bool exported = json_is_true(json_object_get(drive, "exported"));
        length += snprintf(
            text + length, sizeof text - (size_t)length, "%c %c %s %s;",
            json_is_null(index) ? '-' : '0' + (int)json_integer_value(index),
            json_is_null(lun) ? '-' : '0' + (int)json_integer_value(lun), serial ? serial + 9 : "-",
            json_string_value(json_object_get(drive, exported ? "device" : "reason")));
    }
    json_decref(list);
    return text;
}

/* The SCSI target number of the drive that a mapping leads to; -1 if there is no such mapping. */
static int drive_at(const char *path)
{
    const struct lio_object *mapping = tree_find(&found, path);
    if (!mapping) {
        return -1;
    }
    const struct lio_object *drive = tree_find(&found, tree_find(&found, mapping->link)->link);
    return (int)strtol(strstr(drive->values[DRIVE_CONTROL], "target_id=") + 10, NULL, 10);
}

static void test_the_robots_drives_follow_the_changer_in_its_order(void **state)
{
    (void)state;
    plug_three();
#define OTHERS                                                                                     \
    "[host two]\ninitiator = iqn.2026-12.a.b:two\n"                                                \
    "[host reader]\ninitiator = iqn.2026-12.a.b:reader\naccess = read-only\n"
    assert_has(apply(AUTO OTHERS),
               "/control = scsi_host_id=2,scsi_channel_id=0,scsi_target_id=1,scsi_lun_id=0\n");
    assert_string_equal(status(0), BOTH);
    assert_int_equal(drive_at(ONE "/lun_1"), 1);
    assert_int_equal(drive_at(ONE "/lun_2"), 0);
    assert_int_equal(drive_at(ONE "/lun_3"), -1);
    assert_int_equal(drive_at(GROUP "/acls/iqn.2026-12.a.b:two/lun_2"), 0);
    assert_int_equal(drive_at(GROUP "/acls/iqn.2026-12.a.b:reader/lun_1"), -1);
    assert_string_equal(apply(AUTO OTHERS), "");
    assert_null(strstr(apply(AUTO), ONE));
    apply(NULL);
    assert_true(list_is_empty(&found));
}

static void test_a_drive_keeps_its_lun(void **state)
{
    (void)state;
    plug_three();
    apply(AUTO);
    fake_unplug("2:0:1:0");
    assert_null(strstr(apply(AUTO), ONE "/lun_2"));
    assert_has(status(0), "0 1 B this machine has no drive with the serial number SERIAL000B");
    assert_has(status(0), ";1 2 A /dev/nst0;");

    /* A reboot, with the robot off and the drive at another address. */
    tree_free(&found);
    reports[0].answer = ROBOT_NOT_ASKED;
    fake_plug("sas", "2:0:7:0", 1, "SERIAL000B", 1);
    apply(AUTO);
    assert_string_equal(status(0), BOTH);
    assert_int_equal(drive_at(ONE "/lun_1"), 7);

    reports[0].answer = ROBOT_REFUSED;
    assert_string_equal(apply(AUTO), "");
    robot_says(0, " A");
    assert_string_equal(apply(AUTO), "");
    robot_says(0, "AB");
    assert_string_equal(apply(AUTO), "");
    assert_string_equal(status(0), "0 2 A /dev/nst0;1 1 B /dev/nst1;");

    /* B leaves the partition, and C is put in its place. */
    robot_says(0, "A");
    apply(AUTO);
    assert_string_equal(status(0), "0 2 A /dev/nst0;");
    assert_int_equal(drive_at(ONE "/lun_1"), -1);
    robot_says(0, "AC");
    apply(AUTO);
    assert_string_equal(status(0), "0 2 A /dev/nst0;1 1 C /dev/nst2;");
}

static void test_what_cannot_be_exported_has_a_reason_and_the_changer_is_served(void **state)
{
    (void)state;
    plug_three();
    reports[0].answer = ROBOT_REFUSED;
    assert_has(apply(AUTO), "mkdir " ONE "/lun_0\n");
    assert_has(status(0), "- - - the robot does not identify its drives (DVCID); list the devices");
    robot_says(0, "  ");
    apply(AUTO);
    assert_has(status(0), "1 2 - the robot gives this drive no identifier");

    fake_plug("sas", "3:0:0:0", 1, "SERIAL000A", 3);
    robot_says(0, "BA");
    apply(AUTO);
    assert_has(status(0), "1 2 A /dev/nst0 and /dev/nst3 both have the serial number SERIAL000A");
    fake_plug("sas", "3:0:0:0", 1, "SERIAL000B", 3);
    apply(AUTO);
    assert_string_equal(status(0), BOTH);

    robot_says(0, "BBC");
    struct lio_object *theirs = add(OBJECT_DRIVE, FABRIC_NONE, "core/pscsi_0/tape");
    theirs->values[DRIVE_CONTROL] = drive_control(2, 0, 2, 0);
    apply(AUTO);
    assert_has(status(0), "1 2 B /dev/nst1 (serial number SERIAL000B) is already a drive");
    assert_has(status(0), "2 3 C /dev/nst2 is already exported, as core/pscsi_0/tape");
}

static void test_the_gateways_own_bay_counts_but_has_no_lun(void **state)
{
    (void)state;
    plug_three();
    robot_says(0, "XBA");
    reports[0].bay = 1;
    apply(AUTO);
    assert_string_equal(status(0), "1 1 B /dev/nst1;2 2 A /dev/nst0;");
}

static void test_a_list(void **state)
{
    (void)state;
    plug_three();
    fake_plug("sas", "2:0:3:0", 0, "DISK", 3);
    fake_link("/dev/nst0", "/dev/null");
    fake_link("/dev/nst1", "/dev/zero");
    fake_link("/dev/sg3", "/dev/urandom");
#define LIST MAIN "drives = /dev/nst0, /dev/sg3, /dev/nst1\n" HOST
    reports[0].answer = ROBOT_NOT_ASKED;
    wish.patient = true;
    assert_null(strstr(apply(LIST), "pscsi"));
    assert_true(drives.waiting);
    robot_says(0, "BA");
    assert_null(strstr(apply(LIST), "scsi_target_id=3"));
    assert_has(status(0), BOTH "- - - /dev/sg3 is not a tape drive");
    assert_has(drives.trouble.text, "/dev/sg3 is not a tape drive");

    /* The kernel's numbers change, and so does the way in which the config names the drives. */
    fake_link("/dev/nst0", "/dev/zero");
    fake_link("/dev/nst1", "/dev/random");
    assert_string_equal(apply(LIST), "");
    assert_string_equal(apply(AUTO), "");
}

static void test_a_list_gives_the_order_where_the_robot_does_not(void **state)
{
    (void)state;
    plug_three();
    reports[0].answer = ROBOT_REFUSED;
    fake_link("/dev/tape/z", "/dev/random");
    fake_link("/dev/tape/a", "/dev/null");
    apply(MAIN "drives = /dev/tape/z, /dev/tape/off, /dev/tape/a\n" HOST);
    assert_string_equal(status(0), "0 1 C /dev/nst2;1 2 - there is no /dev/tape/off; check the "
                                   "drive's power and cable, and the name;2 3 A /dev/nst0;");
}

static void test_luns_are_shared_with_other_libraries_and_the_admin(void **state)
{
    (void)state;
    plug_three();
    apply(MAIN SECOND_LIBRARY "lun = 1\n" HOST);
    object_link(add(OBJECT_MAPPING, FABRIC_ISCSI, ONE "/lun_3"), "x", GROUP "/lun/lun_0");
    robot_says(1, "C");
    apply(AUTO SECOND_LIBRARY "lun = 1\ndrives = auto\n");
    assert_string_equal(status(0), "0 2 B /dev/nst1;1 4 A /dev/nst0;");
    assert_string_equal(status(1), "0 5 C /dev/nst2;");
    assert_has(apply(AUTO SECOND_LIBRARY "lun = 2\n"),
               "library second would take LUN 2, at which hosts have a drive of library main");

    /* A moves to the other partition, while the first robot cannot be asked. */
    reports[0].answer = ROBOT_NOT_ASKED;
    robot_says(1, "CA");
    apply(AUTO SECOND_LIBRARY "lun = 1\ndrives = auto\n");
    assert_string_equal(status(1), "0 5 C /dev/nst2;1 6 A /dev/nst0;");
    assert_int_equal(drive_at(ONE "/lun_4"), -1);
}

static void test_the_saved_file(void **state)
{
    (void)state;
    plug_three();
    reports[0].answer = ROBOT_NOT_ASKED;
    const char file[] = "{\"version\": 1, \"drives\": [{\"library\": \"main\", \"path\": \"\", "
                        "\"identifier\": \"53455249414c30303043\", \"element\": 9, \"index\": 4, "
                        "\"lun\": 7, \"retired\": false}]}";
    fake_write(LUN_TABLE_PATH, file, strlen(file));
    apply(AUTO);
    assert_string_equal(status(0), "4 7 C /dev/nst2;");

    fake_write(LUN_TABLE_PATH, file, 40);
    robot_says(0, "BA");
    apply(AUTO);
    assert_string_equal(status(0), BOTH);
    assert_int_equal(access(fake_path(LUN_TABLE_PATH ".damaged"), F_OK), 0);
}

static void
test_a_hosts_luns_stay_while_it_uses_a_drive_that_the_change_does_not_concern(void **state)
{
    (void)state;
    plug_three();
    apply(AUTO OTHERS);
    tree_find(&found, ONE "/lun_2")->in_use = true;
    fake_unplug("2:0:1:0");
#define MORE AUTO OTHERS SECOND_LIBRARY "lun = 9\n"
    const char *taken = apply(MORE);
    assert_null(strstr(taken, ONE));
    assert_has(taken, "mkdir " GROUP "/acls/iqn.2026-12.a.b:two/lun_9\n");
    assert_has(drives.trouble.text, "a change to the LUNs of iqn.2026-12.a.b:one waits");
    assert_string_equal(apply(MORE), "");

    tree_find(&found, ONE "/lun_2")->in_use = false;
    assert_has(apply(MORE), "mkdir " ONE "/lun_9\n");
    assert_int_equal(drive_at(ONE "/lun_1"), -1);

    tree_find(&found, ONE "/lun_2")->in_use = true;
    assert_has(apply(MAIN "drives = auto\n" HOST "access = read-only\n"), "rmdir " ONE "/lun_2\n");
}

static bool in_use_at(struct list *uses, uint64_t second, int commands, int megabytes)
{
    char text[16];
    fake_write("/" ONE "/lun_1/statistics/scsi_auth_intr/num_cmds", text,
               (size_t)snprintf(text, sizeof text, "%d\n", commands));
    fake_write("/" ONE "/lun_1/statistics/scsi_auth_intr/write_mbytes", text,
               (size_t)snprintf(text, sizeof text, "%d\n", megabytes));
    drive_use_sample(uses, &found, fake_root(), second * SECOND);
    return tree_find(&found, ONE "/lun_1")->in_use;
}

static void test_a_drive_is_in_use_until_it_is_idle_or_only_polled(void **state)
{
    (void)state;
    plug_three();
    apply(AUTO);
    struct list uses;
    list_init(&uses);
    assert_false(in_use_at(&uses, 1, 1, 0));
    fake_write("/" ONE "/lun_1/statistics/scsi_att_intr_port/indx", "0\n", 2);
    assert_true(in_use_at(&uses, 30, 1, 0));
    assert_false(in_use_at(&uses, 31, 1, 0));
    for (int second = 40; second < 400; second += 20) {
        assert_int_equal(in_use_at(&uses, (uint64_t)second, second, 0), second < 340);
    }
    assert_true(in_use_at(&uses, 400, 400, 1));
    drive_use_free(&uses);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(test_the_robots_drives_follow_the_changer_in_its_order),
        TEST(test_a_drive_keeps_its_lun),
        TEST(test_what_cannot_be_exported_has_a_reason_and_the_changer_is_served),
        TEST(test_the_gateways_own_bay_counts_but_has_no_lun),
        TEST(test_a_list),
        TEST(test_a_list_gives_the_order_where_the_robot_does_not),
        TEST(test_luns_are_shared_with_other_libraries_and_the_admin),
        TEST(test_the_saved_file),
        TEST(test_a_hosts_luns_stay_while_it_uses_a_drive_that_the_change_does_not_concern),
        TEST(test_a_drive_is_in_use_until_it_is_idle_or_only_polled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
