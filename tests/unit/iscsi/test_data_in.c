/* Commands that read: Data-In, status and residuals. */
#include "tests/unit/iscsi/host.h"

static void complete_with_data(struct wire *wire, uint32_t length)
{
    rig_complete(wire, 0,
                 &(struct nexus_completion){.data_in = pattern(length), .data_in_length = length});
}

static void a_short_answer_is_one_pdu_with_its_status(void **state)
{
    (void)state;
    static const uint8_t inquiry[48] = {
        0x01, 0xC1, 0,   0,   0,  0, 0, 0,  /* final, read, simple */
        0,    3,    0,   0,   0,  0, 0, 0,  /* LUN */
        0xA,  0xB,  0xC, 0xD, 0,  0, 0, 56, /* tag, expected length */
        0,    0,    0,   1,   0,  0, 0, 1,  /* CmdSN, ExpStatSN */
        0x12, 0,    0,   0,   56, 0,
    };
    struct wire *wire = LOG_IN("");
    rig_send(wire, inquiry, sizeof inquiry);
    assert_int_equal(wire->nexus->commands[0].lun, 3);
    assert_int_equal(wire->nexus->commands[0].data_in_size, 56);
    assert_memory_equal(wire->nexus->commands[0].cdb, CDB(0x12, 0, 0, 0, 56), 16);
    complete_with_data(wire, 5);
    assert_bytes(wire->received.data, wire->received.length, 0x25, 0x83, 0, 0, 0, 0, 0,
                 5,                                          /* final, underflow, status */
                 0, 0, 0, 0, 0, 0, 0, 0,                     /* reserved */
                 0xA, 0xB, 0xC, 0xD, 0xFF, 0xFF, 0xFF, 0xFF, /* tags */
                 0, 0, 0, 1, 0, 0, 0, 2,                     /* StatSN, ExpCmdSN */
                 0, 0, 0, 65, 0, 0, 0, 0,                    /* MaxCmdSN, DataSN */
                 0, 0, 0, 0, 0, 0, 0, 51,                    /* offset, residual */
                 0, 1, 2, 3, 4, 0, 0, 0);
}

static void data_is_cut_into_segments_and_bursts(void **state)
{
    (void)state;
    static const struct {
        uint32_t length;
        uint8_t flags;
    } pdus[] = {{600, 0x00}, {424, 0x80}, {600, 0x00}, {424, 0x80}, {1, 0x81}};
    struct wire *wire = LOG_IN("MaxRecvDataSegmentLength=600\0MaxBurstLength=1024\0");
    send_command(wire, 1, READS, 2049);
    complete_with_data(wire, 2049);
    uint32_t offset = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(pdus); i++) {
        struct reply reply = expect(wire, 0x25);
        assert_int_equal(reply.header[1], pdus[i].flags);
        assert_int_equal(reply.length, pdus[i].length);
        assert_int_equal(field(&reply, AT_DATA_SN), i);
        assert_int_equal(field(&reply, AT_OFFSET), offset);
        assert_memory_equal(reply.data, pattern(2049) + offset, reply.length);
        offset += pdus[i].length;
    }
    expect_silence(wire);
}

static void residuals_are_exact(void **state)
{
    (void)state;
    static const struct {
        uint32_t expected;
        uint32_t available;
        uint8_t opcode;
        uint8_t flags;
        uint32_t residual;
    } cases[] = {
        {24, 24, 0x25, 0x81, 0},
        {255, 24, 0x25, 0x83, 231},
        {8, 24, 0x25, 0x85, 16},
        {0, 24, 0x21, 0x84, 24},
        {64, 0, 0x21, 0x82, 64},
        {0, 0, 0x21, 0x80, 0},
        {UINT32_MAX, 24, 0x25, 0x83, UINT32_MAX - 24},
    };
    struct wire *wire = LOG_IN("");
    for (uint32_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        send_command(wire, i + 1, READS, cases[i].expected);
        assert_in_range(wire->nexus->commands[0].data_in_size, 0, SCSI_DATA_IN_LIMIT);
        complete_with_data(wire, cases[i].available);
        struct reply reply = expect(wire, cases[i].opcode);
        assert_int_equal(reply.header[1], cases[i].flags);
        assert_int_equal(field(&reply, AT_RESIDUAL), cases[i].residual);
        assert_int_equal(field(&reply, AT_STAT_SN), i + 1);
    }
}

static void sense_follows_the_data_in_a_response_of_its_own(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    send_command(wire, 1, READS, 10);
    rig_complete(
        wire, 0,
        &(struct nexus_completion){
            .status = 2, .sense = BYTES(0x70, 0, 1), .data_in = pattern(4), .data_in_length = 4});
    assert_int_equal(expect(wire, 0x25).header[1], 0x80);
    assert_bytes(wire->received.data, wire->received.length, 0x21, 0x82, 0, 2, 0, 0, 0,
                 5,                       /* underflow, CHECK CONDITION */
                 0, 0, 0, 0, 0, 0, 0, 0,  /* reserved */
                 0, 0, 0, 1, 0, 0, 0, 0,  /* tag */
                 0, 0, 0, 1, 0, 0, 0, 2,  /* StatSN, ExpCmdSN */
                 0, 0, 0, 65, 0, 0, 0, 1, /* MaxCmdSN, ExpDataSN */
                 0, 0, 0, 0, 0, 0, 0, 6,  /* residuals */
                 0, 3, 0x70, 0, 1, 0, 0, 0);
}

static void only_single_level_luns_are_ours(void **state)
{
    (void)state;
    static const uint64_t cases[][2] = {
        {0x00FF000000000000, 255},         {0x4005000000000000, 5},
        {0x4100000000000000, 256},         {0x0105000000000000, LUN_INVALID},
        {0x0005000100000000, LUN_INVALID}, {0xC101000000000000, LUN_INVALID},
    };
    struct wire *wire = LOG_IN("");
    for (uint32_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        send_request(wire,
                     (struct request){COMMAND, NO_DATA, cases[i][0], .tag = i, .cmd_sn = i + 1});
        assert_int_equal(wire->nexus->commands[i].lun, cases[i][1]);
    }
}

static void a_long_cdb_is_refused_not_cut(void **state)
{
    (void)state;
    struct wire *wire = LOG_IN("");
    rig_send(wire, (const uint8_t[56]){0x01, 0x80, [4] = 2, [27] = 1, [32] = 0x7F, [49] = 5, 1},
             56);
    assert_int_equal(expect(wire, 0x21).header[3], STATUS_CHECK_CONDITION);
    assert_int_equal(wire->nexus->command_count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_short_answer_is_one_pdu_with_its_status),
        RIG_TEST(data_is_cut_into_segments_and_bursts),
        RIG_TEST(residuals_are_exact),
        RIG_TEST(sense_follows_the_data_in_a_response_of_its_own),
        RIG_TEST(only_single_level_luns_are_ours),
        RIG_TEST(a_long_cdb_is_refused_not_cut),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
