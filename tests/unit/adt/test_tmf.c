/* Task management that the port sends, and the Responses that cross it: T10/03-286r0 8.3. */
#include "tests/unit/adt/script.h"

#include <stdio.h>

#define ATTENTION " 00 02 0003 700006"

static void send_in_task(enum scsi_tmf function)
{
    script_start(ADT_ROLE_GATEWAY, false);
    send_test("a");
    hear("10 9x" TEST_UNIT_READY);
    assert_true(adt_send_task_tmf(script.port, 1, function, tag_of("tmf")));
    assert_false(adt_send_task_tmf(script.port, 1, function, tag_of("tmf")));
    hear(function == TMF_ABORT_TASK ? "10 9x" FUNCTION("01") : "10 9x" FUNCTION("80"));
}

/* Sends a frame in the gateway's exchange `id`, or hears one. */
static void in_exchange(void (*verb)(const char *), const char *kind, int id, const char *payload)
{
    char frame[128];
    snprintf(frame, sizeof frame, "%s %Xx%s", kind, 8 + id, payload);
    verb(frame);
}

static void abort_six_commands(const char *answer)
{
    script_start(ADT_ROLE_GATEWAY, false);
    for (uint8_t id = 1; id <= 6; id++) {
        send_test("a");
        in_exchange(hear, "10", id, TEST_UNIT_READY);
        adt_send_task_tmf(script.port, id, TMF_ABORT_TASK, tag_of("tmf"));
        in_exchange(hear, "10", id, FUNCTION("01"));
    }
    for (int id = 1; id <= 6; id++) {
        in_exchange(say, "11", id, answer);
        expect_events(answer[2] == '0' ? "a aborted; tmf complete" : "tmf unsupported");
    }
}

static void abort_task_ends_the_command_and_keeps_its_crossing_sense(void **state)
{
    (void)state;
    send_in_task(TMF_ABORT_TASK);
    say("11 9x" ATTENTION);
    expect_events("a aborted status=2 sense=700006; tmf complete");
    say("11 9x" GOOD);
    expect_events("");
}

static void a_command_that_was_not_sent_yet_is_withdrawn(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    adt_send_task_tmf(script.port, send_test("a"), TMF_ABORT_TASK, tag_of("tmf"));
    expect_events("");
    get_nothing();
    expect_events("a aborted; tmf complete");
}

static void abort_task_stops_data_out_and_a_refusal_resumes_it(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    adt_send_command(script.port, &(struct adt_command){0},
                     &(struct adt_transfer){.data_out = (const uint8_t *)"A", .data_out_length = 1},
                     tag_of("a"));
    hear("10 9x" TEST_UNIT_READY);
    say("12 9x 00000000 00000001");
    adt_send_task_tmf(script.port, 1, TMF_ABORT_TASK, tag_of("tmf"));
    hear("10 9x" FUNCTION("01"));
    get_nothing();
    say("11 9x 05 00 0000");
    expect_events("tmf rejected");
    hear("13 9x 00000000 00000001 41");
    say("11 9x" GOOD);
    expect_events("a answered taken=1");
}

static void a_commands_failure_that_crosses_an_abort_never_leaves_it_good(void **state)
{
    (void)state;
    send_in_task(TMF_ABORT_TASK);
    say("11 9x 02 00 0000");
    hear("10 Ax" FUNCTION("80"));
    say("11 9x" GOOD);
    expect_events("a aborted; tmf complete");
}

static void a_nak_of_the_function_leaves_the_command_open(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    send_test("a");
    hear("10 9x" TEST_UNIT_READY);
    adt_send_task_tmf(script.port, 1, TMF_ABORT_TASK, tag_of("tmf"));
    get("10 92" FUNCTION("01"));
    put("01 92 48");
    say("11 9x" GOOD);
    expect_events("tmf failed; a answered");
}

static void an_aborted_id_rests_until_a_later_request_is_answered(void **state)
{
    (void)state;
    abort_six_commands(GOOD);
    assert_false(adt_can_send(script.port));
    assert_int_equal(await("10 F5" FUNCTION("80")), 5 * SECOND);
    put("00 F5");
    assert_false(adt_can_send(script.port));
    say("11 Fx 04 00 0000");
    expect_events("");
    assert_int_equal(send_test("b"), 7); /* the one that was never owed a Response */
    for (int id = 1; id <= 5; id++) {
        assert_int_equal(send_test("c"), id);
    }
}

static void the_second_response_frees_the_id_at_once(void **state)
{
    (void)state;
    abort_six_commands(GOOD);
    script.ready_count = 0;
    say("11 Bx" GOOD);
    expect_events("");
    assert_int_equal(script.ready_count, 1);
    assert_true(adt_can_send(script.port));
}

static void poll_with_any_id_but_the_first(void)
{
    for (int i = 0; i < 7; i++) {
        uint8_t id = send_test("poll");
        assert_in_range(id, 2, 7);
        in_exchange(hear, "10", id, TEST_UNIT_READY);
        in_exchange(say, "11", id, GOOD);
        expect_events("poll answered");
    }
}

static void idle_for(int seconds)
{
    for (int i = 0; i < seconds; i++) {
        stay_quiet(SECOND);
        say("05 1x");
    }
}

static void check_id_is_withheld(const char *crossing, int seconds)
{
    send_in_task(TMF_ABORT_TASK);
    say(crossing);
    expect_events(seconds < 5 ? "a aborted; tmf complete"
                              : "a aborted status=2 sense=700006; tmf complete");
    idle_for(seconds);
    poll_with_any_id_but_the_first();
    for (int i = 0; i < 5; i++) {
        assert_in_range(send_test("b"), 2, 7);
    }
    assert_int_equal(send_test("b"), 0);
}

static void an_id_that_is_owed_a_response_carries_no_command(void **state)
{
    (void)state;
    check_id_is_withheld("11 9x" GOOD, 4);
    check_id_is_withheld("11 9x" ATTENTION, 59);
}

static void an_id_whose_response_never_came_is_the_last_to_be_taken(void **state)
{
    (void)state;
    send_in_task(TMF_ABORT_TASK);
    say("11 9x" GOOD);
    expect_events("a aborted; tmf complete");
    idle_for(600);
    poll_with_any_id_but_the_first();
    assert_int_not_equal(send_test("move"), 1);
    say("11 9x" GOOD);
    expect_events("");
}

static void a_late_function_complete_is_not_the_good_of_a_failed_command(void **state)
{
    (void)state;
    send_in_task(TMF_ABORT_TASK);
    say("11 9x 07 00 0000");
    hear("10 Ax" FUNCTION("80"));
    say("11 Ax" GOOD);
    expect_events("tmf failed");
    say("11 9x" GOOD);
    expect_events("a failed");
}

static void nothing_restarts_a_link_while_a_command_is_awaited(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    send_test("move");
    hear("10 9x" TEST_UNIT_READY);
    for (uint8_t id = 2; id <= 6; id++) {
        send_test("poll");
        in_exchange(hear, "10", id, TEST_UNIT_READY);
        adt_send_task_tmf(script.port, id, TMF_ABORT_TASK, tag_of("tmf"));
        in_exchange(hear, "10", id, FUNCTION("01"));
    }
    say("11 Ax" GOOD);
    expect_events("poll aborted; tmf complete");
    idle_for(4);
    await("10 F4" FUNCTION("80"));
    put("00 F4");
    idle_for(300);
    say("11 9x" GOOD);
    expect_events("move answered");
}

static void a_barrier_that_is_never_answered_ends_in_a_login(void **state)
{
    (void)state;
    abort_six_commands(GOOD);
    await("10 F5" FUNCTION("80"));
    put("00 F5");
    idle_for(3);
    assert_int_equal(await("02 80" OFFER), 2 * SECOND);
}

static void commands_whose_abort_was_refused_keep_their_ids(void **state)
{
    (void)state;
    abort_six_commands(" 04 00 0000");
    get_nothing();
    say("11 9x" GOOD);
    expect_events("a answered");
}

static void query_task_finds_a_running_command(void **state)
{
    (void)state;
    send_in_task(TMF_QUERY_TASK);
    say("11 9x 08 00 0000");
    expect_events("tmf succeeded");
    say("11 9x" GOOD);
    expect_events("a answered");
}

static void query_task_that_crosses_good_leaves_the_command_good(void **state)
{
    (void)state;
    send_in_task(TMF_QUERY_TASK);
    say("11 9x" GOOD);
    expect_events("");
    hear("10 Ax" FUNCTION("80"));
    say("11 9x" GOOD);
    expect_events("a answered; tmf complete");
}

static void no_such_task_is_never_taken_for_good(void **state)
{
    (void)state;
    send_in_task(TMF_QUERY_TASK);
    say("11 9x" GOOD);
    hear("10 Ax" FUNCTION("80"));
    say("11 Ax" GOOD);
    expect_events("a aborted; tmf complete");
}

static void a_failure_that_crosses_query_task_survives_either_order(void **state)
{
    (void)state;
    const char *orders[][2] = {{"11 9x" ATTENTION, "11 9x" GOOD},
                               {"11 9x" GOOD, "11 9x" ATTENTION}};
    for (size_t i = 0; i < 2; i++) {
        send_in_task(TMF_QUERY_TASK);
        say(orders[i][0]);
        say(orders[i][1]);
        expect_events("a answered status=2 sense=700006; tmf complete");
    }
}

static void check_scope(enum scsi_tmf function, const char *request, const char *events)
{
    script_start(ADT_ROLE_GATEWAY, false);
    adt_send_command(script.port, &(struct adt_command){.lun = 1, .nexus_id = 5}, NULL,
                     tag_of("own"));
    adt_send_command(script.port, &(struct adt_command){.lun = 1, .nexus_id = 6}, NULL,
                     tag_of("host"));
    adt_send_command(script.port, &(struct adt_command){.lun = 2, .nexus_id = 5}, NULL,
                     tag_of("lun"));
    adt_send_unit_tmf(script.port, 1, 5, function, tag_of("tmf"));
    adt_send_command(script.port, &(struct adt_command){.lun = 1, .nexus_id = 5}, NULL,
                     tag_of("later"));
    hear("10 9x 0001 00 00" NO_CDB " 00000000 05 00");
    hear("10 Ax 0001 00 00" NO_CDB " 00000000 06 00");
    hear("10 Bx 0002 00 00" NO_CDB " 00000000 05 00");
    char frame[128];
    snprintf(frame, sizeof frame, "10 Cx 0001 %s 00" NO_CDB " 00000000 05 00", request);
    hear(frame);
    hear("10 Dx 0001 00 00" NO_CDB " 00000000 05 00");
    say("11 Cx" GOOD);
    expect_events(events);
}

static void each_unit_function_clears_its_scope_from_the_initiator(void **state)
{
    (void)state;
    check_scope(TMF_CLEAR_ACA, "40", "tmf complete");
    check_scope(TMF_ABORT_TASK_SET, "02", "own aborted; tmf complete");
    check_scope(TMF_CLEAR_TASK_SET, "04", "own aborted; host aborted; tmf complete");
    check_scope(TMF_LOGICAL_UNIT_RESET, "08", "own aborted; host aborted; tmf complete");
    check_scope(TMF_TARGET_RESET, "20", "own aborted; host aborted; lun aborted; tmf complete");
}

static void a_refused_unit_function_ends_no_command(void **state)
{
    (void)state;
    const char *cases[][2] = {{"11 Ax 02 00 0000", "tmf rejected"},
                              {"11 Ax 04 00 0000", "tmf unsupported"},
                              {"11 Ax 05 00 0000", "tmf rejected"},
                              {"11 Ax 07 00 0000", "tmf failed"}};
    for (size_t i = 0; i < 4; i++) {
        script_start(ADT_ROLE_GATEWAY, false);
        send_test("a");
        adt_send_unit_tmf(script.port, 0, 0, TMF_LOGICAL_UNIT_RESET, tag_of("tmf"));
        hear("10 9x" TEST_UNIT_READY);
        hear("10 Ax" FUNCTION("08"));
        say(cases[i][0]);
        expect_events(cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(abort_task_ends_the_command_and_keeps_its_crossing_sense),
        TEST(a_command_that_was_not_sent_yet_is_withdrawn),
        TEST(abort_task_stops_data_out_and_a_refusal_resumes_it),
        TEST(a_commands_failure_that_crosses_an_abort_never_leaves_it_good),
        TEST(a_nak_of_the_function_leaves_the_command_open),
        TEST(an_aborted_id_rests_until_a_later_request_is_answered),
        TEST(the_second_response_frees_the_id_at_once),
        TEST(an_id_that_is_owed_a_response_carries_no_command),
        TEST(an_id_whose_response_never_came_is_the_last_to_be_taken),
        TEST(a_late_function_complete_is_not_the_good_of_a_failed_command),
        TEST(nothing_restarts_a_link_while_a_command_is_awaited),
        TEST(a_barrier_that_is_never_answered_ends_in_a_login),
        TEST(commands_whose_abort_was_refused_keep_their_ids),
        TEST(query_task_finds_a_running_command),
        TEST(query_task_that_crosses_good_leaves_the_command_good),
        TEST(no_such_task_is_never_taken_for_good),
        TEST(a_failure_that_crosses_query_task_survives_either_order),
        TEST(each_unit_function_clears_its_scope_from_the_initiator),
        TEST(a_refused_unit_function_ends_no_command),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
