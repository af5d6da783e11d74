/* What is kept across restarts. The literal files are format version 1, and must always open. */
#include "tests/unit/bridge/fixture.h"

#include <string.h>

static const char reservations_version_1[] =
    "adtgw reservations 1 eab10c9d\n"
    "{\"aptpl\": true, \"type\": 3, \"registrations\": [\n"
    "{\"protocol\": 5, \"initiator\": \"iqn.a%ff,i,0x800000000001\",\n"
    "\"target\": \"iqn.2026-12.local.adtgw:main\", \"relative_port\": 1,\n"
    "\"key\": \"f000000000000001\", \"holder\": true}]}\n";

static const char identity_version_1[] =
    "adtgw identity 1 a489e233\n"
    "{\"pages\": [{\"vpd\": false, \"page\": 0, \"data\": \"0880050207000000414e5444\"},\n"
    "{\"vpd\": true, \"page\": 0, \"data\": \"08000003008083\"},\n"
    "{\"vpd\": true, \"page\": 128, \"data\": \"088000025831\"}]}\n";

static const char motion_version_1[] = "adtgw motion 1 87563db5\n"
                                       "{\"moving\": true}\n";

static const char reservation_with_no_holder[] =
    "adtgw reservations 1 d1f56401\n"
    "{\"aptpl\": true, \"type\": 3, \"registrations\": []}\n";

static void put_file(enum saved_kind kind, const char *text)
{
    buffer_free(&fixture.files[kind]);
    buffer_format(&fixture.files[kind], "%s", text);
}

static struct reply *persistent_out(struct nexus *host, uint8_t action, uint8_t key, bool aptpl)
{
    return submit_with(host, CDB(0x5F, action, 3, 0, 0, 0, 0, 0, 24),
                       (uint8_t[24]){[7] = key, [15] = 1, [20] = aptpl}, 24);
}

static size_t key_count(struct nexus *host)
{
    struct reply *keys = submit(host, CDB(0x5E, 0, 0, 0, 0, 0, 0, 0, 255));
    assert_int_equal(keys->result, GOOD);
    return keys->data.length / 8 - 1;
}

static void version_1_reservations_open(void **state)
{
    (void)state;
    put_file(SAVED_RESERVATIONS, reservations_version_1);
    start("");
    struct nexus *b = log_in("iqn.b");
    assert_int_equal(submit(b, MOVE)->result, CONFLICT);
    struct reply *held = submit(b, CDB(0x5E, 1, 0, 0, 0, 0, 0, 0, 255));
    assert_bytes(held->data.data, held->data.length, 0, 0, 0, 0, 0, 0, 0, 16, 0xF0, 0, 0, 0, 0, 0,
                 0, 1, 0, 0, 0, 0, 0, 3, 0, 0);
    assert_forwarded(log_in("iqn.a\xff"), MOVE);
}

static void version_1_identity_opens_and_serves_while_the_link_is_down(void **state)
{
    (void)state;
    put_file(SAVED_IDENTITY, identity_version_1);
    start_unplugged("");
    struct nexus *a = log_in("iqn.a");
    assert_memory_equal(submit(a, INQUIRY)->data.data + 8, "ANTD", 4);
    struct reply *serial = submit(a, CDB(0x12, 1, 0x80, 0, 5));
    assert_bytes(serial->data.data, serial->data.length, 0x08, 0x80, 0, 2, 'X');
    assert_int_equal(submit(a, CDB(0x12, 1, 0x83, 0, 255))->result, 0x020412);
    assert_int_equal(submit(a, CDB(0x12, 1, 0xB0, 0, 255))->result, 0x052400);

    /* Another library is plugged in: the old serial number must not be given with its name. */
    plug();
    crash();
    start_unplugged("");
    a = log_in("iqn.a");
    assert_memory_equal(submit(a, INQUIRY)->data.data + 8, "ACME", 4);
    assert_int_equal(submit(a, CDB(0x12, 1, 0x80, 0, 255))->result, 0x052400);
}

static void version_1_motion_opens(void **state)
{
    (void)state;
    put_file(SAVED_MOTION, motion_version_1);
    start("inventory_cache = yes");
    assert_true(status_has("\"problems\":[]"));
    assert_true(status_has("\"state\":\"suspended\""));
}

static void with_nothing_known_it_is_a_changer_that_is_not_ready(void **state)
{
    (void)state;
    start_unplugged("");
    struct nexus *a = log_in("iqn.a");
    assert_int_equal(submit(a, INQUIRY)->data.data[0], 0x08);
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x020412);
}

static void aptpl_is_on_the_disk_before_anyone_sees_it(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    fixture.hold_disk = true;
    struct reply *registered = persistent_out(a, 0, 0, true);
    struct reply *keys = submit(b, CDB(0x5E, 0, 0, 0, 0, 0, 0, 0, 255));
    assert_int_equal(registered->result, PENDING);
    assert_int_equal(keys->result, PENDING);
    disk_finish(NULL);
    assert_int_equal(registered->result, GOOD);
    assert_int_equal(keys->data.length, 16);
    persistent_out(a, 1, 1, false);
    disk_finish(NULL);

    crash();
    fixture.hold_disk = false;
    start("");
    assert_int_equal(submit(log_in("iqn.c"), MOVE)->result, CONFLICT);
}

static void a_failed_write_changes_nothing(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    fixture.hold_disk = true;
    struct reply *registered = persistent_out(a, 0, 0, true);
    disk_finish("the disk is full");
    assert_int_equal(registered->result, 0x044400);
    assert_int_equal(key_count(b), 0);
    assert_true(status_has("the disk is full"));
}

static void a_write_that_outlasts_its_command_still_takes_effect(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    fixture.hold_disk = true;
    struct reply *registered = persistent_out(a, 0, 0, true);
    pass_time(3600 * SECOND);
    assert_int_equal(registered->result, 0x0B0801);
    disk_finish(NULL);
    assert_int_equal(key_count(b), 1);
}

static void switching_aptpl_off_empties_the_file(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    persistent_out(a, 0, 0, true);
    persistent_out(a, 0, 1, false);
    assert_int_equal(key_count(a), 1);
    crash();
    start("");
    assert_int_equal(key_count(log_in("iqn.c")), 0);
}

static void assert_kept_and_reported(const char *text, const char *cause)
{
    put_file(SAVED_RESERVATIONS, text);
    buffer_free(&fixture.files[SAVED_HOSTS]);
    buffer_free(&fixture.files[SAVED_IDENTITY]);
    start("");
    struct nexus *a = log_in("iqn.a");
    assert_int_equal(submit(a, MOVE)->result, 0x020403);
    assert_int_equal(persistent_out(a, 0, 0, true)->result, 0x020403);
    assert_int_equal(submit(a, INQUIRY)->result, GOOD);
    assert_true(status_has(cause));
    assert_string_equal((const char *)fixture.files[SAVED_RESERVATIONS].data, text);
    buffer_free(&fixture.files[SAVED_RESERVATIONS]);
    reload("");
    assert_forwarded(a, MOVE);
    crash();
}

static void a_damaged_file_never_means_no_reservations(void **state)
{
    (void)state;
    char text[sizeof reservations_version_1];
    for (size_t i = 0; i + 1 < sizeof text; i += 7) {
        memcpy(text, reservations_version_1, sizeof text);
        text[i] ^= 1;
        assert_kept_and_reported(text, "main.reservations is damaged");
        text[i] = '\0';
        assert_kept_and_reported(text, "main.reservations is damaged");
    }
    assert_kept_and_reported("adtgw reservations 2 00000000\n{}", "a newer adtgw");
    assert_kept_and_reported(reservation_with_no_holder, "registrations are not valid");
    start("");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(version_1_reservations_open, finish),
        cmocka_unit_test_teardown(version_1_identity_opens_and_serves_while_the_link_is_down,
                                  finish),
        cmocka_unit_test_teardown(version_1_motion_opens, finish),
        cmocka_unit_test_teardown(with_nothing_known_it_is_a_changer_that_is_not_ready, finish),
        cmocka_unit_test_teardown(aptpl_is_on_the_disk_before_anyone_sees_it, finish),
        cmocka_unit_test_teardown(a_failed_write_changes_nothing, finish),
        cmocka_unit_test_teardown(a_write_that_outlasts_its_command_still_takes_effect, finish),
        cmocka_unit_test_teardown(switching_aptpl_off_empties_the_file, finish),
        cmocka_unit_test_teardown(a_damaged_file_never_means_no_reservations, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
