/* A host that comes back under the same name. */
#include "tests/unit/bridge/fixture.h"

#include <stdio.h>

static void a_host_that_logged_out_gets_just_what_it_missed(void **state)
{
    (void)state;
    start("");
    log_out(log_in("iqn.a"));
    struct nexus *a = log_in("iqn.a");
    assert_forwarded(a, TEST_UNIT_READY);
    log_out(a);
    fixture.attentions[0] = SENSE_MAIL_SLOT_ACCESSED;
    pass_time(2 * SECOND);
    a = log_in("iqn.a");
    assert_int_equal(submit(a, MOVE)->result, 0x062801);
    assert_forwarded(a, MOVE);
    assert_forwarded(log_in("iqn.new"), MOVE);
}

static void assert_told_of_loss(void)
{
    struct nexus *a = log_in("iqn.a");
    assert_int_equal(submit(a, MOVE)->result, 0x062907);
    assert_forwarded(a, MOVE);
}

static void a_host_that_left_a_reserve_behind_is_told(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(a, RESERVE);
    log_out(a);
    assert_forwarded(log_in("iqn.b"), MOVE);
    assert_told_of_loss();
}

static void a_host_whose_connection_dropped_is_told(void **state)
{
    (void)state;
    start("");
    drop_connection(log_in("iqn.a"));
    assert_told_of_loss();
}

static void in_passthrough_the_gateway_cannot_know(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    assert_forwarded(a, TEST_UNIT_READY);
    log_out(a);
    assert_told_of_loss();
}

static void a_restart_remembers_who_has_been_here(void **state)
{
    (void)state;
    start("");
    assert_forwarded(log_in("iqn.a"), MOVE);
    crash();
    start("");
    assert_forwarded(log_in("iqn.new"), MOVE);
    assert_told_of_loss();
}

static void a_new_host_waits_up_to_two_seconds_for_its_name_to_be_saved(void **state)
{
    (void)state;
    start("");
    fixture.hold_disk = true;
    struct nexus *a = log_in("iqn.a");
    assert_int_equal(submit(a, INQUIRY)->result, GOOD);
    struct reply *page = submit(a, MODE_SENSE(0x1D));
    assert_int_equal(page->result, PENDING);
    disk_finish(NULL);
    assert_int_equal(page->result, GOOD);
    page = submit(log_in("iqn.b"), MODE_SENSE(0x1D));
    pass_time(2 * SECOND);
    assert_int_equal(page->result, GOOD);
}

static void a_host_that_fell_out_of_the_memory_is_told(void **state)
{
    (void)state;
    start("");
    log_out(log_in("iqn.a"));
    fixture.hold_disk = true;
    for (int i = 0; i < 1024; i++) {
        char name[32];
        snprintf(name, sizeof name, "iqn.host%d", i);
        log_out(log_in(name));
    }
    fixture.hold_disk = false;
    assert_told_of_loss();
}

static void with_no_file_of_hosts_as_after_an_upgrade_every_host_is_told(void **state)
{
    (void)state;
    start("");
    crash();
    buffer_free(&fixture.files[SAVED_HOSTS]);
    start("");
    assert_told_of_loss();
}

static void a_damaged_file_of_hosts_never_means_silence(void **state)
{
    (void)state;
    buffer_format(&fixture.files[SAVED_HOSTS], "adtgw hosts 1 00000000\n{}");
    start("");
    assert_true(status_has("main.hosts is damaged"));
    assert_told_of_loss();
}

/* The bits and the checksum were worked out apart from the product, from the format's description.
 */
static void write_file_of_hosts(const uint16_t bits[4], const char *checksum, const char *more)
{
    uint8_t seen[8192] = {0};
    for (size_t i = 0; i < 4; i++) {
        seen[bits[i] / 8] |= (uint8_t)(1U << bits[i] % 8);
    }
    struct buffer *file = &fixture.files[SAVED_HOSTS];
    buffer_format(file, "adtgw hosts 1 %s\n{\"seen\": \"", checksum);
    for (size_t i = 0; i < sizeof seen; i++) {
        buffer_format(file, "%02x", seen[i]);
    }
    buffer_format(file, "\"%s}\n", more);
}

static void version_1_of_the_file_of_hosts_opens(void **state)
{
    (void)state;
    write_file_of_hosts((const uint16_t[]){0x4E0A, 0xC62D, 0xE3C6, 0x56D2}, "795caf73",
                        ", \"by_name\": true");
    start("");
    assert_int_equal(problems_with(""), 0);
    assert_forwarded(log_in("iqn.b"), MOVE);
    assert_told_of_loss();
}

/* Such a file cannot show that a name is new, so in the first run every host is told. */
static void a_file_that_holds_names_with_their_isids_opens(void **state)
{
    (void)state;
    write_file_of_hosts((const uint16_t[]){0x21A8, 0x8E45, 0xB792, 0x61A7}, "ea296dd1", "");
    start("");
    assert_int_equal(problems_with(""), 0);
    assert_int_equal(submit(log_in("iqn.b"), MOVE)->result, 0x062907);
    crash();
    start("");
    assert_forwarded(log_in("iqn.new"), MOVE);
    assert_told_of_loss();
}

static void a_host_with_another_isid_gets_just_what_it_missed(void **state)
{
    (void)state;
    start("");
    log_out(log_in("iqn.a"));
    fixture.attentions[0] = SENSE_MEDIUM_MAY_HAVE_CHANGED;
    pass_time(2 * SECOND);
    struct nexus *a = log_in_with_isid("iqn.a", 2);
    assert_int_equal(submit(a, MOVE)->result, 0x062800);
    assert_forwarded(a, MOVE);
    log_out(a);
    assert_forwarded(log_in_with_isid("iqn.a", 3), MOVE);
}

static void another_isid_is_told_too_while_the_old_session_lingers(void **state)
{
    (void)state;
    start("");
    log_in("iqn.a");
    assert_forwarded(log_in_with_isid("iqn.a", 2), MOVE);
    fixture.attentions[0] = SENSE_MEDIUM_MAY_HAVE_CHANGED;
    pass_time(2 * SECOND);
    assert_int_equal(submit(log_in_with_isid("iqn.a", 3), MOVE)->result, 0x062800);
}

static void a_restart_remembers_a_host_whatever_its_isid(void **state)
{
    (void)state;
    start("");
    log_in_with_isid("iqn.a", 2);
    crash();
    start("");
    assert_told_of_loss();
}

static void fail_to_save_a_host(void)
{
    start("");
    fixture.disk_failure = "No space left on device";
    assert_forwarded(log_in("iqn.a"), MOVE);
    assert_int_equal(problems_with("No space"), 1);
    fixture.disk_failure = NULL;
}

static void assert_host_is_saved(void)
{
    assert_int_equal(problems_with(""), 0);
    crash();
    start("");
    assert_told_of_loss();
}

static void a_write_that_failed_is_repeated_at_a_reload(void **state)
{
    (void)state;
    fail_to_save_a_host();
    reload("");
    assert_host_is_saved();
}

static void a_write_that_failed_is_repeated_by_itself(void **state)
{
    (void)state;
    fail_to_save_a_host();
    pass_time(5 * SECOND);
    assert_host_is_saved();
}

static void hosts_hear_first_that_the_port_leads_to_another_library(void **state)
{
    (void)state;
    static const char *const modes[] = {"mode = passthrough", "mode = hosted"};
    for (size_t i = 0; i < ARRAY_LENGTH(modes); i++) {
        finish(NULL);
        serve(OP_TEST_UNIT_READY);
        fixture.serial = "S1";
        start(modes[i]);
        struct nexus *a = log_in("iqn.a");
        unplug();
        fixture.serial = "S2";
        hold(OP_INQUIRY);
        plug();
        struct reply *reply = submit(a, TEST_UNIT_READY);
        while (!link_is_quiet()) {
            assert_int_equal(reply->result, PENDING);
            answer_all();
        }
        assert_int_equal(sense_key((enum scsi_sense)reply->result), KEY_UNIT_ATTENTION);
        assert_true(status_has("\"serial\":\"S2\""));
    }
}

static void hosts_do_not_wait_for_a_library_that_is_too_busy_to_name_itself(void **state)
{
    (void)state;
    serve(OP_TEST_UNIT_READY);
    start("mode = passthrough");
    unplug();
    refuse(OP_INQUIRY, STATUS_BUSY);
    plug();
    assert_int_equal(submit(log_in("iqn.a"), TEST_UNIT_READY)->result, GOOD);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_host_that_logged_out_gets_just_what_it_missed, finish),
        cmocka_unit_test_teardown(a_host_that_left_a_reserve_behind_is_told, finish),
        cmocka_unit_test_teardown(a_host_whose_connection_dropped_is_told, finish),
        cmocka_unit_test_teardown(in_passthrough_the_gateway_cannot_know, finish),
        cmocka_unit_test_teardown(a_restart_remembers_who_has_been_here, finish),
        cmocka_unit_test_teardown(a_new_host_waits_up_to_two_seconds_for_its_name_to_be_saved,
                                  finish),
        cmocka_unit_test_teardown(a_host_that_fell_out_of_the_memory_is_told, finish),
        cmocka_unit_test_teardown(with_no_file_of_hosts_as_after_an_upgrade_every_host_is_told,
                                  finish),
        cmocka_unit_test_teardown(a_damaged_file_of_hosts_never_means_silence, finish),
        cmocka_unit_test_teardown(version_1_of_the_file_of_hosts_opens, finish),
        cmocka_unit_test_teardown(a_file_that_holds_names_with_their_isids_opens, finish),
        cmocka_unit_test_teardown(a_host_with_another_isid_gets_just_what_it_missed, finish),
        cmocka_unit_test_teardown(another_isid_is_told_too_while_the_old_session_lingers, finish),
        cmocka_unit_test_teardown(a_restart_remembers_a_host_whatever_its_isid, finish),
        cmocka_unit_test_teardown(a_write_that_failed_is_repeated_at_a_reload, finish),
        cmocka_unit_test_teardown(a_write_that_failed_is_repeated_by_itself, finish),
        cmocka_unit_test_teardown(hosts_hear_first_that_the_port_leads_to_another_library, finish),
        cmocka_unit_test_teardown(hosts_do_not_wait_for_a_library_that_is_too_busy_to_name_itself,
                                  finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
