/* Port Login, Port Logout, and what the port makes of a line with no peer. */
#include "base/macros.h"
#include "tests/unit/adt/script.h"

#include <stdio.h>

static void open_serial(enum adt_role role)
{
    script_open(role, (struct adt_parameters){0}, (struct adt_line){.serial = true});
}

static void check_agreed(uint32_t baud, uint16_t payload_limit, uint8_t ack_offset)
{
    struct adt_parameters agreed = adt_port_parameters(script.port);
    assert_int_equal(agreed.baud, baud);
    assert_int_equal(agreed.payload_limit, payload_limit);
    assert_int_equal(agreed.ack_offset, ack_offset);
}

static void values_apply_only_when_both_accepts_are_acknowledged(void **state)
{
    (void)state;
    open_serial(ADT_ROLE_GATEWAY);
    hear("02 80" OFFER);
    say("02 80" ACCEPT);
    get("02 80" ACCEPT);
    stay_quiet(500 * MILLISECOND);
    expect_events("");
    check_agreed(9600, 256, 1);
    assert_int_equal(send_test("early"), 0);
    put("00 80");
    expect_events("up");
    check_agreed(115200, 1024, 3);
    assert_int_equal(script.ready_count, 1);
}

static void the_rate_changes_after_the_last_ack_has_left(void **state)
{
    (void)state;
    open_serial(ADT_ROLE_GATEWAY);
    hear("02 80" OFFER);
    say("02 00" OFFER);
    hear("02 00" ACCEPT);
    stay_quiet(100 * MILLISECOND);
    say("02 00" ACCEPT);
    send_test("a");
    stay_quiet(7290); /* seven bytes at 9600 baud */
    assert_int_equal(adt_line_baud(script.port), 9600);
    assert_in_range(await("10 91" TEST_UNIT_READY), 20 * MILLISECOND, 100 * MILLISECOND);
    assert_int_equal(adt_line_baud(script.port), 115200);
}

static void a_peers_lower_values_are_accepted(void **state)
{
    (void)state;
    open_serial(ADT_ROLE_GATEWAY);
    hear("02 80" OFFER);
    say("02 80 00 20 00 82 010E 00C0");
    hear("02 80 80 20 00 82 010E 00C0");
    say("02 80 80 20 00 82 010E 00C0");
    expect_events("up");
    check_agreed(19200, 270, 2);
}

static void higher_values_are_lowered_to_what_the_device_takes(void **state)
{
    (void)state;
    const uint32_t rates[] = {9600, 57600, 115200};
    script_open(ADT_ROLE_GATEWAY, (struct adt_parameters){100000, 600, 2},
                (struct adt_line){.serial = true, .rates = rates, .rate_count = 3});
    hear("02 80 00 20 00 82 0258 0240");
    say("02 00 00 41 00 83 FFFF 0600");
    hear("02 00 00 20 00 82 0258 0240");
    say("02 00 00 20 00 82 0258 0180"); /* 38400, which this device lacks */
    hear("02 00 00 20 00 82 0258 0060");
    say("02 00 80 20 00 82 0258 0060");
    hear("02 00 80 20 00 82 0258 0060");
    check_agreed(9600, 600, 2);
}

static void over_tcp_the_rate_is_carried_but_ignored(void **state)
{
    (void)state;
    script_open(ADT_ROLE_GATEWAY, (struct adt_parameters){0}, (struct adt_line){0});
    hear("02 80" OFFER);
    say("02 00 00 20 00 83 0400 0000");
    hear("02 00 80 20 00 83 0400 0000");
    say("02 00 80 20 00 83 0400 0000");
    expect_events("up");
}

static void over_tcp_the_highest_rate_still_holds(void **state)
{
    (void)state;
    script_open(ADT_ROLE_GATEWAY, (struct adt_parameters){.baud = 9600}, (struct adt_line){0});
    hear("02 80 00 20 00 83 0400 0060");
    say("02 00" OFFER);
    hear("02 00 00 20 00 83 0400 0060");
}

static void over_tcp_two_logins_that_carry_nothing_bring_the_default_rate(void **state)
{
    (void)state;
    script_open(ADT_ROLE_GATEWAY, (struct adt_parameters){0}, (struct adt_line){0});
    hear("02 80" OFFER);
    for (int i = 0; i < 2; i++) {
        say("02 80" ACCEPT);
        hear("02 80" ACCEPT);
        send_test("a");
        hear("10 9x" TEST_UNIT_READY); /* before the far end has changed its rate */
        await("05 A2");
        await("06 82");
        await("06 82");
        await(i == 0 ? "02 80" OFFER : "02 80 00 20 00 83 0400 0060");
        put("00 80");
    }
}

static void the_librarys_exchange_wins_when_both_open(void **state)
{
    (void)state;
    open_serial(ADT_ROLE_LIBRARY);
    get("02 00" OFFER);
    say("02 80" OFFER);
    get_nothing();
    put("00 00");
    say("02 00" ACCEPT);
    hear("02 00" ACCEPT);
    expect_events("up");

    open_serial(ADT_ROLE_GATEWAY);
    get("02 80" OFFER);
    say("02 00" OFFER);
    get("02 00" ACCEPT);
    put("00 80"); /* for the exchange that lost */
    say("02 00" ACCEPT);
    expect_events("");
    put("00 00");
    expect_events("up");
}

static void a_library_that_was_not_heard_opens_again_soon(void **state)
{
    (void)state;
    open_serial(ADT_ROLE_LIBRARY);
    get("02 00" OFFER);
    stay_quiet(300 * MILLISECOND);
    say("02 80" OFFER);
    assert_int_equal(await("02 00" OFFER), 150 * MILLISECOND);
}

static void an_opening_that_waited_in_a_pty_is_not_repeated(void **state)
{
    (void)state;
    open_serial(ADT_ROLE_LIBRARY);
    get("02 00" OFFER);
    stay_quiet(700 * MILLISECOND);
    say("02 80" OFFER);
    stay_quiet(50 * MILLISECOND);
    put("00 00");
    say("02 00" ACCEPT);
    hear("02 00" ACCEPT);
    expect_events("up");
}

static void a_repeated_accept_does_not_end_a_fresh_link(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    say("02 00" ACCEPT);
    expect_events("");
    say("05 9x");
    say("02 00" ACCEPT);
    expect_events("down");
    say("02 00" OFFER); /* more of that old login, which must not draw another */
    assert_int_equal(await("02 00" OFFER), 500 * MILLISECOND);
}

static void a_new_login_ends_every_exchange_and_restarts_the_numbers(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    send_test("a");
    hear("10 9x" TEST_UNIT_READY);
    say("10 1x" TEST_UNIT_READY);
    say("02 00" OFFER);
    expect_events("command opcode=00; a lost; terminated; down");
    hear("02 00" ACCEPT);
    say("02 00" ACCEPT);
    send_test("b");
    get("10 91" TEST_UNIT_READY);
    say("05 11");
}

static void aoe_0_is_answered_with_aoe_1_once(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    say("02 00 00 20 00 03 0400 0480");
    hear("02 00" OFFER);
    say("02 00 80 20 00 03 0400 0480");
    hear("02 00 80 20 00 03 0400 0480");
    expect_events("down; up");
}

static void a_stalled_login_starts_again_from_the_defaults(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, true);
    say("02 00" OFFER);
    hear("02 00" ACCEPT);
    assert_int_equal(adt_line_baud(script.port), 115200);
    for (int i = 0; i < 100; i++) {
        assert_in_range(await("02 80" OFFER), SECOND, 2 * SECOND);
        assert_int_equal(adt_line_baud(script.port), 9600);
    }
}

static void values_below_the_defaults_are_refused(void **state)
{
    (void)state;
    open_serial(ADT_ROLE_GATEWAY);
    hear("02 80" OFFER);
    say("02 80 00 20 00 81 00FF 0060");
    get("01 80 49");
    say("02 80 00 20 00 80 0400 0060");
    get("01 80 49");
    say("02 80 00 20 00 81 0400 0030");
    get("01 80 49");
    put("02 80 00 20 00");
    get("01 80 49");
    get_nothing();
    expect_events("");
}

static void logout_ends_exchanges_and_restores_the_defaults(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, true);
    send_test("a");
    hear("10 9x" TEST_UNIT_READY);
    say("03 1x 0102");
    expect_events("a lost; down");
    assert_int_equal(adt_line_baud(script.port), 115200);
    stay_quiet(50 * MILLISECOND);
    assert_int_equal(adt_line_baud(script.port), 9600);
    put("05 12");
    get("01 12 45");
    assert_in_range(await("02 80" OFFER), 0, 2 * SECOND);
    put("05 12");
    get("01 12 42");
}

static void leaving_sends_a_logout_and_calls_no_handler(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    struct adt_output logout;
    assert_true(adt_line_leave(script.port, &logout));
    assert_bytes(logout.bytes, logout.length, 0x5B, 0x03, 0x91, 0x00, 0x00, 0x6D, 0x5D);
    expect_events("");
    adt_line_open(script.port, &(struct adt_line){0}, script.now);
    expect_events("down");
}

static void nak_42_and_45_lead_to_a_new_login(void **state)
{
    (void)state;
    const char *naks[] = {"01 91 42", "01 91 45"};
    for (size_t i = 0; i < 2; i++) {
        script_start(ADT_ROLE_GATEWAY, false);
        send_test("a");
        get("10 91" TEST_UNIT_READY);
        put(naks[i]);
        expect_events("a lost; down");
        get("02 80" OFFER);
    }
}

static void restart_waits_for_the_drivers_next_call(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    send_test("a");
    adt_port_restart(script.port, "a test");
    expect_events("");
    assert_false(adt_can_send(script.port));
    get("02 80" OFFER);
    expect_events("a lost; down");
}

static void only_noise_brings_a_fast_port_back_to_the_defaults(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, true);
    put_raw("00 80 00 F8 00 00 78 00 00");
    await("05 11");
    put("00 11");
    stay_quiet(60 * SECOND);

    uint64_t start = script.now;
    put_raw("00 80 00 F8 00 00 78 00 00");
    await("05 12");
    for (int i = 0; i < 3; i++) {
        await("06 02");
    }
    await("02 00" OFFER);
    assert_in_range(script.now - start, 1500 * MILLISECOND, 1600 * MILLISECOND);
    assert_int_equal(adt_line_baud(script.port), 9600);
}

/* The peer restarts five bytes into a frame of 200, and its Port Login is heard as noise. */
static void a_cut_frame_does_not_hide_the_noise_after_it(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, true);
    put_raw("5B 13 91 00 C8 00");
    stay_quiet(SECOND);
    uint64_t start = script.now;
    put_raw("00 80 00 F8 00 00 78 00 00");
    await("05 11");
    assert_in_range(script.now - start, 500 * MILLISECOND, 510 * MILLISECOND);
}

/* Runs the clock until the gateway, which hears nothing, has sent a Port Login at 9600 baud. */
static uint64_t time_to_give_up(void)
{
    uint64_t start = script.now;
    while (adt_port_is_up(script.port) || adt_line_baud(script.port) != 9600) {
        struct adt_output unheard;
        if (!adt_line_transmit(script.port, &unheard, script.now)) {
            script.now = MAX(script.now, adt_line_deadline(script.port));
            adt_line_tick(script.port, script.now);
        }
    }
    get("02 80" OFFER);
    return script.now - start;
}

static void start_at_rate(uint32_t baud)
{
    char offer[64];
    char accept[64];
    snprintf(offer, sizeof offer, "02 00 00 20 00 83 0400 %04X", baud / 100);
    snprintf(accept, sizeof accept, "02 00 80 20 00 83 0400 %04X", baud / 100);
    script_start(ADT_ROLE_GATEWAY, true);
    say(offer);
    hear(accept);
    say(accept);
}

static void a_library_that_restarts_in_silence_is_found_in_time(void **state)
{
    (void)state;
    const uint32_t rates[] = {19200, 38400, 57600, 76800, 115200};
    for (size_t i = 0; i < ARRAY_LENGTH(rates); i++) {
        start_at_rate(rates[i]);
        send_test("a");
        assert_in_range(time_to_give_up(), SECOND, 3800 * MILLISECOND);
    }
    start_at_rate(115200);
    assert_in_range(time_to_give_up(), 6700 * MILLISECOND, 6750 * MILLISECOND);
}

static void check_diagnosis(const char *name, void (*answer)(const char *), const char *bytes)
{
    open_serial(ADT_ROLE_GATEWAY);
    for (int i = 0; i < 3; i++) {
        assert_int_equal(adt_port_diagnosis(script.port), ADT_DIAGNOSIS_NONE);
        await("02 80" OFFER);
        answer(bytes);
    }
    assert_string_equal(adt_diagnosis_name(adt_port_diagnosis(script.port)), name);
    expect_events("");
}

static void each_failure_to_log_in_has_its_diagnosis(void **state)
{
    (void)state;
    check_diagnosis("silence", put_raw, "");
    check_diagnosis("noise", put_raw, "F8 00 5B 80");
    check_diagnosis("ldi", put_raw, "02 00 07 AB FF FF 00 00 00 01 01 B3 03");
    check_diagnosis("stalled", put, "00 80");
    check_diagnosis("refused", put, "01 80 49");
    check_diagnosis("echo", put, "02 80" OFFER);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(values_apply_only_when_both_accepts_are_acknowledged),
        TEST(the_rate_changes_after_the_last_ack_has_left),
        TEST(a_peers_lower_values_are_accepted),
        TEST(higher_values_are_lowered_to_what_the_device_takes),
        TEST(over_tcp_the_rate_is_carried_but_ignored),
        TEST(over_tcp_the_highest_rate_still_holds),
        TEST(over_tcp_two_logins_that_carry_nothing_bring_the_default_rate),
        TEST(the_librarys_exchange_wins_when_both_open),
        TEST(a_library_that_was_not_heard_opens_again_soon),
        TEST(an_opening_that_waited_in_a_pty_is_not_repeated),
        TEST(a_repeated_accept_does_not_end_a_fresh_link),
        TEST(a_new_login_ends_every_exchange_and_restarts_the_numbers),
        TEST(aoe_0_is_answered_with_aoe_1_once),
        TEST(a_stalled_login_starts_again_from_the_defaults),
        TEST(values_below_the_defaults_are_refused),
        TEST(logout_ends_exchanges_and_restores_the_defaults),
        TEST(leaving_sends_a_logout_and_calls_no_handler),
        TEST(nak_42_and_45_lead_to_a_new_login),
        TEST(restart_waits_for_the_drivers_next_call),
        TEST(only_noise_brings_a_fast_port_back_to_the_defaults),
        TEST(a_cut_frame_does_not_hide_the_noise_after_it),
        TEST(a_library_that_restarts_in_silence_is_found_in_time),
        TEST(each_failure_to_log_in_has_its_diagnosis),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
