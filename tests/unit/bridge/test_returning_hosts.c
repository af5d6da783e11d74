/* A host that comes back under the same name and ISID. */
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

static void
a_new_host_learns_nothing_until_it_is_on_the_disk_or_two_seconds_have_passed(void **state)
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
static void version_1_of_the_file_of_hosts_opens(void **state)
{
    (void)state;
    static const uint16_t bits[] = {0x21A8, 0x8E45, 0xB792, 0x61A7};
    uint8_t seen[8192] = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(bits); i++) {
        seen[bits[i] / 8] |= (uint8_t)(1U << bits[i] % 8);
    }
    struct buffer *file = &fixture.files[SAVED_HOSTS];
    buffer_format(file, "adtgw hosts 1 ea296dd1\n{\"seen\": \"");
    for (size_t i = 0; i < sizeof seen; i++) {
        buffer_format(file, "%02x", seen[i]);
    }
    buffer_format(file, "\"}\n");
    start("");
    assert_true(status_has("\"problems\":[]"));
    assert_forwarded(log_in("iqn.b"), MOVE);
    assert_told_of_loss();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_host_that_logged_out_gets_just_what_it_missed, finish),
        cmocka_unit_test_teardown(a_host_that_left_a_reserve_behind_is_told, finish),
        cmocka_unit_test_teardown(a_host_whose_connection_dropped_is_told, finish),
        cmocka_unit_test_teardown(in_passthrough_the_gateway_cannot_know, finish),
        cmocka_unit_test_teardown(a_restart_remembers_who_has_been_here, finish),
        cmocka_unit_test_teardown(
            a_new_host_learns_nothing_until_it_is_on_the_disk_or_two_seconds_have_passed, finish),
        cmocka_unit_test_teardown(a_host_that_fell_out_of_the_memory_is_told, finish),
        cmocka_unit_test_teardown(with_no_file_of_hosts_as_after_an_upgrade_every_host_is_told,
                                  finish),
        cmocka_unit_test_teardown(a_damaged_file_of_hosts_never_means_silence, finish),
        cmocka_unit_test_teardown(version_1_of_the_file_of_hosts_opens, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
