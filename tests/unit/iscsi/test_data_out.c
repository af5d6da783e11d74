/* Commands that write: immediate, unsolicited and solicited data. */
#include "tests/unit/iscsi/host.h"

#define SMALL_BURSTS "InitialR2T=No\0FirstBurstLength=512\0MaxBurstLength=1024\0"

static void send_write(struct wire *wire, uint8_t flags, uint32_t length, size_t immediate)
{
    send_request(wire, (struct request){COMMAND, flags, .tag = 1, .word = length, .cmd_sn = 1,
                                        .data = pattern(immediate), .length = immediate});
}

static void send_data(struct wire *wire, uint8_t flags, uint32_t transfer_tag, uint32_t data_sn,
                      uint32_t offset, size_t length)
{
    send_request(wire,
                 (struct request){DATA_OUT, flags, .tag = 1, .word = transfer_tag,
                                  .data_sn = data_sn, .offset = offset,
                                  .data = pattern(offset + length) + offset, .length = length});
}

static uint32_t expect_r2t(struct wire *wire, uint32_t number, uint32_t offset, uint32_t length)
{
    struct reply reply = expect(wire, 0x31);
    assert_int_equal(field(&reply, AT_STAT_SN), 1);
    assert_int_equal(field(&reply, AT_DATA_SN), number);
    assert_int_equal(field(&reply, AT_OFFSET), offset);
    assert_int_equal(field(&reply, AT_RESIDUAL), length);
    expect_silence(wire);
    return field(&reply, AT_TRANSFER_TAG);
}

static void assert_gateway_got(const struct wire *wire, size_t length)
{
    assert_int_equal(wire->nexus->data_out.length, length);
    assert_memory_equal(wire->nexus->data_out.data, pattern(length), length);
}

static void immediate_data_goes_straight_to_the_gateway(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_write(wire, WRITES, 25, 25);
    assert_gateway_got(wire, 25);
    rig_complete(wire, 0, &(struct nexus_completion){.data_out_taken = 24});
    struct reply reply = expect(wire, 0x21);
    assert_int_equal(reply.header[1], 0x82);
    assert_int_equal(field(&reply, AT_RESIDUAL), 1);
}

static void all_three_kinds_of_data_add_up(void **state)
{
    (void)state;
    rig.answer = &(struct nexus_completion){.data_out_taken = 2000};
    struct wire *wire = LOG_IN(SMALL_BURSTS);
    send_write(wire, WRITES_MORE, 2000, 100);
    send_data(wire, 0x00, NO_TAG, 0, 100, 400);
    expect_silence(wire);
    send_data(wire, 0x80, NO_TAG, 1, 500, 12);
    uint32_t tag = expect_r2t(wire, 0, 512, 1024);
    send_data(wire, 0x00, tag, 0, 512, 1000);
    send_data(wire, 0x80, tag, 1, 1512, 24);
    tag = expect_r2t(wire, 1, 1536, 464);
    send_data(wire, 0x80, tag, 0, 1536, 464);
    assert_gateway_got(wire, 2000);
    struct reply reply = expect(wire, 0x21);
    assert_int_equal(reply.header[1], 0x80);
    assert_int_equal(field(&reply, AT_DATA_SN), 0);
}

static void a_command_does_not_overtake_one_that_waits_for_data(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_write(wire, WRITES, 24, 0);
    uint32_t tag = expect_r2t(wire, 0, 0, 24);
    send_command(wire, 2, NO_DATA, 0);
    assert_int_equal(wire->nexus->command_count, 0);
    send_data(wire, 0x80, tag, 0, 0, 24);
    assert_int_equal(wire->nexus->command_count, 2);
    assert_int_equal(wire->nexus->commands[0].data_out_length, 24);
}

static void data_against_the_agreed_rules_ends_the_connection(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("ImmediateData=No\0");
    send_write(wire, WRITES, 24, 24);
    expect_reject_and_close(wire, 0x04);
    wire = LOG_IN("InitialR2T=Yes\0");
    send_write(wire, WRITES_MORE, 24, 0);
    expect_reject_and_close(wire, 0x04);
    wire = LOG_IN(SMALL_BURSTS);
    send_write(wire, WRITES, 2000, 513);
    expect_reject_and_close(wire, 0x04);
    wire = LOG_IN("");
    send_write(wire, WRITES, 24, 25);
    expect_reject_and_close(wire, 0x04);
    wire = LOG_IN("");
    send_write(wire, READS, 24, 24);
    expect_reject_and_close(wire, 0x04);
}

static void data_that_was_not_asked_for_ends_the_connection(void **state)
{
    (void)state;
    static const struct {
        uint32_t tag_error;
        uint32_t data_sn;
        uint32_t offset;
        size_t length;
    } cases[] = {{1, 0, 0, 24}, {0, 1, 0, 24}, {0, 0, 4, 20}, {0, 0, 0, 25}};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct wire *wire = LOG_IN("");
        send_write(wire, WRITES, 24, 0);
        uint32_t tag = expect_r2t(wire, 0, 0, 24) + cases[i].tag_error;
        send_data(wire, 0x80, tag, cases[i].data_sn, cases[i].offset, cases[i].length);
        expect_reject_and_close(wire, 0x04);
    }
}

static void too_much_data_is_refused_after_the_first_burst(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN(SMALL_BURSTS);
    send_write(wire, WRITES_MORE, SCSI_DATA_OUT_LIMIT + 1, 12);
    expect_silence(wire);
    send_data(wire, 0x80, NO_TAG, 0, 12, 500);
    struct reply reply = expect(wire, 0x21);
    assert_int_equal(reply.header[3], STATUS_CHECK_CONDITION);
    assert_bytes(reply.data, reply.length, 0, 18, 0x70, 0, 5, 0, 0, 0, 0, 10, 0, 0, 0, 0, 0x24, 0,
                 0, 0, 0, 0);
    assert_int_equal(wire->nexus->command_count, 0);
}

static void memory_for_data_is_bounded_and_given_back(void **state)
{
    (void)state;
    struct wire *hogs[16];
    for (size_t i = 0; i < ARRAY_LENGTH(hogs); i++) {
        hogs[i] = LOG_IN("");
        send_command(hogs[i], 1, WRITES, SCSI_DATA_OUT_LIMIT);
        send_command(hogs[i], 2, WRITES, SCSI_DATA_OUT_LIMIT);
        expect(hogs[i], 0x31);
    }
    struct wire *wire = LOG_IN("");
    send_write(wire, WRITES, 24, 24);
    assert_gateway_got(wire, 24);
    send_command(wire, 2, WRITES, 24);
    assert_int_equal(expect(wire, 0x21).header[3], STATUS_BUSY);

    send_command(hogs[0], 3, WRITES, 1);
    for (uint32_t tag = 1; tag <= 2; tag++) {
        send_request(hogs[0],
                     (struct request){FUNCTION, 0x81, .tag = 9, .word = 3 - tag, .cmd_sn = 4});
        expect(hogs[0], 0x22);
    }
    assert_int_equal(expect(hogs[0], 0x21).header[3], STATUS_TASK_SET_FULL);
    send_command(wire, 3, WRITES, 24);
    expect(wire, 0x31);
}

static void a_host_that_withholds_data_is_dropped(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_write(wire, WRITES, 24, 0);
    uint32_t tag = expect_r2t(wire, 0, 0, 24);
    rig_wait(20 * SECOND);
    send_data(wire, 0x00, tag, 0, 0, 4);
    rig_wait(29 * SECOND);
    send_request(wire, (struct request){NOP_OUT | IMMEDIATE, 0x80, .tag = NO_TAG});
    assert_non_null(wire->connection);
    rig_wait(SECOND);
    assert_null(wire->connection);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(immediate_data_goes_straight_to_the_gateway),
        RIG_TEST(all_three_kinds_of_data_add_up),
        RIG_TEST(a_command_does_not_overtake_one_that_waits_for_data),
        RIG_TEST(data_against_the_agreed_rules_ends_the_connection),
        RIG_TEST(data_that_was_not_asked_for_ends_the_connection),
        RIG_TEST(too_much_data_is_refused_after_the_first_burst),
        RIG_TEST(memory_for_data_is_bounded_and_given_back),
        RIG_TEST(a_host_that_withholds_data_is_dropped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
