/* The ratified dialect against literal bytes, and how ADT_DIALECT_AUTO finds it. */
#include "tests/unit/adt/script.h"

#define COMMAND " 0000 00 00" NO_CDB " 00000000"
#define PROBE_24 " 0000 00 00 12000000 00000000 00000000 00000000 00000000"
#define PROBE_26 PROBE_24 " 00 00"
#define INVALID_FIELD " 02 00 0000"

static void start(enum adt_role role, enum adt_dialect dialect)
{
    script_start(role, false);
    adt_port_set_dialect(script.port, dialect);
}

static void log_in_again(void)
{
    hear("02 80" OFFER);
    say("02 80" ACCEPT);
    hear("02 80" ACCEPT);
}

static void check_dialect(enum adt_dialect dialect, bool settled)
{
    assert_int_equal(adt_port_dialect(script.port), dialect);
    assert_int_equal(adt_port_dialect_is_settled(script.port), settled);
}

/* ---- Ratified ------------------------------------------------------------------------------ */

static void a_command_has_24_bytes(void **state)
{
    (void)state;
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_RATIFIED);
    const struct adt_command command = {
        .lun = 0x0102,
        .cdb = {0xB8, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
        .crn = 0x22,
        .allocation_length = 0x00A1A2A3};
    adt_send_command(script.port, &command, NULL, tag_of("a"));
    hear("10 9x 0102 00 00 B8010203 04050607 08090A0B 0C0D0E0F 00A1A2A3");
    adt_send_unit_tmf(script.port, 0x0102, 0, TMF_LOGICAL_UNIT_RESET, tag_of("tmf"));
    hear("14 Ax 0102 08 00");
    say("11 Ax" GOOD);
    expect_events("a aborted; tmf complete");
    assert_false(adt_send_bridging_logout(script.port, 1, NULL));
}

static void send_abort(void)
{
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_RATIFIED);
    send_test("a");
    hear("10 9x" COMMAND);
    assert_true(adt_send_task_tmf(script.port, 1, TMF_ABORT_TASK, tag_of("tmf")));
    hear("14 Ax 0000 01 90");
    assert_false(adt_send_task_tmf(script.port, 1, TMF_ABORT_TASK, tag_of("tmf")));
}

static void abort_task_names_its_command_from_another_exchange(void **state)
{
    (void)state;
    send_abort();
    say("11 Ax" GOOD);
    expect_events("a aborted; tmf complete");
    say("11 9x" GOOD);
    expect_events("");
}

static void a_refused_abort_leaves_the_command_its_status(void **state)
{
    (void)state;
    send_abort();
    say("11 Ax 09 00 0000");
    expect_events("tmf no such unit");
    say("11 9x" GOOD);
    expect_events("a answered");
}

static void an_id_that_an_open_abort_names_carries_no_other_command(void **state)
{
    (void)state;
    send_abort();
    say("11 9x" GOOD);
    expect_events("a answered");
    assert_int_equal(send_test("b"), 3);
    hear("10 Bx" COMMAND);
    say("11 Bx" GOOD);
    for (int i = 0; i < 4; i++) {
        assert_in_range(send_test("c"), 3, 7);
    }
    assert_false(adt_can_send(script.port));
}

static void task_functions_take_turns_in_the_spare_id(void **state)
{
    (void)state;
    static const char *const commands[] = {"10 9x" COMMAND, "10 Ax" COMMAND, "10 Bx" COMMAND,
                                           "10 Cx" COMMAND, "10 Dx" COMMAND, "10 Ex" COMMAND};
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_RATIFIED);
    for (size_t i = 0; i < 6; i++) {
        send_test("a");
        hear(commands[i]);
    }
    assert_true(adt_send_task_tmf(script.port, 1, TMF_QUERY_TASK, tag_of("tmf")));
    assert_true(adt_send_task_tmf(script.port, 2, TMF_ABORT_TASK, tag_of("tmf")));
    hear("14 Fx 0000 80 90");
    get_nothing();
    say("11 Fx 08 00 0000");
    hear("14 Fx 0000 01 A0");
    say("11 Fx" GOOD);
    expect_events("tmf succeeded; a aborted; tmf complete");
}

static void the_library_serves_only_the_ratified_forms(void **state)
{
    (void)state;
    start(ADT_ROLE_LIBRARY, ADT_DIALECT_RATIFIED);
    say("10 9x" TEST_UNIT_READY);
    hear("11 9x" INVALID_FIELD);
    say("10 Ax 0003 02 00 12000000 00000000 00000000 00000000 00000024");
    say("14 Bx 0003 01 A0");
    expect_events("command opcode=12 lun=3 allocation=36; ABORT TASK lun=3 subject=1");
    adt_task_terminate(script.command);
    adt_task_tmf_done(script.function, TMF_COMPLETE);
    hear("11 Bx" GOOD);
    say("14 Cx 0009 08 00");
    adt_task_tmf_done(script.function, TMF_NO_SUCH_LUN);
    hear("11 Cx 09 00 0000");
    put("07 D5 00 01 00 00 00");
    get("01 D5 48");
    assert_false(adt_send_aer(script.port, &(struct adt_aer){0}, NULL));
}

static void an_abort_ends_only_the_command_with_its_tag(void **state)
{
    (void)state;
    start(ADT_ROLE_LIBRARY, ADT_DIALECT_RATIFIED);
    say("10 9x" COMMAND);
    expect_events("command opcode=00");
    say("14 Ax 0000 01 10"); /* the same id, of the other origin */
    hear("11 Ax" GOOD);
    say("14 Ax 0000 01 B0");
    hear("11 Ax" GOOD);
    expect_events("");
    adt_task_complete(script.command, &(struct adt_completion){0});
    hear("11 9x" GOOD);
}

static void initiate_recovery_has_answers_of_its_own(void **state)
{
    (void)state;
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_RATIFIED);
    put("06 01");
    get("07 01");
    put("06 03");
    get("08 01 03");
    send_test("a");
    get("10 91" COMMAND);
    await("06 81");
    put("08 81 03");
    get("06 81");
    put("07 81");
    get("10 91" COMMAND);
}

static void the_2003_dialect_refuses_the_ratified_forms(void **state)
{
    (void)state;
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_2003);
    say("10 1x" COMMAND);
    hear("11 1x" INVALID_FIELD);
    put("14 22 0000 08 00");
    get("01 22 48");
    send_test("a");
    hear("10 9x" TEST_UNIT_READY);
    put("11 93" INVALID_FIELD);
    get("00 93");
    get_nothing();
    expect_events("a failed");
}

/* ---- Auto ---------------------------------------------------------------------------------- */

static void send_first_command(void)
{
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_AUTO);
    check_dialect(ADT_DIALECT_2003, false);
    send_test("a");
    hear("10 9x" TEST_UNIT_READY);
}

static void a_peer_that_answers_never_sees_a_probe(void **state)
{
    (void)state;
    send_first_command();
    say("11 9x" GOOD);
    check_dialect(ADT_DIALECT_2003, true);
    send_test("b");
    hear("10 Ax" TEST_UNIT_READY);
    say("11 Ax" INVALID_FIELD);
    get_nothing();
    expect_events("a answered; b failed");
}

static void a_refusal_at_26_bytes_and_an_answer_at_24_settle_it(void **state)
{
    (void)state;
    const char *refusals[][3] = {
        {"11 9x" INVALID_FIELD, "11 Ax" INVALID_FIELD, "a failed"},
        {"11 9x 00 02 0004 72050E03", "11 Ax 00 02 0004 72050E03",
         "a answered status=2 sense=72050e03"},
    };
    for (size_t i = 0; i < 2; i++) {
        send_first_command();
        say(refusals[i][0]);
        expect_events(refusals[i][2]);
        assert_int_equal(send_test("b"), 0);
        hear("10 Ax" PROBE_26);
        say(refusals[i][1]);
        hear("10 Bx" PROBE_24);
        script.ready_count = 0;
        say("11 Bx" GOOD);
        assert_int_equal(script.ready_count, 1);
        check_dialect(ADT_DIALECT_RATIFIED, true);
        get_nothing(); /* the refused command is not sent again */
        send_test("b");
        hear("10 Cx" COMMAND);
    }
}

static void one_refused_command_is_no_evidence(void **state)
{
    (void)state;
    send_first_command();
    say("11 9x" INVALID_FIELD);
    hear("10 Ax" PROBE_26);
    say("11 Ax" GOOD);
    get_nothing();
    check_dialect(ADT_DIALECT_2003, true);
}

static void a_peer_that_refuses_both_is_left_in_peace(void **state)
{
    (void)state;
    send_first_command();
    say("11 9x" INVALID_FIELD);
    hear("10 Ax" PROBE_26);
    say("11 Ax" INVALID_FIELD);
    hear("10 Bx" PROBE_24);
    say("11 Bx" INVALID_FIELD);
    check_dialect(ADT_DIALECT_2003, false);
    send_test("b");
    hear("10 Cx" TEST_UNIT_READY);
    say("11 Cx" INVALID_FIELD);
    get_nothing();
}

static void refuse_length_twice(const char *frame)
{
    get(frame);
    put("01 91 01");
    hear("06 81");
    get(frame);
    put("01 91 01");
    log_in_again();
}

static void a_nak_of_the_length_is_a_refusal(void **state)
{
    (void)state;
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_AUTO);
    send_test("a");
    refuse_length_twice("10 91" TEST_UNIT_READY);
    expect_events("a lost; down; up");
    refuse_length_twice("10 91" PROBE_26);
    hear("10 9x" PROBE_24);
    say("11 9x" GOOD);
    check_dialect(ADT_DIALECT_RATIFIED, true);
}

static void a_query_that_is_ignored_is_a_refusal(void **state)
{
    (void)state;
    send_first_command();
    stay_quiet(SECOND);
    say("05 1x");
    assert_int_equal(await("10 A2" PROBE_26), 4 * SECOND);
    put("00 A2");
    assert_int_equal(await("10 B3" PROBE_24), 2 * SECOND);
    put("00 B3");
    say("11 Bx" GOOD);
    expect_events("a failed");
    check_dialect(ADT_DIALECT_RATIFIED, true);
}

static void abort_an_ignored_probe(void)
{
    send_first_command();
    stay_quiet(SECOND);
    say("05 1x");
    await("10 A2" PROBE_26);
    put("00 A2");
    say("11 9x" GOOD);
    check_dialect(ADT_DIALECT_2003, true);
    stay_quiet(SECOND);
    say("05 1x");
    assert_int_equal(await("10 A3" FUNCTION("01")), 4 * SECOND);
    put("00 A3");
}

static void a_probe_that_the_peer_may_hold_keeps_its_id_until_it_is_aborted(void **state)
{
    (void)state;
    abort_an_ignored_probe();
    for (int i = 0; i < 5; i++) {
        assert_int_not_equal(send_test("b"), 2);
    }
    assert_false(adt_can_send(script.port));
}

static void a_new_login_frees_a_probe_whose_abort_is_ignored_too(void **state)
{
    (void)state;
    abort_an_ignored_probe();
    for (int i = 0; i < 15; i++) {
        stay_quiet(4 * SECOND);
        say("05 1x");
    }
    assert_int_equal(await("02 80" OFFER), SECOND);
}

static void a_new_login_frees_an_ignored_abort_whose_probe_has_been_answered(void **state)
{
    (void)state;
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_AUTO);
    say("10 1x" COMMAND); /* so that the next login begins in the ratified dialect */
    adt_port_restart(script.port, "a test");
    log_in_again();
    send_test("a");
    hear("10 9x" COMMAND);
    stay_quiet(SECOND);
    say("05 1x");
    await("10 A2" PROBE_24);
    put("00 A2");
    say("11 9x" GOOD);
    check_dialect(ADT_DIALECT_RATIFIED, true);
    stay_quiet(SECOND);
    say("05 1x");
    await("14 B3 0000 01 A0");
    put("00 B3");
    say("11 Ax" GOOD);
    for (int i = 0; i < 15; i++) {
        stay_quiet(4 * SECOND);
        say("05 1x");
    }
    assert_int_equal(await("02 80" OFFER), SECOND);
}

static void a_slow_move_draws_no_probe_and_is_never_given_up(void **state)
{
    (void)state;
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_AUTO);
    adt_send_command(script.port, &(struct adt_command){.cdb = {0xA5}}, NULL, tag_of("move"));
    hear("10 9x 0000 00 00 A5000000 00000000 00000000 00000000 00000000 00 00");
    for (int i = 0; i < 20; i++) {
        stay_quiet(4 * SECOND);
        say(i == 10 ? "10 1x" COMMAND : "05 1x");
    }
    say("11 9x" GOOD);
    expect_events("command opcode=00; move answered");
}

static void the_peers_own_frame_outweighs_its_answer(void **state)
{
    (void)state;
    const char *frames[] = {"10 1x" COMMAND, "14 1x 0000 08 00"};
    for (size_t i = 0; i < 2; i++) {
        send_first_command();
        say("11 9x" GOOD);
        say(frames[i]);
        check_dialect(ADT_DIALECT_RATIFIED, true);
    }
}

static void another_peer_after_a_login_turns_it_back(void **state)
{
    (void)state;
    start(ADT_ROLE_GATEWAY, ADT_DIALECT_AUTO);
    say("10 1x" COMMAND);
    adt_port_restart(script.port, "a test");
    log_in_again();
    check_dialect(ADT_DIALECT_RATIFIED, false);
    send_test("a");
    hear("10 9x" COMMAND);
    say("11 9x" INVALID_FIELD);
    hear("10 Ax" PROBE_24);
    say("11 Ax" INVALID_FIELD);
    hear("10 Bx" PROBE_26);
    say("11 Bx" GOOD);
    check_dialect(ADT_DIALECT_2003, true);
}

static void a_frame_of_neither_dialect_harms_only_its_exchange(void **state)
{
    (void)state;
    send_first_command();
    say("10 1x" COMMAND " 00");
    hear("11 1x" INVALID_FIELD);
    put("14 22 0000 08");
    get("01 22 48");
    check_dialect(ADT_DIALECT_2003, false);
    put("11 93" GOOD);
    expect_events("a answered");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_command_has_24_bytes),
        TEST(abort_task_names_its_command_from_another_exchange),
        TEST(a_refused_abort_leaves_the_command_its_status),
        TEST(an_id_that_an_open_abort_names_carries_no_other_command),
        TEST(task_functions_take_turns_in_the_spare_id),
        TEST(the_library_serves_only_the_ratified_forms),
        TEST(an_abort_ends_only_the_command_with_its_tag),
        TEST(initiate_recovery_has_answers_of_its_own),
        TEST(the_2003_dialect_refuses_the_ratified_forms),
        TEST(a_peer_that_answers_never_sees_a_probe),
        TEST(a_refusal_at_26_bytes_and_an_answer_at_24_settle_it),
        TEST(one_refused_command_is_no_evidence),
        TEST(a_peer_that_refuses_both_is_left_in_peace),
        TEST(a_nak_of_the_length_is_a_refusal),
        TEST(a_query_that_is_ignored_is_a_refusal),
        TEST(a_probe_that_the_peer_may_hold_keeps_its_id_until_it_is_aborted),
        TEST(a_new_login_frees_a_probe_whose_abort_is_ignored_too),
        TEST(a_new_login_frees_an_ignored_abort_whose_probe_has_been_answered),
        TEST(a_slow_move_draws_no_probe_and_is_never_given_up),
        TEST(the_peers_own_frame_outweighs_its_answer),
        TEST(another_peer_after_a_login_turns_it_back),
        TEST(a_frame_of_neither_dialect_harms_only_its_exchange),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
