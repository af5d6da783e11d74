/* Time limits, and limits on connections and memory. */
#include "tests/unit/iscsi/host.h"

#include <stdio.h>

enum {
    MEBIBYTE = 1024 * 1024
};

static void answer_with(uint32_t length)
{
    static struct nexus_completion answer;
    answer = (struct nexus_completion){.data_in = pattern(length), .data_in_length = length};
    rig.answer = &answer;
}

static struct wire *try_login(unsigned host, uint64_t isid)
{
    char text[128];
    int length =
        snprintf(text, sizeof text, "InitiatorName=iqn.%u%cTargetName=" RIG_TARGET, host, 0);
    struct wire *wire = rig_connect("192.0.2.7");
    send_request(wire, (struct request){LOGIN, 0x87, isid << 16, .data = text,
                                        .length = (size_t)length + 1});
    return wire;
}

static void a_login_has_fifteen_seconds_however_busy_it_looks(void **state)
{
    (void)state;
    struct wire *silent = rig_connect("192.0.2.7");
    struct wire *busy = rig_connect("192.0.2.7");
    for (int second = 0; second < 15; second++) {
        send_login(busy, 0x04, TEXT(NAMES));
        expect_login(busy, 0);
        expect_silence(silent);
        rig_wait(SECOND);
    }
    assert_null(silent->connection);
    assert_null(busy->connection);
}

static void an_idle_discovery_session_ends(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN_TO_DISCOVERY("");
    rig_wait(59 * SECOND);
    expect_silence(wire);
    rig_wait(SECOND);
    assert_null(wire->connection);
    assert_int_equal(iscsi_server_deadline(rig.server), TIME_NEVER);
}

static void a_vanished_host_loses_its_nexus(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    rig_wait(44 * SECOND);
    expect(wire, 0x20);
    expect_silence(wire);
    rig_wait(SECOND);
    assert_null(wire->nexus);
    assert_null(wire->connection);
}

static void pings_keep_a_session_through_a_long_move_with_no_other_wake_ups(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_command(wire, 1, NO_DATA, 0);
    for (int ping = 0; ping < 100; ping++) {
        rig_wait(15 * SECOND);
        struct reply reply = expect(wire, 0x20);
        assert_int_equal(field(&reply, AT_TAG), NO_TAG);
        assert_int_not_equal(field(&reply, AT_TRANSFER_TAG), NO_TAG);
        assert_int_equal(field(&reply, AT_STAT_SN), 1);
        send_request(wire, (struct request){NOP_OUT | IMMEDIATE, 0x80, .tag = NO_TAG,
                                            .word = field(&reply, AT_TRANSFER_TAG)});
    }
    assert_int_equal(rig.ticks, 100);
    rig_complete(wire, 0, &(struct nexus_completion){0});
    assert_int_equal(expect(wire, 0x21).header[3], STATUS_GOOD);
}

static void a_host_that_stops_reading_stalls_only_itself(void **state)
{
    (void)state;
    answer_with(100000);
    struct wire *other = LOG_IN("");
    struct wire *wire = LOG_IN("MaxRecvDataSegmentLength=100000\0");
    wire->room = 0;
    send_command(wire, 1, READS, 100000);
    assert_false(iscsi_connection_wants_input(wire->connection));
    send_command(wire, 2, READS, 100000);
    size_t backlog = 0;
    iscsi_connection_output(wire->connection, &backlog);
    assert_int_equal(backlog, 100048);
    send_command(other, 1, READS, 4);
    expect(other, 0x25);

    rig_allow_reading(wire, 100048);
    expect(wire, 0x25);
    iscsi_connection_output(wire->connection, &backlog);
    assert_int_equal(backlog, 100048); /* the second command has now run */
    rig_wait(29 * SECOND);
    assert_non_null(wire->nexus);
    rig_wait(SECOND);
    assert_null(wire->connection);
}

static void a_slow_reader_is_not_dropped(void **state)
{
    (void)state;
    answer_with(MEBIBYTE);
    struct wire *wire = LOG_IN("");
    wire->room = 0;
    send_command(wire, 1, READS, MEBIBYTE);
    for (int i = 0; i < 16; i++) {
        rig_wait(25 * SECOND);
        rig_allow_reading(wire, MEBIBYTE / 16);
    }
    assert_non_null(wire->nexus);
}

static void unread_answers_are_limited_for_one_host(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    for (uint32_t cmd_sn = 1; cmd_sn <= 4; cmd_sn++) {
        send_command(wire, cmd_sn, READS, 9 * MEBIBYTE);
    }
    wire->room = 0;
    for (int i = 0; i < 4; i++) {
        assert_non_null(wire->connection);
        rig_complete(wire, 0,
                     &(struct nexus_completion){.data_in = pattern(9 * MEBIBYTE),
                                                .data_in_length = 9 * MEBIBYTE});
    }
    assert_null(wire->connection);
}

static void unread_answers_are_limited_for_all_hosts(void **state)
{
    (void)state;
    answer_with(12 * MEBIBYTE);
    struct wire *wires[12];
    for (size_t i = 0; i < ARRAY_LENGTH(wires); i++) {
        wires[i] = LOG_IN("");
        wires[i]->room = 0;
        send_command(wires[i], 1, READS, 12 * MEBIBYTE);
        rig_wait(SECOND);
    }
    assert_null(wires[0]->connection);
    assert_non_null(wires[11]->connection);
    assert_in_range(rig.nexus_count, 5, 10);
}

static void sessions_are_limited_for_one_host_and_for_all(void **state)
{
    (void)state;
    for (unsigned host = 0; host < 2; host++) {
        for (uint64_t isid = 0; isid < 512; isid++) {
            expect_login(try_login(host, isid), 0);
        }
        expect_login(try_login(host, 512), 0x0302);
    }
    expect_login(try_login(2, 0), 0x0302);
    expect_login(try_login(1, 0), 0); /* reinstatement needs no room */
    assert_int_equal(rig.nexus_count, 1024);
}

static void the_oldest_connection_with_no_session_makes_way(void **state)
{
    (void)state;
    struct wire *session = LOG_IN("");
    struct wire *discovery = LOG_IN_TO_DISCOVERY("");
    for (unsigned i = 0; i < 512; i++) {
        assert_non_null(discovery->connection);
        char address[32];
        snprintf(address, sizeof address, "2001:db8::%x", i);
        rig_connect(address);
    }
    assert_null(discovery->connection);
    expect_silence(session);
    assert_non_null(LOG_IN("")->nexus);
}

static void a_flood_from_one_address_displaces_only_itself(void **state)
{
    (void)state;
    struct wire *slow = rig_connect("192.0.2.7");
    struct wire *first = rig_connect("192.0.2.77");
    for (int i = 0; i < 1000; i++) {
        rig_connect("192.0.2.77");
    }
    assert_null(first->connection);
    send_login(slow, 0x87, TEXT(NAMES));
    expect_login(slow, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_login_has_fifteen_seconds_however_busy_it_looks),
        RIG_TEST(an_idle_discovery_session_ends),
        RIG_TEST(a_vanished_host_loses_its_nexus),
        RIG_TEST(pings_keep_a_session_through_a_long_move_with_no_other_wake_ups),
        RIG_TEST(a_host_that_stops_reading_stalls_only_itself),
        RIG_TEST(a_slow_reader_is_not_dropped),
        RIG_TEST(unread_answers_are_limited_for_one_host),
        RIG_TEST(unread_answers_are_limited_for_all_hosts),
        RIG_TEST(sessions_are_limited_for_one_host_and_for_all),
        RIG_TEST(the_oldest_connection_with_no_session_makes_way),
        RIG_TEST(a_flood_from_one_address_displaces_only_itself),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
