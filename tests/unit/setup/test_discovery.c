/* What `adtgw init` makes of a machine, on a made-up /sys and /dev. */
#include "gateway/setup/setup.h"

#include "tests/support/testing.h"
#include "tests/unit/lio/fake_machine.h"

#include <stdlib.h>
#include <string.h>

enum {
    DRIVE = 1,
    CHANGER = 8,
};

/* Drives 256 and 257, with 10-byte serial numbers and no volume tags. */
#define TWO_DRIVES(first, second)                                                                  \
    "\x01\x00\x00\x02\x00\x00\x00\x3C"                                                             \
    "\x04\x00\x00\x1A\x00\x00\x00\x34"                                                             \
    "\x01\x00\x08\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\x00\x0A" first                       \
    "\x01\x01\x08\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\x00\x0A" second

#define ONE_NAMELESS_DRIVE                                                                         \
    "\x01\x00\x00\x01\x00\x00\x00\x14"                                                             \
    "\x04\x00\x00\x0C\x00\x00\x00\x0C"                                                             \
    "\x01\x00\x08\x00\x00\x00\x00\x00\x00\x00\x00\x00"

#define ROBOT_SAYS(bytes) (robot.answer = (bytes), robot.length = sizeof(bytes) - 1)

static struct {
    const char *answer; /* NULL for a robot that cannot be asked */
    size_t length;
    unsigned questions;
} robot;

static char *notes;
static struct buffer file;

static bool ask(const char *device, struct buffer *report, struct error *error)
{
    assert_non_null(strstr(device, "/dev/sg"));
    robot.questions++;
    if (!robot.answer) {
        return error_set(error, "the door is open");
    }
    buffer_append(report, robot.answer, robot.length);
    return true;
}

static int start(void **state)
{
    memset(&robot, 0, sizeof robot);
    int failure = fake_machine_start(state);
    fake_plug("sas", "2:0:0:1", CHANGER, "ROBOT1", 0);
    fake_link("/dev/tape/by-id/scsi-ROBOT1", "/dev/null");
    fake_write("/sys/module/target_core_user/refcnt", "", 0);
    fake_write("/sys/module/target_core_pscsi/refcnt", "", 0);
    fake_write("/sys/module/iscsi_target_mod/refcnt", "", 0);
    fake_write("/usr/bin/tcmu-runner", "", 0);
    fake_write("/usr/lib/tcmu-runner/handler_adt.so", "", 0);
    return failure;
}

static int end(void **state)
{
    free(notes);
    notes = NULL;
    buffer_free(&file);
    return fake_machine_end(state);
}

static void plug_two_drives(void)
{
    fake_plug("sas", "2:0:0:0", DRIVE, "AAAAAAAAA1", 1);
    fake_plug("sas", "2:0:1:0", DRIVE, "BBBBBBBBB2", 2);
    fake_link("/dev/tape/by-id/scsi-A-nst", "/dev/zero");
    fake_link("/dev/tape/by-id/scsi-B-nst", "/dev/random");
}

static void look(const json_t *running)
{
    size_t size = 0;
    const struct discovery discovery = {fake_root(), open_memstream(&notes, &size), running, ask};
    struct draft draft = {0};
    discover_machine(&discovery, &draft);
    fclose(discovery.notes);
    draft_write(&draft, &file);
    draft_free(&draft);
    struct error error;
    struct config *config = config_parse("/test.conf", file.data, file.length, &error);
    assert_non_null(config);
    config_free(config);
}

static void assert_has(const void *text, const char *words)
{
    if (!strstr(text, words)) {
        fail_msg("expected '%s' in:\n%s", words, (const char *)text);
    }
}

static void drives_are_shown_in_the_robots_order(void **state)
{
    (void)state;
    plug_two_drives();
    fake_link("/dev/serial/by-id/usb-FTDI-port0", "/absent");
    ROBOT_SAYS(TWO_DRIVES("BBBBBBBBB2", "AAAAAAAAA1"));
    look(NULL);
    assert_string_equal(
        notes,
        "Changer ACME Tape 9, serial ROBOT1, as /dev/tape/by-id/scsi-ROBOT1\n"
        "  drive 0 (element 256): ACME Tape 9, serial BBBBBBBBB2, as /dev/tape/by-id/scsi-B-nst\n"
        "  drive 1 (element 257): ACME Tape 9, serial AAAAAAAAA1, as /dev/tape/by-id/scsi-A-nst\n"
        "Serial adapter /dev/serial/by-id/usb-FTDI-port0; --try looks for a library on it\n");
    assert_string_equal(strstr((char *)file.data, "[library"),
                        "[library main]\n# ACME Tape 9, serial ROBOT1\n"
                        "port = /dev/tape/by-id/scsi-ROBOT1\nfrontend = lio\ndrives = auto\n");
}

static void a_missing_drive_and_a_stranger_are_named(void **state)
{
    (void)state;
    plug_two_drives();
    ROBOT_SAYS(TWO_DRIVES("BBBBBBBBB2", "CCCCCCCCC3"));
    look(NULL);
    assert_has(notes, "drive 1 (element 257): serial CCCCCCCCC3 is not on this machine");
    assert_has(notes, "scsi-A-nst, which no robot has named");
}

static void the_order_of_nameless_drives_is_never_guessed(void **state)
{
    (void)state;
    plug_two_drives();
    ROBOT_SAYS("");
    look(NULL);
    assert_has(notes, "does not name its drives");
    assert_has(file.data, "\n#drives = /dev/tape/by-id/scsi-A-nst, /dev/tape/by-id/scsi-B-nst\n");
}

static void a_lone_drive_needs_no_name(void **state)
{
    (void)state;
    fake_plug("sas", "2:0:0:0", DRIVE, "AAAAAAAAA1", 1);
    ROBOT_SAYS(ONE_NAMELESS_DRIVE);
    look(NULL);
    assert_has(file.data, "\ndrives = /dev/nst1\n");
}

static void a_robot_that_is_not_ready_is_left_to_the_gateway(void **state)
{
    (void)state;
    plug_two_drives();
    look(NULL);
    assert_has(notes, "not known yet: the door is open");
    assert_has(file.data, "\ndrives = auto\n");
}

static void a_robot_that_is_being_served_is_not_asked(void **state)
{
    (void)state;
    json_t *running = json_pack("{s[{ss}]}", "libraries", "port", "/dev/null");
    look(running);
    json_decref(running);
    assert_int_equal(robot.questions, 0);
    assert_has(file.data, "frontend = builtin\n");
}

static void without_lio_the_changer_is_still_served(void **state)
{
    (void)state;
    plug_two_drives();
    fake_remove("/usr/bin/tcmu-runner");
    look(NULL);
    assert_has(notes, "Drives cannot be exported: tcmu-runner is not installed");
    assert_has(file.data, "frontend = builtin\n# Drives need frontend = lio.\n#drives = auto\n");
}

static void each_robot_gets_one_section(void **state)
{
    (void)state;
    fake_plug("sas", "1:0:0:1", CHANGER, "ROBOT1", 1);
    fake_plug("sas", "3:0:0:1", CHANGER, "ROBOT2", 2);
    look(NULL);
    assert_has(notes, "at 1:0:0:1: a second path, left out");
    assert_has(notes, "as /dev/sg2\n  it has no name in /dev/tape/by-id");
    assert_has(file.data, "[library library2]\n# ACME Tape 9, serial ROBOT2\nport = /dev/sg2\n");
    assert_null(strstr((char *)file.data, "library3"));
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, start, end)
    const struct CMUnitTest tests[] = {
        TEST(drives_are_shown_in_the_robots_order),
        TEST(a_missing_drive_and_a_stranger_are_named),
        TEST(the_order_of_nameless_drives_is_never_guessed),
        TEST(a_lone_drive_needs_no_name),
        TEST(a_robot_that_is_not_ready_is_left_to_the_gateway),
        TEST(a_robot_that_is_being_served_is_not_asked),
        TEST(without_lio_the_changer_is_still_served),
        TEST(each_robot_gets_one_section),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
