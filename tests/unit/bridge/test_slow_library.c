/* A library that is slow but healthy. The gateway's own commands must cost its hosts nothing, and
 * each rule that waits for it must still catch the fault that it is for. */
#include "tests/unit/bridge/fixture.h"

#define UNLOAD CDB(0xA5, 0, 0, 1, 0x01, 0xF4, 0x03, 0xE8)
#define READ_2000_SLOTS CDB(0xB8, 0x12, 0x03, 0xE8, 0x07, 0xD0, 0, 0x02, 0x90, 0x68)

static const struct fake_element tape = {.full = true, .label = "ABC001L8"};
static const struct fake_element empty = {0};

static struct nexus *start_checking(void)
{
    fixture.elements[FIRST_SLOT] = tape;
    serve(ANY_OPCODE);
    start("verify_moves = auto");
    return log_in("iqn.a");
}

static void assert_nothing_was_disturbed(struct nexus *host)
{
    serve(ANY_OPCODE);
    assert_int_equal(submit(host, TEST_UNIT_READY)->result, GOOD);
    assert_int_equal(fixture.functions + fixture.restarts, 0);
    assert_int_equal(problems_with(""), 0);
}

/* Answers the move, and has the drive's descriptor follow later. */
static void move_with_lag(struct nexus *host, const uint8_t *cdb, uint64_t lag)
{
    hold(OP_MOVE_MEDIUM);
    struct reply *move = submit(host, cdb);
    struct fake_element old = fixture.elements[FIRST_DRIVE];
    hold(OP_READ_ELEMENT_STATUS);
    answer_normally(expect(0xA5));
    struct fake_element new = fixture.elements[FIRST_DRIVE];
    fixture.elements[FIRST_DRIVE] = old;
    serve(OP_READ_ELEMENT_STATUS);
    answer_all();
    pass_time(lag);
    fixture.elements[FIRST_DRIVE] = new;
    pass_time(2 * SECOND);
    assert_int_equal(move->result, GOOD);
}

/* Starts a load, and loses the link a second later. */
static struct reply *lose_link_in_load(void)
{
    struct nexus *host = start_checking();
    hold(OP_MOVE_MEDIUM);
    struct reply *move = submit(host, MOVE);
    expect(0xA5);
    pass_time(SECOND);
    unplug();
    fixture.elements[FIRST_SLOT] = empty;
    return move;
}

static void assert_load_ends_well_after(struct reply *move, uint64_t duration)
{
    plug();
    pass_time(duration);
    assert_int_equal(move->result, PENDING);
    serve(ANY_OPCODE);
    fixture.elements[PICKER] = empty;
    fixture.elements[FIRST_DRIVE] = tape;
    pass_time(20 * SECOND);
    assert_int_equal(move->result, GOOD);
    assert_int_equal(fixture.commands_by_opcode[OP_MOVE_MEDIUM], 1);
}

static void a_drive_whose_status_lags_loads_and_unloads(void **state)
{
    (void)state;
    struct nexus *a = start_checking();
    static const uint64_t lags[] = {4 * SECOND, 59 * SECOND};
    for (size_t i = 0; i < ARRAY_LENGTH(lags); i++) {
        move_with_lag(a, MOVE, lags[i]);
        move_with_lag(a, UNLOAD, lags[i]);
    }
    assert_nothing_was_disturbed(a);
}

static void a_job_that_holds_every_command_only_delays_a_move(void **state)
{
    (void)state;
    static const uint64_t jobs[] = {150 * SECOND, 1500 * SECOND};
    for (size_t i = 0; i < ARRAY_LENGTH(jobs); i++) {
        finish(NULL);
        struct nexus *a = start_checking();
        hold(ANY_OPCODE);
        pass_time(10 * SECOND);
        struct reply *move = submit(a, MOVE);
        pass_time(jobs[i]);
        assert_int_equal(move->result, PENDING);
        assert_int_equal(problems_with("has left TEST UNIT READY unanswered"), 1);
        serve(ANY_OPCODE);
        answer_all();
        assert_int_equal(move->result, GOOD);
        assert_nothing_was_disturbed(a);
    }
}

static void a_poll_that_times_out_behind_a_job_costs_other_hosts_nothing(void **state)
{
    (void)state;
    struct nexus *a = start_checking();
    hold(ANY_OPCODE);
    struct reply *poll = submit(log_in("iqn.b"), TEST_UNIT_READY);
    struct reply *move = submit(a, MOVE);
    pass_time(300 * SECOND);
    assert_int_equal(poll->result, 0x0B0801);
    serve(ANY_OPCODE);
    answer_all();
    assert_int_equal(move->result, GOOD);
    assert_nothing_was_disturbed(a);
}

/* The move waits in the gateway for its discovery, where a restart of the link would fail it. */
static struct reply *wait_behind_an_unanswered_abort(const char *settings, const uint8_t *cdb)
{
    finish(NULL);
    fixture.elements[FIRST_SLOT] = tape;
    serve(ANY_OPCODE);
    start(settings);
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, GOOD);
    hold(ANY_OPCODE);
    struct reply *late = submit(b, cdb);
    library_changed(CHANGED_MODE_PAGE, 0x1D);
    pass_time(SECOND);
    struct reply *move = submit(a, MOVE);
    pass_time(600 * SECOND);
    assert_int_equal(late->result, 0x0B0801);
    assert_int_equal(fixture.restarts, 0);
    return move;
}

static void an_abort_that_waits_behind_a_job_fails_no_waiting_move(void **state)
{
    (void)state;
    for (int hosted = 0; hosted < 2; hosted++) {
        struct reply *move =
            wait_behind_an_unanswered_abort(hosted ? "verify_moves = auto" : "mode = passthrough",
                                            hosted ? PREVENT : TEST_UNIT_READY);
        serve(ANY_OPCODE);
        answer_all();
        pass_time(SECOND);
        assert_int_equal(move->result, GOOD);
    }
}

static void an_abort_that_is_never_answered_restarts_the_link_once_no_move_waits(void **state)
{
    (void)state;
    struct reply *move = wait_behind_an_unanswered_abort("mode = passthrough", TEST_UNIT_READY);
    pass_time(1205 * SECOND);
    assert_int_not_equal(move->result, PENDING);
    assert_int_equal(fixture.restarts, 1);
}

static void a_probe_that_the_library_has_lost_is_aborted(void **state)
{
    (void)state;
    struct nexus *a = start_checking();
    hold(OP_TEST_UNIT_READY);
    pass_time(2 * SECOND);
    expect(0x00);
    serve(OP_TEST_UNIT_READY);
    pass_time(129 * SECOND);
    assert_true(link_is_quiet());
    pass_time(SECOND);
    answer_function(expect_function(TMF_ABORT_TASK), TMF_COMPLETE);
    assert_int_equal(submit(a, MOVE)->result, 0x062800);
    assert_int_equal(submit(a, MOVE)->result, GOOD);
}

static void a_library_that_answers_nothing_is_restarted_after_the_motion_time_limit(void **state)
{
    (void)state;
    start_checking();
    hold(ANY_OPCODE);
    unsigned commands = fixture.commands;
    pass_time(1800 * SECOND);
    assert_int_equal(fixture.functions + fixture.restarts, 0);
    assert_in_range(fixture.commands - commands, 2, BACKEND_DEPTH);
    pass_time(65 * SECOND);
    assert_int_equal(fixture.restarts, 1);
}

static void a_host_that_leaves_in_mid_inventory_costs_a_waiting_move_nothing(void **state)
{
    (void)state;
    fixture.slot_count = 2000;
    struct nexus *a = start_checking();
    struct nexus *b = log_in("iqn.b");
    hold(OP_READ_ELEMENT_STATUS);
    submit(b, READ_2000_SLOTS);
    struct crossing *inventory = expect(0xB8);
    serve(OP_READ_ELEMENT_STATUS);
    struct reply *move = submit(a, MOVE);
    drop_connection(b);
    pass_time(200 * SECOND);
    answer_normally(inventory);
    assert_int_equal(move->result, GOOD);
    assert_nothing_was_disturbed(a);
}

static void a_library_that_is_too_busy_for_the_first_reads_still_gets_the_move(void **state)
{
    (void)state;
    struct nexus *a = start_checking();
    refuse(OP_READ_ELEMENT_STATUS, STATUS_BUSY);
    struct reply *move = submit(a, MOVE);
    pass_time(15 * SECOND);
    assert_int_equal(move->result, GOOD);
    assert_true(fixture.elements[FIRST_DRIVE].full);
}

static void a_lost_move_is_awaited_while_its_tape_is_in_the_picker(void **state)
{
    (void)state;
    struct reply *move = lose_link_in_load();
    fixture.elements[PICKER] = tape;
    assert_load_ends_well_after(move, 300 * SECOND);
}

static void a_lost_move_is_awaited_while_the_library_says_that_it_is_at_work(void **state)
{
    (void)state;
    struct reply *move = lose_link_in_load();
    refuse(ANY_OPCODE, 0x020407);
    serve(OP_INQUIRY);
    assert_load_ends_well_after(move, 300 * SECOND);
}

static void a_lost_move_whose_tape_never_arrives_ends_at_its_time_limit(void **state)
{
    (void)state;
    struct reply *move = lose_link_in_load();
    plug();
    pass_time(1799 * SECOND);
    assert_int_equal(move->result, 0x0B0801);
}

static void a_lost_move_that_never_shows_fails_after_status_lag(void **state)
{
    (void)state;
    struct reply *move = lose_link_in_load();
    fixture.elements[FIRST_SLOT] = tape;
    plug();
    pass_time(59 * SECOND);
    assert_int_equal(move->result, PENDING);
    pass_time(4 * SECOND);
    assert_int_equal(move->result, 0x0B0800);
}

static void a_lost_load_that_fails_to_thread_and_goes_home_is_no_success(void **state)
{
    (void)state;
    struct reply *move = lose_link_in_load();
    fixture.elements[FIRST_DRIVE] = tape;
    plug();
    pass_time(14 * SECOND);
    fixture.elements[FIRST_DRIVE] = empty;
    pass_time(10 * SECOND);
    fixture.elements[FIRST_SLOT] = tape;
    pass_time(65 * SECOND);
    assert_int_equal(move->result, 0x0B0800);
}

static void a_lost_load_with_no_label_is_known_by_its_source_address(void **state)
{
    (void)state;
    struct nexus *a = start_checking();
    hold(OP_MOVE_MEDIUM);
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    unplug();
    fixture.elements[FIRST_SLOT] = empty;
    fixture.elements[FIRST_DRIVE] = (struct fake_element){.full = true, .source = FIRST_SLOT};
    fixture.attentions[0] = SENSE_NEXUS_LOSS;
    plug();
    pass_time(20 * SECOND);
    assert_int_equal(move->result, GOOD);
}

static void a_read_that_waits_for_the_robot_is_not_aborted_though_polls_are_answered(void **state)
{
    (void)state;
    struct nexus *a = start_checking();
    hold(OP_READ_ELEMENT_STATUS);
    struct reply *move = submit(a, MOVE);
    pass_time(600 * SECOND);
    serve(OP_READ_ELEMENT_STATUS);
    answer_all();
    assert_int_equal(move->result, GOOD);
    assert_nothing_was_disturbed(a);
}

static void a_lost_query_is_aborted_even_while_a_host_reads_elements(void **state)
{
    (void)state;
    static const uint8_t opcodes[] = {OP_READ_ELEMENT_STATUS, OP_MODE_SENSE_6};
    for (size_t i = 0; i < ARRAY_LENGTH(opcodes); i++) {
        finish(NULL);
        struct nexus *a = start_checking();
        struct nexus *b = log_in("iqn.b");
        serve_functions(TMF_COMPLETE);
        hold(opcodes[i]);
        library_changed(CHANGED_MODE_PAGE, opcodes[i] == OP_MODE_SENSE_6 ? 0x1D : 0x1F);
        pass_time(SECOND);
        struct reply *move = submit(a, MOVE);
        serve(opcodes[i]);
        for (int polls = 0; polls < 27; polls++) {
            submit(b, CDB(0xB8, 0x12, 0x03, 0xE8, 0, 4, 0, 0, 1, 0));
            pass_time(5 * SECOND);
        }
        assert_int_equal(move->result, 0x062800);
        assert_int_equal(submit(a, MOVE)->result, GOOD);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_drive_whose_status_lags_loads_and_unloads, finish),
        cmocka_unit_test_teardown(a_job_that_holds_every_command_only_delays_a_move, finish),
        cmocka_unit_test_teardown(a_poll_that_times_out_behind_a_job_costs_other_hosts_nothing,
                                  finish),
        cmocka_unit_test_teardown(an_abort_that_waits_behind_a_job_fails_no_waiting_move, finish),
        cmocka_unit_test_teardown(
            an_abort_that_is_never_answered_restarts_the_link_once_no_move_waits, finish),
        cmocka_unit_test_teardown(a_probe_that_the_library_has_lost_is_aborted, finish),
        cmocka_unit_test_teardown(
            a_library_that_answers_nothing_is_restarted_after_the_motion_time_limit, finish),
        cmocka_unit_test_teardown(a_host_that_leaves_in_mid_inventory_costs_a_waiting_move_nothing,
                                  finish),
        cmocka_unit_test_teardown(
            a_library_that_is_too_busy_for_the_first_reads_still_gets_the_move, finish),
        cmocka_unit_test_teardown(a_lost_move_is_awaited_while_its_tape_is_in_the_picker, finish),
        cmocka_unit_test_teardown(a_lost_move_is_awaited_while_the_library_says_that_it_is_at_work,
                                  finish),
        cmocka_unit_test_teardown(a_lost_move_whose_tape_never_arrives_ends_at_its_time_limit,
                                  finish),
        cmocka_unit_test_teardown(a_lost_move_that_never_shows_fails_after_status_lag, finish),
        cmocka_unit_test_teardown(a_lost_load_that_fails_to_thread_and_goes_home_is_no_success,
                                  finish),
        cmocka_unit_test_teardown(a_lost_load_with_no_label_is_known_by_its_source_address, finish),
        cmocka_unit_test_teardown(
            a_read_that_waits_for_the_robot_is_not_aborted_though_polls_are_answered, finish),
        cmocka_unit_test_teardown(a_lost_query_is_aborted_even_while_a_host_reads_elements, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
