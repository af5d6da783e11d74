/* Task management, for commands in the gateway and for those not yet there. */
#include "tests/unit/iscsi/host.h"

enum {
    ABORT_TASK = 1,
    LUN_RESET = 5,
    QUERY_TASK = 9,
    FUNCTION_TAG = 99,
};

static void manage(struct wire *wire, uint8_t function, uint32_t subject, uint32_t cmd_sn)
{
    send_request(wire,
                 (struct request){FUNCTION, 0x80 | function, .tag = FUNCTION_TAG, .word = subject,
                                  .cmd_sn = cmd_sn, .referenced_cmd_sn = subject});
}

static void expect_response(struct wire *wire, uint8_t response)
{
    struct reply reply = expect(wire, 0x22);
    assert_int_equal(field(&reply, AT_TAG), FUNCTION_TAG);
    assert_int_equal(reply.header[2], response);
}

static void functions_and_responses_are_translated(void **state)
{
    (void)state;
    static const struct {
        uint8_t code;
        enum scsi_tmf function;
        enum scsi_tmf_response outcome;
        uint8_t response;
    } cases[] = {
        {2, TMF_ABORT_TASK_SET, TMF_COMPLETE, 0},   {3, TMF_CLEAR_ACA, TMF_NOT_SUPPORTED, 5},
        {4, TMF_CLEAR_TASK_SET, TMF_REJECTED, 255}, {5, TMF_LOGICAL_UNIT_RESET, TMF_NO_SUCH_LUN, 2},
        {6, TMF_TARGET_RESET, TMF_COMPLETE, 0},     {9, TMF_QUERY_TASK, TMF_SUCCEEDED, 7},
        {1, TMF_ABORT_TASK, TMF_COMPLETE, 0},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct wire *wire = LOG_IN("");
        send_command(wire, 1, NO_DATA, 0);
        void *command = wire->nexus->commands[0].tag;
        manage(wire, cases[i].code, 1, 2);
        expect_silence(wire);
        assert_int_equal(wire->nexus->functions[0].function, cases[i].function);
        if (cases[i].code == ABORT_TASK || cases[i].code == QUERY_TASK) {
            assert_ptr_equal(wire->nexus->functions[0].subject, command);
        }
        rig_finish_function(wire, cases[i].outcome);
        expect_response(wire, cases[i].response);
        expect_silence(wire);
    }
}

static void some_functions_never_reach_the_gateway(void **state)
{
    (void)state;
    static const uint8_t cases[][2] = {{ABORT_TASK, 1}, {QUERY_TASK, 0}, {7, 5}, {8, 4}, {0x7F, 5}};
    struct wire *wire = LOG_IN("");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        manage(wire, cases[i][0], 0, 1);
        expect_response(wire, cases[i][1]);
    }
    assert_int_equal(wire->nexus->function_count, 0);
}

static void a_command_that_waits_for_data_can_be_queried_and_aborted(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_command(wire, 1, WRITES, 4);
    struct reply r2t = expect(wire, 0x31);
    send_command(wire, 2, NO_DATA, 0);
    manage(wire, QUERY_TASK, 1, 3);
    expect_response(wire, 7);
    manage(wire, ABORT_TASK, 1, 3);
    expect_response(wire, 0);

    send_request(wire,
                 (struct request){DATA_OUT, 0x80, .tag = 1, .word = field(&r2t, AT_TRANSFER_TAG),
                                  .data = TEXT("late")});
    expect_silence(wire);
    assert_int_equal(wire->nexus->command_count, 1);
    assert_int_equal(wire->nexus->commands[0].data_out_length, 0);
    rig_wait(35 * SECOND);
    assert_non_null(wire->connection); /* the wait for its data has ended too */
}

/* Command 1 gets its data while the reset is open; 2 is for another LUN; 3 follows the reset. */
static struct wire *reset_behind_a_write(void)
{
    struct wire *wire = LOG_IN("");
    send_command(wire, 1, WRITES, 4);
    struct reply r2t = expect(wire, 0x31);
    send_request(wire,
                 (struct request){COMMAND, NO_DATA, UINT64_C(1) << 48, .tag = 2, .cmd_sn = 2});
    manage(wire, LUN_RESET, NO_TAG, 3);
    send_command(wire, 3, NO_DATA, 0);
    send_request(wire,
                 (struct request){DATA_OUT, 0x80, .tag = 1, .word = field(&r2t, AT_TRANSFER_TAG),
                                  .data = TEXT("data")});
    assert_int_equal(wire->nexus->command_count, 0);
    return wire;
}

static void a_reset_ends_earlier_waiting_commands_of_its_lun(void **state)
{
    (void)state;
    struct wire *wire = reset_behind_a_write();
    rig_finish_function(wire, TMF_COMPLETE);
    assert_int_equal(wire->nexus->command_count, 2);
    assert_int_equal(wire->nexus->commands[0].lun, 1);
}

static void a_refused_reset_loses_no_command(void **state)
{
    (void)state;
    struct wire *wire = reset_behind_a_write();
    rig_finish_function(wire, TMF_REJECTED);
    assert_int_equal(wire->nexus->command_count, 3);
}

static void a_command_aborted_before_it_came_never_runs(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    manage(wire, ABORT_TASK, 2, 3);
    expect_response(wire, 0);
    for (uint32_t cmd_sn = 1; cmd_sn <= 3; cmd_sn++) {
        send_command(wire, cmd_sn, READS, cmd_sn);
    }
    assert_int_equal(wire->nexus->command_count, 2);
    assert_int_equal(wire->nexus->commands[1].data_in_size, 3);
}

static void a_reset_closes_the_gap_that_unsent_commands_leave(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    manage(wire, LUN_RESET, NO_TAG, 4);
    rig_finish_function(wire, TMF_COMPLETE);
    send_command(wire, 4, NO_DATA, 0);
    assert_int_equal(wire->nexus->command_count, 1);
}

static void a_reset_numbered_far_ahead_does_not_move_the_window(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    manage(wire, LUN_RESET, NO_TAG, INT32_MAX);
    rig_finish_function(wire, TMF_COMPLETE);
    struct reply reply = expect(wire, 0x22);
    assert_int_equal(field(&reply, AT_EXP_CMD_SN), 1);
}

static void open_functions_are_limited(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    for (int i = 0; i <= 64; i++) {
        expect_silence(wire);
        manage(wire, LUN_RESET, NO_TAG, 1);
    }
    expect_response(wire, 255);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(functions_and_responses_are_translated),
        RIG_TEST(some_functions_never_reach_the_gateway),
        RIG_TEST(a_command_that_waits_for_data_can_be_queried_and_aborted),
        RIG_TEST(a_reset_ends_earlier_waiting_commands_of_its_lun),
        RIG_TEST(a_refused_reset_loses_no_command),
        RIG_TEST(a_command_aborted_before_it_came_never_runs),
        RIG_TEST(a_reset_closes_the_gap_that_unsent_commands_leave),
        RIG_TEST(a_reset_numbered_far_ahead_does_not_move_the_window),
        RIG_TEST(open_functions_are_limited),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
