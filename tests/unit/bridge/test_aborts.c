/* Task management against a library that is slow, deaf or unwilling: every answer is true. */
#include "tests/unit/bridge/fixture.h"

#define REGISTER(key) CDB(0x5F, 0, 0, 0, 0, 0, 0, 0, 24), (uint8_t[24]){[15] = (key)}, 24

static void a_move_that_waits_behind_another_never_begins_once_it_is_aborted(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(log_in("iqn.c"), MOVE);
    struct crossing *first = expect(0xA5);
    struct reply *move = submit(a, MOVE);
    assert_int_equal(manage(a, TMF_ABORT_TASK_SET, NULL)->result, TMF_COMPLETE);
    assert_int_equal(move->result, ABORTED);
    answer_good(first);
    assert_true(link_is_quiet());
}

static void refused_abort(const char *settings)
{
    start(settings);
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    struct crossing *moving = expect(0xA5);
    struct reply *abort = manage(a, TMF_ABORT_TASK, move);
    answer_function(expect_function(TMF_ABORT_TASK), TMF_REJECTED);
    assert_int_equal(abort->result, TMF_REJECTED);
    assert_int_equal(move->result, PENDING);
    answer_good(moving);
    assert_int_equal(move->result, GOOD);
}

static void a_move_whose_abort_is_refused_gets_its_status_when_hosted(void **state)
{
    (void)state;
    refused_abort("");
}

static void a_move_whose_abort_is_refused_gets_its_status_in_passthrough(void **state)
{
    (void)state;
    refused_abort("mode = passthrough");
}

static void abort_task_set_after_a_failed_abort_is_not_confirmed(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct reply *sent = submit(a, MOVE);
    expect(0xA5);
    struct reply *queued = submit(a, MOVE);
    manage(a, TMF_ABORT_TASK, sent);
    struct crossing *abort = expect_function(TMF_ABORT_TASK);
    pass_time(5 * SECOND);
    struct reply *all = manage(a, TMF_ABORT_TASK_SET, NULL);
    pass_time(5 * SECOND);
    assert_int_equal(all->result, TMF_REJECTED);
    assert_int_equal(queued->result, 0x0B0006);
    answer_function(abort, TMF_COMPLETE);
    assert_int_equal(sent->result, 0x0B0006);
}

static void an_abort_that_goes_with_the_link_is_not_confirmed(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    struct reply *abort = manage(a, TMF_ABORT_TASK, move);
    unplug();
    assert_int_equal(abort->result, TMF_REJECTED);
    assert_int_equal(move->result, 0x0B0800);
}

static void preempt_and_abort_ends_only_when_the_victims_move_cannot_begin(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    submit_with(a, REGISTER(1));
    submit_with(b, REGISTER(2));
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    struct reply *preempt =
        submit_with(b, CDB(0x5F, 5, 3, 0, 0, 0, 0, 0, 24), (uint8_t[24]){[7] = 2, [15] = 1}, 24);
    assert_int_equal(move->result, 0x0B2F00);
    pass_time(30 * SECOND);
    assert_int_equal(preempt->result, PENDING);
    answer_function(expect_function(TMF_ABORT_TASK), TMF_COMPLETE);
    assert_int_equal(preempt->result, GOOD);
}

static void aborted_poll_behind_a_long_move(const char *settings)
{
    start(settings);
    struct nexus *b = log_in("iqn.b");
    struct reply *move = submit(log_in("iqn.a"), MOVE);
    struct crossing *moving = expect(0xA5);
    struct reply *poll = submit(b, TEST_UNIT_READY);
    expect(0x00);
    manage(b, TMF_ABORT_TASK, poll);
    pass_time(1500 * SECOND);
    answer_good(moving);
    assert_int_equal(move->result, GOOD);
    assert_int_equal(fixture.restarts, 0);
}

static void an_aborted_poll_costs_a_long_move_nothing_when_hosted(void **state)
{
    (void)state;
    aborted_poll_behind_a_long_move("");
}

static void an_aborted_poll_costs_a_long_move_nothing_in_passthrough(void **state)
{
    (void)state;
    aborted_poll_behind_a_long_move("mode = passthrough");
}

static void commands_wait_for_a_slow_reset(void **state)
{
    (void)state;
    start("");
    struct nexus *b = log_in("iqn.b");
    struct reply *reset = manage(log_in("iqn.a"), TMF_LOGICAL_UNIT_RESET, NULL);
    struct crossing *resetting = expect_function(TMF_LOGICAL_UNIT_RESET);
    struct reply *move = submit(b, MOVE);
    pass_time(SECOND);
    assert_true(link_is_quiet());
    answer_function(resetting, TMF_COMPLETE);
    assert_int_equal(reset->result, TMF_COMPLETE);
    assert_int_equal(move->result, 0x062903);
}

static void a_move_that_met_an_attention_just_before_a_reset_never_runs(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    struct crossing *moving = expect(0xA5);
    struct reply *reset = manage(log_in("iqn.b"), TMF_LOGICAL_UNIT_RESET, NULL);
    struct crossing *resetting = expect_function(TMF_LOGICAL_UNIT_RESET);
    answer_sense(moving, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    struct reply *polls[] = {submit(a, TEST_UNIT_READY), submit(a, TEST_UNIT_READY)};
    answer_function(resetting, TMF_COMPLETE);
    assert_int_equal(reset->result, TMF_COMPLETE);
    assert_int_equal(move->result, 0x0B2F00);
    assert_int_equal(polls[0]->result, 0x062903);
    assert_int_equal(polls[1]->result, 0x062800);
    assert_int_equal(fixture.commands_by_opcode[OP_MOVE_MEDIUM], 1);
}

static void a_refused_reset_breaks_no_reserve(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    submit(a, RESERVE);
    struct reply *reset = manage(b, TMF_LOGICAL_UNIT_RESET, NULL);
    answer_function(expect_function(TMF_LOGICAL_UNIT_RESET), TMF_REJECTED);
    assert_int_equal(reset->result, TMF_REJECTED);
    assert_int_equal(submit(b, MOVE)->result, CONFLICT);
    assert_forwarded(a, MOVE);
}

static void a_library_with_no_reset_is_reset_in_the_gateway_once_it_has_no_move(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    submit(a, RESERVE);
    struct reply *move = submit(a, MOVE);
    struct crossing *moving = expect(0xA5);
    struct reply *reset = manage(b, TMF_TARGET_RESET, NULL);
    answer_function(expect_function(TMF_TARGET_RESET), TMF_NOT_SUPPORTED);
    assert_int_equal(reset->result, TMF_NOT_SUPPORTED);
    answer_good(moving);
    assert_int_equal(move->result, GOOD);
    reset = manage(b, TMF_TARGET_RESET, NULL);
    answer_function(expect_function(TMF_TARGET_RESET), TMF_NOT_SUPPORTED);
    assert_int_equal(reset->result, TMF_COMPLETE);
    assert_int_equal(submit(b, MOVE)->result, 0x062903);
    assert_forwarded(b, MOVE);
}

static void assert_barrier(enum task_attribute first, enum task_attribute later)
{
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(a, RESERVE);
    submit_as(a, first, MOVE);
    struct crossing *moving = expect(0xA5);
    submit_as(a, later, CDB(0xB8, 0x02, 0x03, 0xE8, 0, 4, 0, 0, 1, 0));
    struct reply *release = submit_as(a, later, CDB(0x17));
    assert_true(link_is_quiet());
    assert_int_equal(release->result, PENDING);
    answer_good(moving);
    answer_good(expect(0xB8));
    assert_int_equal(release->result, GOOD);
}

static void nothing_passes_an_ordered_move(void **state)
{
    (void)state;
    assert_barrier(TASK_ORDERED, TASK_SIMPLE);
}

static void an_ordered_command_passes_nothing(void **state)
{
    (void)state;
    assert_barrier(TASK_SIMPLE, TASK_ORDERED);
}

static void where_the_attribute_is_unknown_only_polls_pass_a_move(void **state)
{
    (void)state;
    assert_barrier(TASK_ATTRIBUTE_UNKNOWN, TASK_ATTRIBUTE_UNKNOWN);
    struct nexus *b = log_in("iqn.b");
    submit_as(b, TASK_ATTRIBUTE_UNKNOWN, MOVE);
    expect(0xA5);
    submit_as(b, TASK_ATTRIBUTE_UNKNOWN, TEST_UNIT_READY);
    expect(0x00);
}

static void
a_move_that_its_host_gave_up_on_holds_up_polls_blamelessly_and_is_announced(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    submit(a, MOVE);
    struct crossing *moving = expect(0xA5);
    drop_connection(a);
    answer_function(expect_function(TMF_ABORT_TASK), TMF_REJECTED);
    submit(b, TEST_UNIT_READY);
    struct crossing *poll = expect(0x00);
    pass_time(600 * SECOND);
    assert_true(link_is_quiet());
    answer_good(moving);
    answer_good(poll);
    assert_int_equal(fixture.restarts, 0);
    assert_int_equal(submit(b, MOVE)->result, 0x062800);
}

static void in_passthrough_a_preempted_hosts_move_is_aborted(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    submit_with(a, REGISTER(1));
    answer_good(expect(0x5F));
    submit_with(b, REGISTER(2));
    answer_good(expect(0x5F));
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    submit_with(b, CDB(0x5F, 5, 3, 0, 0, 0, 0, 0, 24), (uint8_t[24]){[7] = 2, [15] = 1}, 24);
    answer_good(expect(0x5F));
    answer_function(expect_function(TMF_ABORT_TASK), TMF_COMPLETE);
    assert_int_equal(move->result, 0x0B2F00);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_move_that_waits_behind_another_never_begins_once_it_is_aborted,
                                  finish),
        cmocka_unit_test_teardown(a_move_whose_abort_is_refused_gets_its_status_when_hosted,
                                  finish),
        cmocka_unit_test_teardown(a_move_whose_abort_is_refused_gets_its_status_in_passthrough,
                                  finish),
        cmocka_unit_test_teardown(abort_task_set_after_a_failed_abort_is_not_confirmed, finish),
        cmocka_unit_test_teardown(an_abort_that_goes_with_the_link_is_not_confirmed, finish),
        cmocka_unit_test_teardown(preempt_and_abort_ends_only_when_the_victims_move_cannot_begin,
                                  finish),
        cmocka_unit_test_teardown(an_aborted_poll_costs_a_long_move_nothing_when_hosted, finish),
        cmocka_unit_test_teardown(an_aborted_poll_costs_a_long_move_nothing_in_passthrough, finish),
        cmocka_unit_test_teardown(commands_wait_for_a_slow_reset, finish),
        cmocka_unit_test_teardown(a_move_that_met_an_attention_just_before_a_reset_never_runs,
                                  finish),
        cmocka_unit_test_teardown(a_refused_reset_breaks_no_reserve, finish),
        cmocka_unit_test_teardown(
            a_library_with_no_reset_is_reset_in_the_gateway_once_it_has_no_move, finish),
        cmocka_unit_test_teardown(nothing_passes_an_ordered_move, finish),
        cmocka_unit_test_teardown(an_ordered_command_passes_nothing, finish),
        cmocka_unit_test_teardown(where_the_attribute_is_unknown_only_polls_pass_a_move, finish),
        cmocka_unit_test_teardown(
            a_move_that_its_host_gave_up_on_holds_up_polls_blamelessly_and_is_announced, finish),
        cmocka_unit_test_teardown(in_passthrough_a_preempted_hosts_move_is_aborted, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
