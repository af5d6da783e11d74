/* The full feature phase: numbering, digests, pings, text, logout and Reject. */
#include "tests/unit/iscsi/host.h"

#include <string.h>

/* The digests were computed bit by bit from RFC 7143's polynomial. */
static const uint8_t ping_with_digests[64] = {
    0x40,        0x80, [7] = 5, [19] = 7, 0xFF, 0xFF, 0xFF, 0xFF, [27] = 1, /* header */
    [48] = 0x29, 0x4D, 0x37,    0x87,                                       /* its digest */
    'h',         'e',  'l',     'l',      'o',  0,    0,    0,    0xB3,     0xED, 0x03, 0x90,
};

#define BOTH_DIGESTS "HeaderDigest=CRC32C\0DataDigest=CRC32C\0"

static void digests_cover_the_header_and_the_padded_data(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN(BOTH_DIGESTS);
    rig_send(wire, ping_with_digests, sizeof ping_with_digests);
    assert_bytes(wire->received.data, wire->received.length, 0x20, 0x80, [7] = 5, [19] = 7, 0xFF,
                 0xFF, 0xFF, 0xFF, [27] = 1, [31] = 1, [35] = 64, [48] = 0x3E, 0xDE, 0x5A, 0x4C,
                 'h', 'e', 'l', 'l', 'o', 0, 0, 0, 0xB3, 0xED, 0x03, 0x90);
}

static void any_damaged_byte_is_noticed(void **state)
{
    (void)state;
    for (size_t i = 0; i < sizeof ping_with_digests; i++) {
        uint8_t damaged[sizeof ping_with_digests];
        memcpy(damaged, ping_with_digests, sizeof damaged);
        damaged[i] ^= 1;
        struct wire *wire = LOG_IN(BOTH_DIGESTS);
        rig_send(wire, damaged, sizeof damaged);
        assert_null(wire->connection);
        if (i < 52) {
            assert_int_equal(wire->received.length, 0);
        } else {
            assert_memory_equal(wire->received.data, "\x3F\x80\x02", 3);
        }
    }
}

static void a_repeated_command_never_runs_twice(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_command(wire, 1, NO_DATA, 0);
    rig_complete(wire, 0, &(struct nexus_completion){0});
    expect(wire, 0x21);
    send_command(wire, 1, NO_DATA, 0);
    send_command(wire, 66, NO_DATA, 0); /* just past the window */
    assert_int_equal(wire->nexus->command_count, 0);
    expect_silence(wire);
    send_command(wire, 3, NO_DATA, 0);
    expect_reject_and_close(wire, 0x04);
}

static void command_numbers_wrap_and_immediate_commands_take_none(void **state)
{
    (void)state;
    struct wire *wire = rig_connect("192.0.2.7");
    send_request(wire, (struct request){LOGIN, 0x87, .cmd_sn = UINT32_MAX, .data = TEXT(NAMES)});
    expect_login(wire, 0);
    send_request(wire,
                 (struct request){COMMAND | IMMEDIATE, NO_DATA, .tag = 8, .cmd_sn = UINT32_MAX});
    send_request(wire, (struct request){COMMAND, NO_DATA, .tag = 9, .cmd_sn = UINT32_MAX});
    send_command(wire, 0, NO_DATA, 0);
    assert_int_equal(wire->nexus->command_count, 3);
    expect_silence(wire);
}

static void the_window_reopens_and_too_many_commands_are_refused(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    for (uint32_t cmd_sn = 1; cmd_sn <= 128; cmd_sn++) {
        send_command(wire, cmd_sn, NO_DATA, 0);
        if (cmd_sn % 64 == 0) {
            struct reply update = expect(wire, 0x20);
            assert_int_equal(field(&update, AT_TRANSFER_TAG), NO_TAG);
            assert_int_equal(field(&update, AT_MAX_CMD_SN), cmd_sn + 64);
        }
        expect_silence(wire);
    }
    send_command(wire, 129, NO_DATA, 0);
    assert_int_equal(expect(wire, 0x21).header[3], STATUS_TASK_SET_FULL);
}

static void an_unknown_pdu_is_rejected_and_the_session_goes_on(void **state)
{
    (void)state;
    static const uint8_t cases[][2] = {{0x1C, 0x05}, {0x10, 0x03}};
    struct wire *wire = LOG_IN("");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        const uint8_t header[48] = {cases[i][0], 0x80, [47] = 0x77};
        rig_send(wire, header, sizeof header);
        struct reply reply = expect(wire, 0x3F);
        assert_int_equal(reply.header[2], cases[i][1]);
        assert_text(&reply, (const char *)header, sizeof header);
        expect_silence(wire);
    }
}

static void a_protocol_error_ends_only_its_own_session(void **state)
{
    (void)state;
    struct wire *bystander = LOG_IN("");
    struct wire *wire = LOG_IN("");
    rig_send(wire, (const uint8_t[48]){0x40, 0x80, [6] = 0x40, 0x01}, 48); /* 16,385 bytes */
    expect_reject_and_close(wire, 0x04);
    wire = LOG_IN("");
    send_login(wire, 0x87, TEXT(NAMES));
    expect_reject_and_close(wire, 0x04);
    wire = LOG_IN("");
    send_command(wire, 1, NO_DATA, 0);
    send_request(wire, (struct request){COMMAND, NO_DATA, .tag = 1, .cmd_sn = 2});
    expect_reject_and_close(wire, 0x07);
    wire = LOG_IN("");
    send_request(wire, (struct request){COMMAND, NO_DATA, .tag = NO_TAG, .cmd_sn = 1});
    expect_reject_and_close(wire, 0x09);
    wire = LOG_IN_TO_DISCOVERY("");
    send_command(wire, 1, NO_DATA, 0);
    expect_reject_and_close(wire, 0x04);
    expect_silence(bystander);
}

static void a_logout_closes_the_nexus(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_command(wire, 1, NO_DATA, 0);
    send_request(wire, (struct request){LOGOUT, 0x81, .word = 5 << 16});
    assert_int_equal(expect(wire, 0x26).header[2], 1);
    send_request(wire, (struct request){LOGOUT, 0x82, .tag = 2});
    assert_int_equal(expect(wire, 0x26).header[2], 2);
    assert_non_null(wire->nexus);

    wire->room = 0;
    send_request(wire, (struct request){LOGOUT, 0x80, .tag = 3});
    assert_null(wire->nexus);
    rig_allow_reading(wire, SIZE_MAX);
    assert_int_equal(expect(wire, 0x26).header[2], 0);
    assert_null(wire->connection);
}

static void a_stop_still_sends_the_last_answers(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_command(wire, 1, NO_DATA, 0);
    wire->room = 0;
    rig_complete(wire, 0, &(struct nexus_completion){.status = STATUS_BUSY});
    iscsi_server_close_all(rig.server, false);
    assert_int_equal(rig.nexus_count, 0);
    rig_allow_reading(wire, SIZE_MAX);
    assert_int_equal(expect(wire, 0x21).header[3], STATUS_BUSY);
    assert_null(wire->connection);
}

static void the_gateway_learns_of_an_ordered_command_and_of_a_logout(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    static const enum task_attribute expected[] = {TASK_SIMPLE, TASK_SIMPLE, TASK_ORDERED,
                                                   TASK_SIMPLE};
    for (uint8_t attribute = 0; attribute < 4; attribute++) {
        send_command(wire, 1U + attribute, NO_DATA | attribute, 0);
        assert_int_equal(wire->nexus->commands[attribute].attribute, expected[attribute]);
    }
    rig_hang_up(wire);
    assert_int_equal(rig.logouts, 0);
    send_request(LOG_IN(""), (struct request){LOGOUT, 0x80, .cmd_sn = 1});
    assert_int_equal(rig.logouts, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(digests_cover_the_header_and_the_padded_data),
        RIG_TEST(any_damaged_byte_is_noticed),
        RIG_TEST(a_repeated_command_never_runs_twice),
        RIG_TEST(command_numbers_wrap_and_immediate_commands_take_none),
        RIG_TEST(the_window_reopens_and_too_many_commands_are_refused),
        RIG_TEST(an_unknown_pdu_is_rejected_and_the_session_goes_on),
        RIG_TEST(a_protocol_error_ends_only_its_own_session),
        RIG_TEST(a_logout_closes_the_nexus),
        RIG_TEST(a_stop_still_sends_the_last_answers),
        RIG_TEST(the_gateway_learns_of_an_ordered_command_and_of_a_logout),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
