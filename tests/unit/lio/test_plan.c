/* From a config file and a tree to the steps, with a model of configfs that takes them. */
#include "handlers/lio/machine.h"
#include "tests/support/testing.h"
#include "tests/unit/lio/fake_configfs.h"
#include "tests/unit/lio/fake_machine.h"

#include <stdlib.h>
#include <string.h>

#define LIBRARY(target) "[library main]\nport = /dev/ttyS0\nfrontend = lio\ntarget = " target "\n"
#define ISCSI LIBRARY("iqn.2026-12.a.b:t")
#define FC LIBRARY("21:00:00:24:FF:00:00:01")
#define HOST "[host one]\ninitiator = iqn.2026-12.a.b:one, 21000024ff000002\n"
#define CHAP "chap_user = one\nchap_secret = a-long-secret\n"

#define NAME "adtgw-main-38a9b21bfc3410e1"
#define DEVICE "core/user_4169/" NAME
#define TARGET "iscsi/iqn.2026-12.a.b:t"
#define GROUP TARGET "/tpgt_4169"
#define THEIR_GROUP TARGET "/tpgt_1"
#define ONE "/acls/iqn.2026-12.a.b:one"
#define FC_GROUP "qla2xxx/21:00:00:24:ff:00:00:01/tpgt_1"

static size_t object_count(void)
{
    size_t count = 0;
    TREE_EACH (object, &found) {
        count++;
    }
    return count;
}

/* A target of the admin's, with a tape drive as LUN 0 of host one. Returns its ACL. */
static struct lio_object *add_their_target(void)
{
    add(OBJECT_TARGET, FABRIC_ISCSI, TARGET);
    add(OBJECT_GROUP, FABRIC_ISCSI, THEIR_GROUP);
    add(OBJECT_PORTAL, FABRIC_ISCSI, THEIR_GROUP "/np/192.0.2.1:3260");
    object_link(add(OBJECT_LUN, FABRIC_ISCSI, THEIR_GROUP "/lun/lun_1000"), "x",
                "core/pscsi_0/drive");
    object_link(add(OBJECT_MAPPING, FABRIC_ISCSI, THEIR_GROUP ONE "/lun_0"), "x",
                THEIR_GROUP "/lun/lun_1000");
    return add(OBJECT_ACL, FABRIC_ISCSI, THEIR_GROUP ONE);
}

static void test_an_iscsi_export_from_nothing_and_back(void **state)
{
    (void)state;
    assert_string_equal(apply(ISCSI "lun = 2\n" HOST CHAP),
                        "mkdir core/user_4169\n"
                        "mkdir " DEVICE "\n"
                        "set " DEVICE
                        "/control = dev_size=1048576,max_data_area_mb=32,cmd_ring_size_mb=1\n"
                        "set " DEVICE "/attrib/dev_config = adt/" NAME "/run/h.sock\n"
                        "set " DEVICE "/attrib/pgr_support = 0\n"
                        "set " DEVICE "/attrib/alua_support = 0\n"
                        "set " DEVICE "/attrib/tmr_notification = 1\n"
                        "set " DEVICE "/attrib/cmd_time_out = 0\n"
                        "set " DEVICE "/enable = 1\n"
                        "mkdir " TARGET "\n"
                        "mkdir " GROUP "\n"
                        "set " GROUP "/attrib/generate_node_acls = 0\n"
                        "set " GROUP "/attrib/demo_mode_discovery = 0\n"
                        "set " GROUP "/attrib/authentication = 1\n"
                        "mkdir " GROUP "/lun/lun_1000\n"
                        "link " GROUP "/lun/lun_1000/adtgw-made-target -> " DEVICE "\n"
                        "mkdir " GROUP ONE "\n"
                        "set " GROUP ONE "/tag = adtgw-one\n"
                        "set " GROUP ONE "/auth/userid = one\n"
                        "set " GROUP ONE "/auth/password = (secret)\n"
                        "set " GROUP ONE "/attrib/authentication = 1\n"
                        "mkdir " GROUP ONE "/lun_2\n"
                        "link " GROUP ONE "/lun_2/adtgw -> " GROUP "/lun/lun_1000\n"
                        "set " GROUP "/enable = 1\n"
                        "set " GROUP "/param/AuthMethod = CHAP,None\n"
                        "mkdir " GROUP "/np/0.0.0.0:3260\n");
    assert_string_equal(apply(ISCSI "lun = 2\n" HOST CHAP), "");
    apply(NULL);
    assert_int_equal(object_count(), 0);
}

static void test_a_change_touches_only_what_it_must(void **state)
{
    (void)state;
    apply(ISCSI HOST CHAP);
    assert_string_equal(apply(ISCSI "mode = passthrough\n" HOST CHAP "access = read-only\n"), "");
    wish.enabled = 0;
    assert_string_equal(apply(ISCSI HOST CHAP),
                        "unlink " GROUP ONE "/lun_0/adtgw\nrmdir " GROUP ONE "/lun_0\n");
    assert_string_equal(apply(ISCSI HOST), "set " GROUP ONE "/auth/userid = \n"
                                           "set " GROUP ONE "/auth/password = (secret)\n"
                                           "set " GROUP ONE "/attrib/authentication = 0\n");
    assert_string_equal(apply(ISCSI HOST "[lio]\nlisten = [::1]:3261\n"),
                        "rmdir " GROUP "/np/0.0.0.0:3260\nmkdir " GROUP "/np/[::1]:3261\n");
    object_set(tree_find(&found, GROUP), GROUP_ENABLE, "0");
    assert_has(apply(ISCSI HOST), "/enable = 1\nset " GROUP "/param/AuthMethod = CHAP,None\n");
}

static void test_two_libraries_swap_luns(void **state)
{
    (void)state;
#define SECOND "[library second]\nport = /dev/ttyS1\nfrontend = lio\ntarget = iqn.2026-12.a.b:t\n"
    apply(ISCSI "lun = 0\n" SECOND "lun = 1\n" HOST);
    assert_null(strstr(apply(ISCSI "lun = 1\n" SECOND "lun = 0\n" HOST), "core/"));
    assert_string_equal(tree_find(&found, GROUP ONE "/lun_1")->link, GROUP "/lun/lun_1000");
    assert_string_equal(tree_find(&found, GROUP ONE "/lun_0")->link, GROUP "/lun/lun_1001");
}

static void test_a_new_socket_makes_the_device_and_its_links_anew(void **state)
{
    (void)state;
    apply(ISCSI HOST);
    wish.handler_socket = "/run/other.sock";
    const char *taken = apply(ISCSI HOST);
    assert_has(taken, "rmdir " DEVICE "\nmkdir " DEVICE "\n");
    assert_has(taken, "link " GROUP ONE "/lun_0/adtgw");
    assert_null(strstr(taken, "rmdir " GROUP ONE "\n"));
    assert_string_equal(apply(ISCSI HOST), "");
}

static void test_fibre_channel_and_loopback(void **state)
{
    (void)state;
    const char *taken = apply(FC HOST);
    assert_has(taken, "set " FC_GROUP "/attrib/generate_node_acls = 0\n");
    assert_has(taken, "mkdir " FC_GROUP "/acls/21:00:00:24:ff:00:00:02/lun_0\n");
    assert_has(taken, "set " FC_GROUP "/enable = 1\n");
    assert_null(strstr(taken, "iqn."));

    taken = apply(FC HOST "[lio]\nfc_fabric = tcm_fc\n");
    assert_has(taken, "rmdir " FC_GROUP "\n");
    assert_has(taken, "mkdir fc/21:00:00:24:ff:00:00:01/tpgt_1\n");
    assert_string_equal(apply(LIBRARY("21000024ff000009") HOST), "library main: no such port");

    assert_has(apply(LIBRARY("loopback") "lun = 3\n"),
               "/tpgt_1/nexus = naa.5001405ad7690001\n"
               "mkdir loopback/naa.5001405ad7694169/tpgt_1/lun/lun_3\n");
    apply(NULL);
    assert_int_equal(object_count(), 0);
}

static void test_qla2xxx_has_no_tags_so_a_link_marks_our_acl(void **state)
{
    (void)state;
#define FC_ACL FC_GROUP "/acls/21:00:00:24:ff:00:00:02"
    const char *taken = apply(FC HOST);
    assert_null(strstr(taken, "/tag"));
    assert_has(taken, "link " FC_ACL "/lun_0/adtgw-made-acl -> ");
    assert_string_equal(apply(FC HOST), "");
    wish.enabled = 0;
    assert_has(apply(FC HOST), "rmdir " FC_ACL "\n");
    assert_string_equal(apply(FC HOST), "");

    wish.enabled = 1;
    add(OBJECT_ACL, FABRIC_QLA2XXX, FC_ACL);
    assert_has(apply(FC HOST), "link " FC_ACL "/lun_0/adtgw -> ");
    assert_null(strstr(apply(NULL), "rmdir " FC_ACL "\n"));
}

static const char *fabric_for(const char *driver)
{
    static struct error error;
    fake_write("/sys/class/fc_host/host7/port_name", "0x10000090fa000001\n", 19);
    fake_write("/sys/class/scsi_host/host7/proc_name", driver, strlen(driver));
    enum fabric fabric;
    return machine_find_port_under(fake_root(), "10000090fa000001", &fabric, &error)
               ? fabrics[fabric].folder
               : error.text;
}

static void test_a_port_that_lio_cannot_drive_is_refused(void **state)
{
    (void)state;
    assert_has(fabric_for("(null)\n"), "driven by an unknown driver");
    assert_string_equal(fabric_for("fcoe\n"), "fc");
    assert_has(fabric_for("lpfc\n"), "lpfc (Emulex), through which LIO cannot be a target");
    assert_has(fabric_for("bfa\n"), "driven by bfa");
}

/* As Linux 6.1 and 6.12 lay it out: the driver sets no proc_name. */
static void test_a_qlogic_port_is_known_by_its_pci_driver(void **state)
{
    (void)state;
#define FUNCTION "/sys/devices/pci0000:00/0000:05:00.0"
    fake_write("/sys/bus/pci/drivers/qla2xxx/bind", "", 0);
    fake_link(FUNCTION "/driver", "../../../bus/pci/drivers/qla2xxx");
    fake_link(FUNCTION "/host7/scsi_host/host7/device", "../../../host7");
    fake_link("/sys/class/scsi_host/host7", "../../.." FUNCTION "/host7/scsi_host/host7");
    assert_string_equal(fabric_for("(null)\n"), "qla2xxx");
}

static void test_our_objects_are_found_in_targetclis_saved_config(void **state)
{
    (void)state;
    const char theirs[] = "{\"storage_objects\": [{\"name\": \"disk\"}, {}]}";
    const char ours[] = "{\"storage_objects\": [{\"name\": \"" NAME "\"}]}";
    struct error warning;
    assert_false(saved_config_has_ours(fake_root(), &warning));
    fake_write("/etc/rtslib-fb-target/saveconfig.json", theirs, strlen(theirs));
    assert_false(saved_config_has_ours(fake_root(), &warning));
    fake_write("/etc/target/saveconfig.json", ours, strlen(ours));
    assert_true(saved_config_has_ours(fake_root(), &warning));
    assert_has(warning.text, "in /etc/target/saveconfig.json");
}

static void test_someone_elses_target_is_shared_and_left_as_it_was(void **state)
{
    (void)state;
    add_their_target();
    size_t theirs = object_count();
    assert_string_equal(strstr(apply(ISCSI "lun = 1\n" HOST), "mkdir iscsi/"),
                        "mkdir " THEIR_GROUP "/lun/lun_1001\n"
                        "link " THEIR_GROUP "/lun/lun_1001/adtgw -> " DEVICE "\n"
                        "mkdir " THEIR_GROUP ONE "/lun_1\n"
                        "link " THEIR_GROUP ONE "/lun_1/adtgw -> " THEIR_GROUP "/lun/lun_1001\n");
    apply(NULL);
    assert_int_equal(object_count(), theirs);
}

static void test_clashes_name_their_remedy(void **state)
{
    (void)state;
    struct lio_object *acl = add_their_target();
    struct lio_object *group = tree_find(&found, THEIR_GROUP);
    assert_has(apply(ISCSI HOST), "give the library another lun");

    object_set(acl, ACL_USER, "one");
    object_set(acl, ACL_SECRET, "a-long-secret");
    object_set(acl, ACL_AUTHENTICATION, "-1");
    assert_has(apply(ISCSI "lun = 1\n" HOST CHAP), "does not demand the CHAP names and secrets");
    object_set(group, GROUP_AUTHENTICATION, "1");
    assert_has(apply(ISCSI "lun = 1\n" HOST CHAP), "mkdir " THEIR_GROUP ONE "/lun_1\n");
    assert_has(apply(ISCSI "[host two]\ninitiator = iqn.2026-12.a.b:two\n"),
               "demands CHAP; give [host two] a chap_user");

    object_set(group, GROUP_GENERATE_ACLS, "1");
    assert_has(apply(ISCSI "lun = 1\n" HOST), "set generate_node_acls=0");
    add(OBJECT_GROUP, FABRIC_ISCSI, TARGET "/tpgt_2");
    assert_has(apply(ISCSI "lun = 1\n" HOST), "has 2 portal groups");
    assert_has(
        apply(LIBRARY("iqn.2026-12.a.b:u") HOST "chap_user = a\nchap_secret = NULLified-secret\n"),
        "starts with NULL");
}

static void test_a_drive_added_to_our_target_survives_a_teardown(void **state)
{
    (void)state;
    apply(ISCSI HOST);
    object_link(add(OBJECT_LUN, FABRIC_ISCSI, GROUP "/lun/lun_0"), "x", "core/pscsi_0/drive");
    object_link(add(OBJECT_MAPPING, FABRIC_ISCSI, GROUP ONE "/lun_1"), "x", GROUP "/lun/lun_0");
    assert_string_equal(apply(ISCSI HOST), "");
    assert_string_equal(apply(NULL), "unlink " GROUP ONE "/lun_0/adtgw\n"
                                     "rmdir " GROUP ONE "/lun_0\n"
                                     "unlink " GROUP "/lun/lun_1000/adtgw-made-target\n"
                                     "rmdir " GROUP "/lun/lun_1000\n"
                                     "rmdir " DEVICE "\n"
                                     "rmdir core/user_4169\n");
}

static void test_one_hosts_device_is_not_left_mapped_to_another(void **state)
{
    (void)state;
    apply(ISCSI HOST);
    add(OBJECT_ACL, FABRIC_ISCSI, GROUP "/acls/iqn.x");
    object_link(add(OBJECT_MAPPING, FABRIC_ISCSI, GROUP "/acls/iqn.x/lun_1000"), "x",
                GROUP "/lun/lun_1000");
    assert_string_equal(apply(ISCSI HOST), "unlink " GROUP "/acls/iqn.x/lun_1000/x\n"
                                           "rmdir " GROUP "/acls/iqn.x/lun_1000\n");
}

static void test_devices_are_limited(void **state)
{
    (void)state;
    struct buffer file = {0};
    buffer_format(&file, ISCSI);
    for (int i = 0; i < 513; i++) {
        buffer_format(&file, "[host h%d]\ninitiator = iqn.2026-12.a.b:h%d\n", i, i);
    }
    assert_has(apply((const char *)file.data), "the limit is 512");
    buffer_free(&file);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(test_an_iscsi_export_from_nothing_and_back),
        TEST(test_a_change_touches_only_what_it_must),
        TEST(test_two_libraries_swap_luns),
        TEST(test_a_new_socket_makes_the_device_and_its_links_anew),
        TEST(test_fibre_channel_and_loopback),
        TEST(test_qla2xxx_has_no_tags_so_a_link_marks_our_acl),
        TEST(test_a_port_that_lio_cannot_drive_is_refused),
        TEST(test_a_qlogic_port_is_known_by_its_pci_driver),
        TEST(test_our_objects_are_found_in_targetclis_saved_config),
        TEST(test_someone_elses_target_is_shared_and_left_as_it_was),
        TEST(test_clashes_name_their_remedy),
        TEST(test_a_drive_added_to_our_target_survives_a_teardown),
        TEST(test_one_hosts_device_is_not_left_mapped_to_another),
        TEST(test_devices_are_limited),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
