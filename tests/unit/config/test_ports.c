/* The kinds of port, the keys that go with each, and what a reload may keep. */
#include "tests/unit/config/parsing.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SG "[library main]\nport = /dev/sg3\n"
#define ISCSI "[library main]\nport = iscsi://robot/iqn.2026-01.test:robot/1\n"

static void assert_port(const char *written, const char *expected, enum config_port_kind kind)
{
    char *text = alloc_format("[library a]\nport = %s\n", written);
    struct config *config = parse(text);
    assert_string_equal(config->libraries[0].port, expected);
    assert_int_equal(config->libraries[0].port_kind, kind);
    config_free(config);
    free(text);
}

static void assert_warned(const char *text, const char *words)
{
    struct config *config = parse(text);
    assert_int_equal(config->warning_count, 1);
    assert_non_null(strstr(config->warnings[0], words));
    config_free(config);
}

static void each_port_has_a_kind_and_one_spelling(void **state)
{
    (void)state;
    assert_port("ISCSI://Robot/iqn.2026-01.Test:r/01", "iscsi://robot:3260/iqn.2026-01.Test:r/1",
                PORT_ISCSI);
    assert_port("iscsi://[::1]:3261/iqn.r/0", "iscsi://[::1]:3261/iqn.r/0", PORT_ISCSI);
    assert_port("/dev/sg99", "/dev/sg99", PORT_SG);
    assert_port("/dev/sch99", "/dev/sch99", PORT_SG);
    assert_port("/dev/tape/by-id/scsi-X", "/dev/tape/by-id/scsi-X", PORT_SG);
    assert_port("/dev/serial/by-id/usb@1", "/dev/serial/by-id/usb@1", PORT_ADT);
    assert_port("tcp://robot", "tcp://robot:4169", PORT_ADT);
    assert_refused("[library a]\nport = iscsi://robot/iqn.r\n", 2, "/TARGET/LUN");
    assert_refused("[library a]\nport = iscsi://robot/robot/0\n", 2, "/TARGET/LUN");
    assert_refused("[library a]\nport = iscsi://robot/iqn.r/256\n", 2, "/TARGET/LUN");
}

static void a_link_to_an_absent_changer_keeps_its_kind(void **state)
{
    (void)state;
    char folder[] = "/tmp/adtgw-test-XXXXXX";
    assert_non_null(mkdtemp(folder));
    char *link = alloc_format("%s/robot", folder);
    assert_int_equal(symlink("/dev/sg9999", link), 0);
    assert_port(link, link, PORT_SG);
    assert_int_equal(unlink(link) | rmdir(folder), 0);
    free(link);
}

static void a_secret_in_a_url_is_refused_and_not_repeated(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"iscsi://u%Hunter@robot/iqn.r/0", "set port_chap_user and port_chap_secret"},
        {"iscsi://u%P@Hunter@robot/iqn.r/0", "set port_chap_user"},
        {"iscsi://u:Hunter/iqn.r/0@robot/iqn.r/0", "set port_chap_user"},
        {"isci://u%Hunter@robot/iqn.r/0", "set port_chap_user"},
        {"iscsi://robot/iqn.r/0?target_password=Hunter", "set port_chap_user"},
        {"iscsi://u%Hunter #x@robot/iqn.r/0", "the value is not allowed"},
        {"iscsi://u%Hunter/iqn.r/0", "the value is not allowed"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        char *text = alloc_format("[library a]\nport = %s\n", cases[i][0]);
        assert_null(strcasestr(assert_refused(text, 2, cases[i][1]), "hunter"));
        free(text);
    }
}

static void a_ports_login_is_read_and_not_shown(void **state)
{
    (void)state;
    struct config *config = parse(ISCSI "port_initiator = IQN.Me\nport_chap_user = Hunter\n"
                                        "port_chap_secret = \"Hunter #2\"\n");
    assert_string_equal(config->libraries[0].port_initiator, "iqn.me");
    assert_string_equal(config->libraries[0].port_chap.user, "Hunter");
    assert_string_equal(config->libraries[0].port_chap.secret, "Hunter #2");
    struct buffer shown = {0};
    config_show(config, &shown);
    assert_null(strstr((char *)shown.data, "Hunter"));
    assert_null(strstr((char *)shown.data, "max_baud"));
    buffer_free(&shown);
    config_free(config);
    assert_refused(ISCSI "port_chap_user = a\n", 3, "[library main] also needs port_chap_secret");
}

static void moves_and_drives_have_keys(void **state)
{
    (void)state;
    struct config *config = parse(MINIMAL);
    const struct config_library *library = config->libraries;
    assert_int_equal(library->verify_moves, VERIFY_AUTO);
    assert_int_equal(library->link_patience, 30);
    assert_int_equal(library->dialect, DIALECT_AUTO);
    assert_int_equal(library->bay, CONFIG_BAY_AUTO);
    assert_false(library->drives.automatic || library->drives.count > 0);
    config_free(config);

    config = parse(MINIMAL "verify_moves = off\nlink_patience = 0\ndialect = 2003\nbay = 0\n"
                           "frontend = lio\ndrives = /dev/nst1, ./b\n");
    library = config->libraries;
    assert_int_equal(library->verify_moves, VERIFY_NO);
    assert_int_equal(library->link_patience + library->bay, 0);
    assert_int_equal(library->dialect, DIALECT_2003);
    assert_true(config_exports_drives(library));
    assert_int_equal(library->drives.count, 2);
    assert_string_equal(library->drives.paths[1], "/etc/b");
    config_free(config);
    assert_refused(MINIMAL "drives = auto, /dev/nst0\n", 3, "'auto' is not allowed");
    assert_refused(MINIMAL "drives = /a /a\n", 3, "different tape drives");
    assert_refused(MINIMAL "drives = /a\n[library b]\nport = /b\ndrives = /a\n", 6, "already has");
}

static void the_bay_has_an_identity(void **state)
{
    (void)state;
    struct config *config = parse(MINIMAL "bay_product = Ultrium 5-SCSI\nbay_serial = Auto\n");
    const struct config_bay expected = {"ADTGW", "Ultrium 5-SCSI", "0001", "", 0, 1};
    assert_memory_equal(&config->libraries[0].bay_drive, &expected, sizeof expected);
    config_free(config);
    assert_refused(MINIMAL "bay_vendor = 123456789\n", 3, "1 to 8 printable");
    assert_refused(MINIMAL "bay_serial = 1234567\n", 3, "8 to 32 printable");
    assert_refused(MINIMAL "bay_serial = 1234 5678\n", 3, "no space");
    assert_refused(MINIMAL "bay_tape_lun = 0\n", 3, "bay_adc_lun and bay_tape_lun are both 0");
}

static void what_cannot_work_has_a_remedy(void **state)
{
    (void)state;
    assert_refused(SG "mode = passthrough\n", 3, "set mode = hosted");
    assert_refused(MINIMAL "mode = pbm\ndialect = ratified\n", 3, "or dialect = 2003");
    assert_warned(SG "drives = auto\n", ":3: drives: the built-in target serves only the changer");
    assert_warned(SG "max_baud = 9600\n", ":3: max_baud: this key is ignored");
    assert_warned(ISCSI "remote_lun = 1\n", "port is not an ADT link");
    assert_warned(MINIMAL "port_initiator = iqn.me\n", "port is not an iscsi:// URL");
}

static bool same_link(const char *before, const char *after)
{
    struct config *a = parse(before);
    struct config *b = parse(after);
    bool same = config_same_link(a->libraries, b->libraries);
    config_free(a);
    config_free(b);
    return same;
}

static void only_a_ports_own_keys_need_a_new_link(void **state)
{
    (void)state;
    assert_true(same_link(MINIMAL, MINIMAL "lun = 3\nlink_patience = 1m\n"));
    assert_true(same_link(SG, SG "max_baud = 9600\n"));
    assert_false(same_link(MINIMAL, MINIMAL "max_baud = 9600\n"));
    assert_false(same_link(MINIMAL, MINIMAL "dialect = 2003\n"));
    assert_false(same_link(ISCSI, ISCSI "port_chap_user = a\nport_chap_secret = b\n"));
    assert_false(same_link(ISCSI "port_chap_user = a\nport_chap_secret = c\n",
                           ISCSI "port_chap_user = a\nport_chap_secret = b\n"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_port_has_a_kind_and_one_spelling),
        cmocka_unit_test(a_link_to_an_absent_changer_keeps_its_kind),
        cmocka_unit_test(a_secret_in_a_url_is_refused_and_not_repeated),
        cmocka_unit_test(a_ports_login_is_read_and_not_shown),
        cmocka_unit_test(moves_and_drives_have_keys),
        cmocka_unit_test(the_bay_has_an_identity),
        cmocka_unit_test(what_cannot_work_has_a_remedy),
        cmocka_unit_test(only_a_ports_own_keys_need_a_new_link),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
