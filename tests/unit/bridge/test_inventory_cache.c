/* What the inventory cache sends and when it gives up, against a library of four scripted slots.
 * tests/inventory_cache compares whole answers with the simulator's and tgt's. */
#include "tests/unit/bridge/fixture.h"

#include <string.h>

#define READ_SLOTS CDB(0xB8, 0x02, 0x03, 0xE8, 0, 4, 0, 0, 0x10, 0)
#define READ_DRIVE CDB(0xB8, 0x04, 0x01, 0xF4, 0, 1, 0, 0, 0x10, 0)
#define SLOT(number, full) 0x03, 0xE8 + (number), 0x08 | (full), 0, 0, 0, 0, 0, 0, 0, 0, 0
#define ALL_HEADERS 0x03, 0xE8, 0, 4, 0, 0, 0, 56, 2, 0, 0, 12, 0, 0, 0, 48
#define ONE_ELEMENT(high, low, type) high, low, 0, 1, 0, 0, 0, 20, type, 0, 0, 12, 0, 0, 0, 12
#define DRIVE(full) ONE_ELEMENT(0x01, 0xF4, 4), 0x01, 0xF4, full, 0, 0, 0, 0, 0, 0, 0, 0, 0

static const uint8_t all_slots[] = {ALL_HEADERS, SLOT(0, 1), SLOT(1, 1), SLOT(2, 0), SLOT(3, 0)};

static void assert_cold(struct nexus *host)
{
    submit(host, READ_SLOTS);
    answer(expect(0xB8), all_slots, sizeof all_slots);
}

static void assert_warm(struct nexus *host)
{
    unsigned probes = fixture.probes;
    struct reply *reply = submit(host, READ_SLOTS);
    assert_int_equal(fixture.probes, probes + 1);
    assert_true(link_is_quiet());
    assert_int_equal(reply->data.length, sizeof all_slots);
    assert_memory_equal(reply->data.data, all_slots, sizeof all_slots);
}

/* With no host, it begins to fill itself in the form that mtx uses, which this library refuses. */
static void start_cache(void)
{
    start("inventory_cache = yes");
    while (!link_is_quiet()) {
        answer_sense(expect(0xB8), SENSE_INVALID_FIELD_IN_CDB);
    }
}

static void assert_not_cached(struct nexus *host)
{
    for (size_t i = 0; i < 2; i++) {
        submit(host, READ_SLOTS);
        answer(expect(0xB8), all_slots, sizeof all_slots);
    }
}

static struct nexus *start_warm(void)
{
    start_cache();
    struct nexus *host = log_in("iqn.a");
    assert_cold(host);
    assert_warm(host);
    return host;
}

static void it_is_off_by_default_and_in_passthrough(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    assert_not_cached(a);
    reload("inventory_cache = yes\nmode = passthrough");
    assert_int_equal(submit(a, READ_SLOTS)->result, 0x062907);
    assert_not_cached(a);
}

static void after_a_move_only_the_touched_slot_is_read(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    assert_forwarded(a, MOVE);
    struct reply *reply = submit(a, READ_SLOTS);
    struct crossing *read = expect(0xB8);
    assert_memory_equal(read->command.cdb, CDB(0xB8, 0x02, 0x03, 0xE8, 0, 1, 0, 0, 0x10, 0), 16);
    answer(read, BYTES(ONE_ELEMENT(0x03, 0xE8, 2), SLOT(0, 0)));
    assert_bytes(reply->data.data, reply->data.length, ALL_HEADERS, SLOT(0, 0), SLOT(1, 1),
                 SLOT(2, 0), SLOT(3, 0));
}

static void a_waiting_unit_attention_is_delivered_and_drops_it(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    fixture.attentions[0] = SENSE_MEDIUM_MAY_HAVE_CHANGED;
    struct reply *reply = submit(a, READ_SLOTS);
    assert_int_equal(reply->result, 0x062800);
    assert_cold(a);
}

static void a_failed_move_drops_it_and_a_read_past_the_end_does_not(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    submit(a, CDB(0xB8, 0x02, 0x03, 0xEC, 0, 4, 0, 0, 0x10, 0));
    answer_sense(expect(0xB8), SENSE_INVALID_ELEMENT);
    assert_warm(a);
    submit(a, MOVE);
    answer_sense(expect(0xA5), SENSE_SOURCE_EMPTY);
    assert_cold(a);
}

static void an_unexplained_change_in_a_drive_drops_it(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    submit(a, READ_DRIVE);
    answer(expect(0xB8), BYTES(DRIVE(0)));
    assert_warm(a);
    submit(a, READ_DRIVE);
    answer(expect(0xB8), BYTES(DRIVE(1)));
    assert_cold(a);
}

static void a_form_that_the_library_refuses_is_never_answered_for_it(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    struct reply *reply = submit(a, CDB(0xB8, 0x02, 0, 0, 0, 4, 0, 0, 0x10, 0));
    answer_sense(expect(0xB8), SENSE_INVALID_ELEMENT);
    answer_sense(expect(0xB8), SENSE_INVALID_ELEMENT);
    assert_int_equal(reply->result, 0x052101);
    assert_warm(a);
}

static void an_answer_that_comes_short_is_not_cached(void **state)
{
    (void)state;
    start_cache();
    struct nexus *a = log_in("iqn.a");
    struct reply *reply = submit(a, READ_SLOTS);
    answer(expect(0xB8), all_slots, sizeof all_slots - 8);
    assert_int_equal(reply->data.length, sizeof all_slots - 8);
    assert_true(status_has("\"state\":\"unparsable\""));
    assert_not_cached(a);
}

static void an_aborted_move_suspends_it_until_a_later_move_ends(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    manage(a, TMF_ABORT_TASK, move);
    answer_function(expect_function(TMF_ABORT_TASK), TMF_COMPLETE);
    assert_int_equal(submit(a, READ_SLOTS)->result, 0x062800);
    assert_not_cached(a);
    reload("inventory_cache = yes\nstatus_lag = 0");
    assert_forwarded(a, CDB(0xA5, 0, 0, 1, 0x01, 0xF4, 0x03, 0xE8));
    assert_cold(a);
    assert_warm(a);
}

static void a_crash_during_a_move_suspends_it_for_the_moves_time_limit(void **state)
{
    (void)state;
    submit(start_warm(), MOVE);
    expect(0xA5);
    crash();
    start_cache();
    assert_not_cached(log_in("iqn.b"));
    pass_time(1799 * SECOND);
    assert_true(link_is_quiet());
    pass_time(3 * SECOND);
    expect(0xB8);
    crash();
    start_cache();
    assert_true(status_has("\"state\":\"cold\""));
}

static void a_stuck_disk_delays_a_move_by_two_seconds_at_most(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    fixture.hold_disk = true;
    submit(a, MOVE);
    assert_true(link_is_quiet());
    pass_time(2 * SECOND);
    expect(0xA5);
}

static void a_lost_moves_time_limit_runs_from_the_links_return(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    submit(a, MOVE);
    expect(0xA5);
    unplug();
    pass_time(7200 * SECOND);
    plug();
    assert_int_equal(submit(a, READ_SLOTS)->result, 0x062800);
    assert_not_cached(a);
    pass_time(1799 * SECOND);
    assert_true(status_has("\"state\":\"suspended\""));
    pass_time(3 * SECOND);
    expect(0xB8);
}

static void it_fills_itself_and_a_slot_that_was_damaged_once_heals(void **state)
{
    (void)state;
    static const uint8_t damaged[] = {ALL_HEADERS, SLOT(0, 0), SLOT(1, 0), SLOT(2, 0), SLOT(3, 0)};
    start("inventory_cache = yes");
    answer(expect(0xB8), damaged, sizeof damaged);
    assert_true(status_has("\"state\":\"warm\""));
    answer(expect(0xB8), all_slots, sizeof all_slots);
    assert_true(status_has("\"state\":\"cold\""));
    pass_time(SECOND);
    answer(expect(0xB8), all_slots, sizeof all_slots);
    answer(expect(0xB8), all_slots, sizeof all_slots);
    pass_time(60 * SECOND);
    answer(expect(0xB8), all_slots, sizeof all_slots);
    pass_time(600 * SECOND);
    assert_true(link_is_quiet());
    struct reply *reply = submit(log_in("iqn.a"), CDB(0xB8, 0x12, 0x03, 0xE8, 0, 4, 0, 0, 1, 0));
    assert_true(link_is_quiet());
    assert_memory_equal(reply->data.data, all_slots, sizeof all_slots);
}

static void a_library_that_never_says_the_same_twice_is_not_read_for_ever(void **state)
{
    (void)state;
    static const uint8_t other[] = {ALL_HEADERS, SLOT(0, 0), SLOT(1, 0), SLOT(2, 0), SLOT(3, 0)};
    start("inventory_cache = yes");
    unsigned reads = 0;
    for (int second = 0; second < 600; second++) {
        while (!link_is_quiet()) {
            answer(expect(0xB8), reads++ % 2 ? other : all_slots, sizeof other);
        }
        pass_time(SECOND);
    }
    assert_in_range(reads, 4, 30);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(it_fills_itself_and_a_slot_that_was_damaged_once_heals, finish),
        cmocka_unit_test_teardown(it_is_off_by_default_and_in_passthrough, finish),
        cmocka_unit_test_teardown(after_a_move_only_the_touched_slot_is_read, finish),
        cmocka_unit_test_teardown(a_waiting_unit_attention_is_delivered_and_drops_it, finish),
        cmocka_unit_test_teardown(a_failed_move_drops_it_and_a_read_past_the_end_does_not, finish),
        cmocka_unit_test_teardown(an_unexplained_change_in_a_drive_drops_it, finish),
        cmocka_unit_test_teardown(a_form_that_the_library_refuses_is_never_answered_for_it, finish),
        cmocka_unit_test_teardown(an_answer_that_comes_short_is_not_cached, finish),
        cmocka_unit_test_teardown(an_aborted_move_suspends_it_until_a_later_move_ends, finish),
        cmocka_unit_test_teardown(a_crash_during_a_move_suspends_it_for_the_moves_time_limit,
                                  finish),
        cmocka_unit_test_teardown(a_stuck_disk_delays_a_move_by_two_seconds_at_most, finish),
        cmocka_unit_test_teardown(a_lost_moves_time_limit_runs_from_the_links_return, finish),
        cmocka_unit_test_teardown(a_library_that_never_says_the_same_twice_is_not_read_for_ever,
                                  finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
