/* What the library keeps for each bridged nexus, and the scope of task management. */
#include "base/clock.h"
#include "simulator/changer/operator.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

#define HOST_A "iqn.2026-12.test:a,i,0x800000010000"
#define HOST_B "iqn.2026-12.test:b,i,0x800000010000"

static const struct answer *run_as(uint8_t nexus_id, const uint8_t *cdb)
{
    pair.nexus_id = nexus_id;
    return pair_run(cdb);
}

static void log_in_both(void)
{
    assert_true(pair_login(1, HOST_A)->result.accepted);
    assert_true(pair_login(2, HOST_B)->result.accepted);
}

static void test_a_login_raises_no_attention_and_a_logout_frees_its_reserve(void **state)
{
    (void)state;
    log_in_both();
    assert_code(run_as(1, CDB(0x16)), 0);
    assert_code(run_as(2, MOVE(1000, 500)), 0x18);
    assert_true(pair_logout(1)->result.accepted);
    assert_false(pair_logout(1)->result.accepted);
    assert_code(run_as(2, MOVE(1000, 500)), 0);
    assert_int_equal(run_as(1, TEST_UNIT_READY)->result.outcome, ADT_FAILED);
}

static void test_a_logout_ends_only_its_own_commands(void **state)
{
    (void)state;
    log_in_both();
    changer_hold_robot(pair.changer, true);
    const struct answer *kept = run_as(2, MOVE(1000, 500));
    const struct answer *ended = run_as(1, MOVE(1001, 501));
    pair_logout(1);
    changer_hold_robot(pair.changer, false);
    pair_settle();
    assert_int_equal(ended->result.outcome, ADT_ABORTED);
    assert_code(kept, 0);
    assert_int_equal(pair.moves, 1);
}

static void test_passthrough_can_be_refused(void **state)
{
    (void)state;
    changer_quirks(pair.changer)->refuse_passthrough = true;
    const struct answer *login = pair_login(1, HOST_A);
    assert_true(login->done);
    assert_false(login->result.accepted);
    assert_int_equal(changer_state(pair.changer).bridging_logins, 0);
}

static void test_each_nexus_hears_of_an_event_once(void **state)
{
    (void)state;
    log_in_both();
    changer_raise_attention(pair.changer, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    changer_raise_attention(pair.changer, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    assert_code(run_as(1, CDB(0x12, 0, 0, 0, 36)), 0);
    assert_code(run_as(1, TEST_UNIT_READY), 0x062800);
    assert_code(run_as(1, TEST_UNIT_READY), 0);
    assert_data(run_as(2, CDB(0x03, 1, 0, 0, 4)), 0x72, 6, 0x28, 0);
    assert_code(run_as(2, TEST_UNIT_READY), 0);
}

static void test_a_reset_is_reported_to_the_hosts_that_return(void **state)
{
    (void)state;
    log_in_both();
    assert_code(run_as(1, CDB(0x16)), 0);
    changer_reset(pair.changer);
    pair_pass(10 * SECOND);
    assert_int_equal(changer_state(pair.changer).bridging_logins, 0);
    pair_login(1, HOST_B);
    assert_code(pair_run(TEST_UNIT_READY), 0x062900);
    assert_code(pair_run(TEST_UNIT_READY), 0);
    pair_login(2, "iqn.2026-12.test:new");
    assert_code(pair_run(TEST_UNIT_READY), 0);
}

/* Queues a move of each host, and then host A sends the function. */
static void check_scope(enum scsi_tmf function, size_t left_open, long for_a, long for_b)
{
    run_as(2, MOVE(1001, 501));
    run_as(1, MOVE(1000, 500));
    assert_int_equal(pair_manage(function, NULL)->result.response, TMF_COMPLETE);
    assert_int_equal(changer_state(pair.changer).open_commands, left_open);
    assert_code(run_as(1, TEST_UNIT_READY), for_a);
    assert_code(run_as(2, TEST_UNIT_READY), for_b);
    pair_manage(TMF_ABORT_TASK_SET, NULL);
    pair.nexus_id = 1;
    pair_manage(TMF_ABORT_TASK_SET, NULL);
}

static void test_the_scope_of_each_function(void **state)
{
    (void)state;
    log_in_both();
    changer_hold_robot(pair.changer, true);
    check_scope(TMF_CLEAR_ACA, 2, 0, 0);
    check_scope(TMF_ABORT_TASK_SET, 1, 0, 0);
    check_scope(TMF_CLEAR_TASK_SET, 0, 0, 0x062F00);
    check_scope(TMF_LOGICAL_UNIT_RESET, 0, 0x062903, 0x062903);
    check_scope(TMF_TARGET_RESET, 0, 0x062902, 0x062902);
}

static void test_preempt_and_abort_gives_task_aborted(void **state)
{
    (void)state;
    log_in_both();
    changer_hold_robot(pair.changer, true);
    assert_code(pair_write(CDB(0x5F, 0, [8] = 24), BYTES([15] = 0xB, [23] = 0)), 0);
    const struct answer *move = pair_run(MOVE(1000, 500));
    pair.nexus_id = 1;
    assert_code(pair_write(CDB(0x5F, 0, [8] = 24), BYTES([15] = 0xA, [23] = 0)), 0);
    assert_code(pair_write(CDB(0x5F, 5, 3, [8] = 24), BYTES([7] = 0xA, [15] = 0xB, [23] = 0)), 0);
    assert_code(move, 0x40);
    assert_code(run_as(2, TEST_UNIT_READY), 0x062A05);
}

static void test_an_ignored_command_stays_open_until_it_is_aborted(void **state)
{
    (void)state;
    changer_quirks(pair.changer)->ignore_commands = true;
    const struct answer *move = pair_run(MOVE(1000, 500));
    pair_pass(60 * SECOND);
    assert_false(move->done);
    pair_manage(TMF_ABORT_TASK, move);
    assert_int_equal(changer_state(pair.changer).open_commands, 0);
    assert_int_equal(pair.moves, 0);

    *changer_quirks(pair.changer) = (struct quirks){.ignore_functions = true};
    assert_false(pair_manage(TMF_LOGICAL_UNIT_RESET, NULL)->done);
    assert_code(pair_run(TEST_UNIT_READY), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PAIR_TEST(test_a_login_raises_no_attention_and_a_logout_frees_its_reserve),
        PAIR_TEST(test_a_logout_ends_only_its_own_commands),
        PAIR_TEST(test_passthrough_can_be_refused),
        PAIR_TEST(test_each_nexus_hears_of_an_event_once),
        PAIR_TEST(test_a_reset_is_reported_to_the_hosts_that_return),
        PAIR_TEST(test_the_scope_of_each_function),
        PAIR_TEST(test_preempt_and_abort_gives_task_aborted),
        PAIR_TEST(test_an_ignored_command_stays_open_until_it_is_aborted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
