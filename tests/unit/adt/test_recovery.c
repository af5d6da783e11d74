/* Frame numbers, the window, NAKs, recovery and Pause. */
#include "tests/unit/adt/script.h"

static void start_with_commands(bool serial, int count)
{
    script_start(ADT_ROLE_GATEWAY, serial);
    for (int i = 0; i < count; i++) {
        send_test((const char *[]){"a", "b", "c", "d", "e"}[i]);
    }
}

static void get_first_three(void)
{
    get("10 91" TEST_UNIT_READY);
    get("10 A2" TEST_UNIT_READY);
    get("10 B3" TEST_UNIT_READY);
    get_nothing();
}

static void the_window_holds_three_and_an_ack_covers_earlier_frames(void **state)
{
    (void)state;
    start_with_commands(false, 5);
    get_first_three();
    put("00 92"); /* the right number in the wrong exchange */
    put("00 C4");
    get_nothing();
    put("00 A2");
    get("10 C4" TEST_UNIT_READY);
    get("10 D5" TEST_UNIT_READY);
}

static void a_window_of_one_waits_for_each_ack(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    say("02 00 00 20 00 81 010E 0060");
    hear("02 00 80 20 00 81 010E 0060");
    say("02 00 80 20 00 81 010E 0060");
    send_test("a");
    send_test("b");
    get("10 91" TEST_UNIT_READY);
    get_nothing();
    put("00 91");
    get("10 A2" TEST_UNIT_READY);
}

static void the_time_out_follows_the_formula(void **state)
{
    (void)state;
    /* 33 bytes on the wire, then 10 / 115200 * (2 * 1031 + 48) + 0.1 seconds. */
    start_with_commands(true, 1);
    get("10 91" TEST_UNIT_READY);
    assert_int_equal(await("06 81"), 2865 + 183160 + 100000);

    start_with_commands(false, 1);
    get("10 91" TEST_UNIT_READY);
    assert_int_equal(await("06 81"), 2500 * MILLISECOND);
}

static void recovery_repeats_the_window_under_the_old_numbers(void **state)
{
    (void)state;
    start_with_commands(false, 3);
    get_first_three();
    put("00 91");
    put("01 B2 03");
    get("06 82");
    put("01 B2 04");
    put("00 A2"); /* late; the peer has been told to expect it again */
    get_nothing();
    put("00 82");
    get("10 A2" TEST_UNIT_READY);
    get("10 B3" TEST_UNIT_READY);
    expect_events("");
    assert_int_equal(adt_port_counters(script.port)->recoveries, 1);
}

static void every_nak_below_40h_and_41h_starts_recovery(void **state)
{
    (void)state;
    const char *naks[] = {"01 91 01", "01 91 02", "01 91 03", "01 91 04",
                          "01 91 05", "01 91 06", "01 91 41"};
    for (size_t i = 0; i < sizeof naks / sizeof naks[0]; i++) {
        start_with_commands(false, 1);
        get("10 91" TEST_UNIT_READY);
        put(naks[i]);
        get("06 81");
    }
}

static void nak_04_in_exchange_0_does_not_refuse_initiate_recovery(void **state)
{
    (void)state;
    start_with_commands(false, 3);
    get_first_three();
    put("01 81 02");
    get("06 81");
    put("01 81 04");
    put("01 81 04");
    get_nothing();
    put("00 81");
    get_first_three();
}

static void failed_recovery_ends_in_a_login_and_no_repeat(void **state)
{
    (void)state;
    start_with_commands(false, 1);
    get("10 91" TEST_UNIT_READY);
    await("06 81");
    await("06 81");
    await("02 80" OFFER);
    expect_events("a lost; down");
    put("00 80");
    say("02 80" ACCEPT);
    hear("02 80" ACCEPT);
    get_nothing();
}

static void a_frame_that_is_never_accepted_ends_in_a_login(void **state)
{
    (void)state;
    start_with_commands(false, 1);
    for (int round = 0; round < 12; round++) {
        get("10 91" TEST_UNIT_READY);
        put("01 91 41");
        assert_int_equal(await("06 81"), round < 3 ? 0 : 2500 * MILLISECOND);
        put("00 81");
    }
    get("10 91" TEST_UNIT_READY);
    await("02 80" OFFER);
}

static void nak_40_47_and_48_fail_only_their_exchange(void **state)
{
    (void)state;
    start_with_commands(false, 4);
    get_first_three();
    put("01 91 40");
    put("01 A2 47");
    put("01 B3 48");
    expect_events("a failed; b failed; c failed");
    get("10 C4" TEST_UNIT_READY);
    say("11 Cx" GOOD);
    expect_events("d answered");
}

static void a_frame_out_of_sequence_stops_all_until_recovery(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    put("10 A2" TEST_UNIT_READY);
    get("01 A1 03");
    put("10 91" TEST_UNIT_READY);
    get("01 91 04");
    expect_events("");
    say("06 81");
    say("10 91" TEST_UNIT_READY);
    expect_events("command opcode=00");
}

static void a_frame_of_the_wrong_shape_gets_its_nak(void **state)
{
    (void)state;
    const char *cases[][2] = {{"5B 05 91 0000 00 6B 5D", "01 91 01"},
                              {"5B 05 91 0001 6A 5D", "01 91 02"},
                              {"5B 85 91 0000 EB 5D", "01 91 05"},
                              {"5B 05 99 0000 63 5D", "01 91 05"}};
    for (size_t i = 0; i < 4; i++) {
        script_start(ADT_ROLE_LIBRARY, false);
        put_raw(cases[i][0]);
        get(cases[i][1]);
        put("05 91");
        get("01 91 04");
    }
}

static void a_bad_checksum_is_dropped_in_silence(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, true);
    put_raw("5B 05 91 0000 6A 5D");
    stay_quiet(60 * SECOND);
    assert_int_equal(adt_port_counters(script.port)->bad_frames, 1);
    say("05 91");
}

static void a_repeated_request_is_acknowledged_and_never_delivered_again(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    for (int i = 0; i < 6; i++) {
        say("05 9x"); /* so that the window spans the wrap */
    }
    for (int pass = 0; pass < 3; pass++) {
        say("10 97" TEST_UNIT_READY);
        say("10 A0" TEST_UNIT_READY);
        say("10 B1" TEST_UNIT_READY);
        say("06 87");
    }
    expect_events("command opcode=00; command opcode=00; command opcode=00");
    say("05 92");
    put("10 B1" TEST_UNIT_READY);
    get("01 B3 03");
    expect_events("");
}

static void recovery_from_outside_the_window_is_refused(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    put("06 85");
    get("01 81 03");
    put("06 82");
    get("01 81 03");
}

static void unsupported_frames_count_as_received(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    put("30 11");
    get("01 11 40");
    put("1F 12");
    get("01 12 48");
    put("07 13 00 01 00 00 00"); /* only the gateway begins a Bridging Login */
    get("01 13 48");
    put(padded("10 14", 1025));
    get("01 14 47");
    say("06 04");
    put(padded("10 14", 1025));
    get("01 14 47");
    say("05 15");
    expect_events("");
}

static void an_idle_gateway_sends_a_nop_every_five_seconds(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, true);
    say("05 1x");
    assert_int_equal(adt_line_deadline(script.port), script.now + 5 * SECOND);
    assert_int_equal(await("05 91"), 5 * SECOND);
    put("00 91");
    assert_int_equal(await("05 92"), 5 * SECOND);

    script_start(ADT_ROLE_LIBRARY, true);
    assert_int_equal(adt_line_deadline(script.port), TIME_NEVER);
}

static void pause_allows_only_ack_and_nak(void **state)
{
    (void)state;
    start_with_commands(false, 1);
    get("10 91" TEST_UNIT_READY);
    send_test("b");
    say("04 1x");
    stay_quiet(100 * SECOND);
    put("00 91");
    get_nothing();
    say("05 1x");
    get("10 A2" TEST_UNIT_READY);
}

static void a_pause_stops_the_ack_clock_and_survives_its_own_repeat(void **state)
{
    (void)state;
    start_with_commands(false, 1);
    get("10 91" TEST_UNIT_READY);
    say("04 11");
    say("06 01");
    say("04 11");
    stay_quiet(100 * SECOND);
    say("05 12");
    assert_int_equal(await("06 81"), 2500 * MILLISECOND);
}

static void a_silent_pause_keeps_a_request_waiting_for_two_minutes_at_most(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, true);
    send_test("a");
    say("04 1x");
    stay_quiet(119 * SECOND);
    say("04 1x");
    stay_quiet(119 * SECOND);
    assert_in_range(await("02 80" OFFER), SECOND, 1100 * MILLISECOND);
    assert_int_equal(adt_line_baud(script.port), 9600);
    expect_events("a lost; down");
}

static void a_dead_pause_is_found_though_the_port_has_no_request(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    say("04 1x");
    stay_quiet(70 * SECOND);
    assert_int_equal(await("02 80" OFFER), 50 * SECOND);
    expect_events("down");
}

static void a_recovery_that_the_peer_begins_is_counted(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    say("05 11");
    say("06 01");
    assert_int_equal(adt_port_counters(script.port)->bad_frames, 0);
    assert_int_equal(adt_port_counters(script.port)->recoveries, 1);
}

static void only_the_library_may_pause(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    put("04 91");
    get("01 91 43");
    adt_port_pause(script.port, true);
    hear("04 1x");
    send_test("a");
    stay_quiet(SECOND);
    adt_port_pause(script.port, false);
    hear("10 1x" TEST_UNIT_READY);
    adt_port_pause(script.port, true);
    hear("04 2x");
    adt_port_pause(script.port, false);
    hear("05 2x");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_window_holds_three_and_an_ack_covers_earlier_frames),
        TEST(a_window_of_one_waits_for_each_ack),
        TEST(the_time_out_follows_the_formula),
        TEST(recovery_repeats_the_window_under_the_old_numbers),
        TEST(every_nak_below_40h_and_41h_starts_recovery),
        TEST(nak_04_in_exchange_0_does_not_refuse_initiate_recovery),
        TEST(failed_recovery_ends_in_a_login_and_no_repeat),
        TEST(a_frame_that_is_never_accepted_ends_in_a_login),
        TEST(nak_40_47_and_48_fail_only_their_exchange),
        TEST(a_frame_out_of_sequence_stops_all_until_recovery),
        TEST(a_frame_of_the_wrong_shape_gets_its_nak),
        TEST(a_bad_checksum_is_dropped_in_silence),
        TEST(a_repeated_request_is_acknowledged_and_never_delivered_again),
        TEST(recovery_from_outside_the_window_is_refused),
        TEST(unsupported_frames_count_as_received),
        TEST(an_idle_gateway_sends_a_nop_every_five_seconds),
        TEST(pause_allows_only_ack_and_nak),
        TEST(a_pause_stops_the_ack_clock_and_survives_its_own_repeat),
        TEST(a_silent_pause_keeps_a_request_waiting_for_two_minutes_at_most),
        TEST(a_dead_pause_is_found_though_the_port_has_no_request),
        TEST(a_recovery_that_the_peer_begins_is_counted),
        TEST(only_the_library_may_pause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
