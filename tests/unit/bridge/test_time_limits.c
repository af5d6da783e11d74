/* Long commands, silent libraries and full queues: nobody waits for ever, and nothing runs twice.
 */
#include "tests/unit/bridge/fixture.h"

#include <stdio.h>

static void long_moves_end_once(const char *settings)
{
    start(settings);
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    static const uint64_t durations[] = {35 * SECOND, 1500 * SECOND};
    for (size_t i = 0; i < ARRAY_LENGTH(durations); i++) {
        struct reply *move = submit(a, MOVE);
        struct crossing *moving = expect(0xA5);
        pass_time(durations[i]);
        assert_forwarded(b, TEST_UNIT_READY);
        assert_int_equal(move->result, PENDING);
        answer_good(moving);
        assert_int_equal(move->result, GOOD);
        assert_true(link_is_quiet());
    }
    assert_int_equal(fixture.restarts, 0);
}

static void moves_of_35_and_1500_seconds_end_once_when_hosted(void **state)
{
    (void)state;
    long_moves_end_once("mode = hosted");
}

static void moves_of_35_and_1500_seconds_end_once_in_passthrough(void **state)
{
    (void)state;
    long_moves_end_once("mode = passthrough");
}

static void assert_times_out_after(struct nexus *host, const uint8_t *cdb, uint64_t limit)
{
    struct reply *reply = submit(host, cdb);
    expect(cdb[0]);
    pass_time(limit - 1);
    assert_int_equal(reply->result, PENDING);
    pass_time(1);
    assert_int_equal(reply->result, 0x0B0801);
    answer_function(expect_function(TMF_ABORT_TASK), TMF_COMPLETE);
    assert_int_equal(submit(host, TEST_UNIT_READY)->result, 0x062800);
    assert_true(link_is_quiet());
}

static void motion_has_30_minutes_and_an_inventory_60(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    assert_times_out_after(a, MOVE, 1800 * SECOND);
    assert_true(status_has("\"result\":\"unknown\""));
    assert_times_out_after(a, CDB(0x07), 3600 * SECOND);
    assert_times_out_after(a, CDB(0xD0), 1800 * SECOND);
}

static void a_library_that_never_answers_an_abort_gets_a_new_login(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    struct reply *abort = manage(a, TMF_ABORT_TASK, move);
    expect_function(TMF_ABORT_TASK);
    pass_time(5 * SECOND);
    assert_int_equal(abort->result, TMF_REJECTED);
    pass_time(1794 * SECOND);
    assert_int_equal(move->result, PENDING);
    assert_int_equal(fixture.restarts, 0);
    pass_time(3 * SECOND);
    assert_int_equal(move->result, 0x0B0801);
    assert_int_equal(fixture.restarts, 1);
    assert_true(link_is_quiet());
}

static void a_lost_link_fails_sent_and_queued_commands_differently(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct reply *moves[2];
    for (size_t i = 0; i < ARRAY_LENGTH(moves); i++) {
        moves[i] = submit(a, MOVE);
    }
    expect(0xA5);
    unplug();
    assert_int_equal(moves[0]->result, 0x0B0800);
    assert_int_equal(moves[1]->result, 0x020412);
    assert_int_equal(submit(a, MOVE)->result, 0x020412);
    plug();
    assert_true(link_is_quiet());
}

static void hosts_take_turns_and_a_query_passes_waiting_moves(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    struct crossing *moving[4];
    for (size_t i = 0; i < 20; i++) {
        submit(a, MOVE);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(moving); i++) {
        moving[i] = expect(0xA5);
    }
    submit(b, CDB(0xB8));
    struct crossing *reading = expect(0xB8);
    assert_forwarded(b, TEST_UNIT_READY);
    answer_good(reading);
    submit(b, MOVE);
    answer_good(moving[0]);
    answer_good(moving[1]);
    assert_int_equal(expect(0xA5)->command.nexus, 1);
    assert_int_equal(expect(0xA5)->command.nexus, 2);
}

static void only_a_query_passes_its_own_hosts_moves_and_costs_them_no_turn(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    struct crossing *moving = NULL;
    for (size_t i = 0; i < 4; i++) {
        submit(a, MOVE);
        moving = expect(0xA5);
    }
    submit(a, MOVE);
    submit(b, MOVE);
    assert_forwarded(a, TEST_UNIT_READY);
    assert_forwarded(a, CDB(0xB8));
    submit(a, RESERVE);
    assert_true(link_is_quiet());
    answer_good(moving);
    assert_int_equal(expect(0xA5)->command.nexus, 1);
    expect(0x16);
}

static void task_management_passes_when_commands_hold_every_other_id(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    for (size_t i = 0; i < 10; i++) {
        submit(a, TEST_UNIT_READY);
    }
    for (size_t i = 0; i < 6; i++) {
        expect(0x00);
    }
    struct reply *reset = manage(a, TMF_LOGICAL_UNIT_RESET, NULL);
    answer_function(expect_function(TMF_LOGICAL_UNIT_RESET), TMF_COMPLETE);
    assert_int_equal(reset->result, TMF_COMPLETE);
}

static void past_the_queue_limits_commands_are_refused_at_once(void **state)
{
    (void)state;
    start("");
    for (size_t host = 0; host < 4096 / NEXUS_TASK_LIMIT; host++) {
        char name[32];
        snprintf(name, sizeof name, "iqn.host%zu", host);
        struct nexus *nexus = log_in(name);
        for (size_t i = 0; i < NEXUS_TASK_LIMIT; i++) {
            assert_int_equal(submit(nexus, MOVE)->result, PENDING);
        }
        assert_int_equal(submit(nexus, MOVE)->result, STATUS_TASK_SET_FULL);
    }
    assert_int_equal(submit(log_in("iqn.b"), MOVE)->result, STATUS_BUSY);
}

static void held_data_out_is_bounded(void **state)
{
    (void)state;
    static const uint8_t firmware[SCSI_DATA_OUT_LIMIT];
    start("");
    struct nexus *a = log_in("iqn.a");
    for (size_t i = 0; i <= 32; i++) {
        struct reply *reply =
            submit_with(a, CDB(0x3B, 5, 0, 0, 0, 0, 0x10, 0, 0), firmware, sizeof firmware);
        assert_int_equal(reply->result, i < 32 ? PENDING : STATUS_TASK_SET_FULL);
    }
}

static void a_clean_stop_ends_open_commands_with_an_error(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    gateway_shut_down(fixture.gateway);
    assert_int_equal(move->result, 0x0B0800);
    assert_int_equal(submit(a, MOVE)->result, 0x020412);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(moves_of_35_and_1500_seconds_end_once_when_hosted, finish),
        cmocka_unit_test_teardown(moves_of_35_and_1500_seconds_end_once_in_passthrough, finish),
        cmocka_unit_test_teardown(motion_has_30_minutes_and_an_inventory_60, finish),
        cmocka_unit_test_teardown(a_library_that_never_answers_an_abort_gets_a_new_login, finish),
        cmocka_unit_test_teardown(a_lost_link_fails_sent_and_queued_commands_differently, finish),
        cmocka_unit_test_teardown(hosts_take_turns_and_a_query_passes_waiting_moves, finish),
        cmocka_unit_test_teardown(only_a_query_passes_its_own_hosts_moves_and_costs_them_no_turn,
                                  finish),
        cmocka_unit_test_teardown(task_management_passes_when_commands_hold_every_other_id, finish),
        cmocka_unit_test_teardown(past_the_queue_limits_commands_are_refused_at_once, finish),
        cmocka_unit_test_teardown(held_data_out_is_bounded, finish),
        cmocka_unit_test_teardown(a_clean_stop_ends_open_commands_with_an_error, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
