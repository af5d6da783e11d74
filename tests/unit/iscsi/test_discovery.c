/* Text requests and SendTargets. */
#include "tests/unit/iscsi/host.h"

#define RECORD "TargetName=" RIG_TARGET "\0TargetAddress=192.0.2.1:3260,1\0"

static struct reply ask(struct wire *wire, uint8_t flags, uint32_t transfer_tag, const char *text,
                        size_t length)
{
    send_request(wire, (struct request){TEXT_REQUEST | IMMEDIATE, flags, .word = transfer_tag,
                                        .data = text, .length = length});
    return expect(wire, 0x24);
}

static void a_target_is_listed_once_at_the_address_that_was_reached(void **state)
{
    (void)state;
    struct reply reply = ask(LOG_IN_TO_DISCOVERY(""), 0x80, NO_TAG, TEXT("SendTargets=All\0"));
    assert_int_equal(reply.header[1], 0x80);
    assert_int_equal(field(&reply, AT_TRANSFER_TAG), NO_TAG);
    assert_text(&reply, TEXT(RECORD));

    struct wire *wire = rig_connect("2001:db8::7");
    send_login(wire, 0x87, TEXT("InitiatorName=" INITIATOR "\0SessionType=Discovery\0"));
    expect_login(wire, 0);
    reply = ask(wire, 0x80, NO_TAG, TEXT("SendTargets=All\0"));
    assert_text(&reply, TEXT("TargetName=" RIG_TARGET "\0TargetAddress=[2001:db8::1]:3260,1\0"));
    assert_int_equal(rig.most_nexuses, 0);
}

static void every_portal_that_the_host_can_reach_is_listed(void **state)
{
    (void)state;
    rig.listeners = (const char *const[]){"198.51.100.1", "127.0.0.1",     "192.0.2.1", "[::]:3262",
                                          "0.0.0.0:3261", "[2001:db8::1]", NULL};
    struct reply reply = ask(LOG_IN_TO_DISCOVERY(""), 0x80, NO_TAG, TEXT("SendTargets=All\0"));
    assert_text(&reply, TEXT(RECORD "TargetAddress=198.51.100.1:3260,1\0"
                                    "TargetAddress=192.0.2.1:3261,1\0"
                                    "TargetAddress=[2001:db8::1]:3260,1\0"));
}

static void a_long_list_comes_in_parts(void **state)
{
    (void)state;
    rig.extra_targets = 40;
    struct buffer expected = {0};
    buffer_append(&expected, TEXT(RECORD));
    for (unsigned i = 0; i < rig.extra_targets; i++) {
        buffer_format(&expected, "TargetName=" RIG_TARGET "-%u%cTargetAddress=192.0.2.1:3260,1%c",
                      i, 0, 0);
    }
    struct wire *wire = LOG_IN_TO_DISCOVERY("MaxRecvDataSegmentLength=512\0");
    struct reply reply = ask(wire, 0x80, NO_TAG, TEXT("SendTargets=All\0"));
    while (expected.length > 512) {
        assert_int_equal(reply.header[1], 0x40);
        assert_text(&reply, (const char *)expected.data, 512);
        buffer_consume(&expected, 512);
        reply = ask(wire, 0x80, field(&reply, AT_TRANSFER_TAG), NULL, 0);
    }
    assert_int_equal(reply.header[1], 0x80);
    assert_text(&reply, (const char *)expected.data, expected.length);
    buffer_free(&expected);
}

static void a_request_may_come_in_parts(void **state)
{
    (void)state;
    rig.extra_targets = 2;
    struct wire *wire = LOG_IN_TO_DISCOVERY("");
    struct reply reply = ask(wire, 0x40, NO_TAG, TEXT("SendTar"));
    assert_int_equal(reply.header[1], 0x00);
    assert_int_equal(reply.length, 0);
    reply = ask(wire, 0x80, field(&reply, AT_TRANSFER_TAG), TEXT("gets=" RIG_TARGET "\0"));
    assert_text(&reply, TEXT(RECORD));

    send_request(wire, (struct request){TEXT_REQUEST | IMMEDIATE, 0x80, .word = 1});
    expect_reject_and_close(wire, 0x09);
}

static void a_normal_session_sees_its_own_target_and_renegotiates_nothing(void **state)
{
    (void)state;
    rig.extra_targets = 2;
    struct wire *wire = LOG_IN("");
    struct reply reply = ask(wire, 0x80, NO_TAG, TEXT("SendTargets=\0"));
    assert_text(&reply, TEXT(RECORD));
    reply = ask(wire, 0x80, NO_TAG,
                TEXT("HeaderDigest=CRC32C\0MaxRecvDataSegmentLength=512\0SendTargets=All\0"));
    assert_text(&reply, TEXT("HeaderDigest=Reject\0SendTargets=Reject\0"));
    send_request(wire,
                 (struct request){NOP_OUT | IMMEDIATE, 0x80, .data = pattern(600), .length = 600});
    assert_int_equal(expect(wire, 0x20).length, 512);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_target_is_listed_once_at_the_address_that_was_reached),
        RIG_TEST(every_portal_that_the_host_can_reach_is_listed),
        RIG_TEST(a_long_list_comes_in_parts),
        RIG_TEST(a_request_may_come_in_parts),
        RIG_TEST(a_normal_session_sees_its_own_target_and_renegotiates_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
