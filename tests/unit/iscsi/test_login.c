/* Login stages, names and the negotiation of keys. */
#include "tests/unit/iscsi/host.h"

#include <string.h>

static const uint8_t login_header[48] = {
    0x43, 0x87, 0,    0, 0, 0, 0, 76,   /* operational stage to full feature phase */
    0x80, 1,    2,    3, 4, 5, 0, 0,    /* ISID, TSIH */
    0,    0,    0,    9, 0, 1, 0, 0,    /* tag, CID */
    0,    0,    0x10, 0, 0, 0, 0, 0x20, /* CmdSN, ExpStatSN */
};

static void a_login_is_answered_byte_for_byte_however_it_is_cut(void **state)
{
    (void)state;
    static const char text[] = "InitiatorName=IQN.2026-12.Test:Host\0TargetName=" RIG_TARGET;
    struct wire *wire = rig_connect("127.0.0.1");
    for (size_t i = 0; i < sizeof login_header; i++) {
        rig_send(wire, login_header + i, 1);
    }
    rig_send(wire, text, 75);
    expect_silence(wire);
    rig_send(wire, text + 75, 1);
    struct reply reply = expect(wire, 0x23);
    assert_bytes(reply.header, 48, 0x23, 0x87, 0, 0, 0, 0, 0, 54, /* the same stages */
                 0x80, 1, 2, 3, 4, 5, 0, 1,                       /* ISID, TSIH */
                 0, 0, 0, 9, 0, 0, 0, 0,                          /* tag */
                 0, 0, 0, 0x20, 0, 0, 0x10, 0,                    /* StatSN, ExpCmdSN */
                 0, 0, 0x10, 0x3F, 0, 0, 0, 0,                    /* MaxCmdSN, status */
                 0, 0, 0, 0, 0, 0, 0, 0);
    assert_text(&reply, TEXT("TargetPortalGroupTag=1\0MaxRecvDataSegmentLength=16384\0"));
    assert_string_equal(wire->nexus->initiator, INITIATOR);
    assert_bytes(wire->nexus->isid, 6, 0x80, 1, 2, 3, 4, 5);
    assert_true(wire->nexus->local);
}

static void each_key_gets_its_answer(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"HeaderDigest=CRC32C,None", "HeaderDigest=CRC32C"},
        {"HeaderDigest=None,CRC32C", "HeaderDigest=None"},
        {"DataDigest=MD5,CRC32,CRC32C", "DataDigest=CRC32C"},
        {"DataDigest=MD5", "DataDigest=Reject"},
        {"InitialR2T=No", "InitialR2T=No"},
        {"InitialR2T=Yes", "InitialR2T=Yes"},
        {"ImmediateData=No", "ImmediateData=No"},
        {"ImmediateData=Yes", "ImmediateData=Yes"},
        {"ImmediateData=yes", "ImmediateData=Reject"},
        {"MaxBurstLength=16776192", "MaxBurstLength=262144"},
        {"MaxBurstLength=0x400", "MaxBurstLength=1024"},
        {"MaxBurstLength=511", "MaxBurstLength=Reject"},
        {"FirstBurstLength=262144", "FirstBurstLength=65536"},
        {"FirstBurstLength=4294967808", "FirstBurstLength=Reject"},
        {"MaxConnections=8", "MaxConnections=1"},
        {"MaxOutstandingR2T=16", "MaxOutstandingR2T=1"},
        {"DefaultTime2Wait=2", "DefaultTime2Wait=2"},
        {"DefaultTime2Retain=20", "DefaultTime2Retain=0"},
        {"ErrorRecoveryLevel=2", "ErrorRecoveryLevel=0"},
        {"iSCSIProtocolLevel=1", "iSCSIProtocolLevel=1"},
        {"iSCSIProtocolLevel=5", "iSCSIProtocolLevel=2"},
        {"DataPDUInOrder=No", "DataPDUInOrder=Yes"},
        {"DataSequenceInOrder=No", "DataSequenceInOrder=Yes"},
        {"RDMAExtensions=Yes", "RDMAExtensions=No"},
        {"TaskReporting=FastAbort,RFC3720", "TaskReporting=RFC3720"},
        {"IFMarker=Yes", "IFMarker=No"},
        {"OFMarkInt=1~65535", "OFMarkInt=Reject"},
        {"SendTargets=All", "SendTargets=Reject"},
        {"X-com.example.key=1", "X-com.example.key=NotUnderstood"},
        {"InitiatorAlias=backup", ""},
        {"MaxRecvDataSegmentLength=512", ""},
        {"TargetPortalGroupTag=NotUnderstood", ""},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct wire *wire = rig_connect("192.0.2.7");
        send_login(wire, 0x04, TEXT(NAMES));
        assert_int_equal(expect_login(wire, 0).header[1], 0x04);
        send_login(wire, 0x04, cases[i][0], strlen(cases[i][0]) + 1);
        struct reply reply = expect_login(wire, 0);
        assert_text(&reply, cases[i][1], strlen(cases[i][1]) + (*cases[i][1] != '\0'));
    }
}

static void the_first_burst_is_no_longer_than_the_others(void **state)
{
    (void)state;
    struct wire *wire = rig_connect("192.0.2.7");
    send_login(wire, 0x04, TEXT(NAMES));
    expect_login(wire, 0);
    send_login(wire, 0x87, TEXT("FirstBurstLength=65536\0MaxBurstLength=4096\0"));
    struct reply reply = expect_login(wire, 0);
    assert_text(&reply, TEXT("MaxBurstLength=4096\0FirstBurstLength=4096\0"));
}

static void text_may_continue_in_the_middle_of_a_key(void **state)
{
    (void)state;
    struct wire *wire = rig_connect("192.0.2.7");
    send_login(wire, 0x40, TEXT(NAMES "AuthMe"));
    struct reply reply = expect_login(wire, 0);
    assert_int_equal(reply.header[1], 0x00);
    assert_int_equal(reply.length, 0);

    send_login(wire, 0x81, TEXT("thod=CHAP,None\0"));
    reply = expect_login(wire, 0);
    assert_int_equal(reply.header[1], 0x81);
    assert_text(&reply, TEXT("TargetPortalGroupTag=1\0AuthMethod=None\0"));
    assert_null(wire->nexus);

    send_login(wire, 0x87, TEXT(NAMES));
    assert_int_equal(field((struct reply[]){expect_login(wire, 0)}, AT_STAT_SN), 2);
    assert_false(wire->nexus->local);
}

static void a_bad_login_gets_its_status(void **state)
{
    (void)state;
    static const struct {
        uint16_t status;
        uint8_t flags;
        const char *text;
        size_t length;
    } cases[] = {
        {0x0207, 0x87, TEXT("")},
        {0x0207, 0x87, TEXT("TargetName=" RIG_TARGET "\0")},
        {0x0207, 0x87, TEXT("InitiatorName=" INITIATOR "\0")},
        {0x0203, 0x87, TEXT("InitiatorName=" INITIATOR "\0TargetName=iqn.other\0")},
        {0x0209, 0x87, TEXT(NAMES "SessionType=Boot\0")},
        {0x0200, 0x87, TEXT("InitiatorName=loopback\0SessionType=Discovery\0")},
        {0x0200, 0x87, TEXT("InitiatorName=2100001b32a9da4e\0SessionType=Discovery\0")},
        {0x0200, 0x87, TEXT("InitiatorName=iqn.a,i,0x000000000001\0SessionType=Discovery\0")},
        {0x0200, 0x87, TEXT("InitiatorName=iqn.a\nb\0SessionType=Discovery\0")},
        {0x0200, 0x87, TEXT(NAMES "InitiatorName=iqn.another\0")},
        {0x0200, 0x87, TEXT(NAMES "MaxConnections=1\0MaxConnections=1\0")},
        {0x0200, 0x87, TEXT(NAMES "MaxRecvDataSegmentLength=0\0")},
        {0x0200, 0x87, TEXT(NAMES "AuthMethod=None\0")},
        {0x0200, 0x87, TEXT(NAMES "NoValue\0")},
        {0x0200, 0x87, TEXT(NAMES "=1\0")},
        {0x0200, 0x87, TEXT(NAMES "NoEnd=1")},
        {0x0200, 0xC7, TEXT(NAMES)}, /* both transit and continue */
        {0x0200, 0x85, TEXT(NAMES)}, /* to the same stage */
        {0x0200, 0x82, TEXT(NAMES)}, /* to a reserved stage */
        {0x0200, 0x0C, TEXT(NAMES)}, /* from the full feature phase */
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct wire *wire = rig_connect("192.0.2.7");
        send_login(wire, cases[i].flags, cases[i].text, cases[i].length);
        expect_login(wire, cases[i].status);
    }
    assert_int_equal(rig.most_nexuses, 0);
}

static void a_later_version_is_refused(void **state)
{
    (void)state;
    struct wire *wire = rig_connect("192.0.2.7");
    rig_send(wire, (const uint8_t[48]){0x43, 0x87, 1, 1}, 48);
    expect_login(wire, 0x0205);
}

static void a_name_may_have_223_bytes(void **state)
{
    (void)state;
    for (int length = 223; length <= 224; length++) {
        struct buffer text = {0};
        buffer_format(&text, "InitiatorName=iqn.%0*d%cTargetName=" RIG_TARGET, length - 4, 0, 0);
        struct wire *wire = rig_connect("192.0.2.7");
        send_login(wire, 0x87, (const char *)text.data, text.length + 1);
        expect_login(wire, length == 223 ? 0 : 0x0200);
        buffer_free(&text);
    }
}

static void endless_text_is_refused(void **state)
{
    (void)state;
    static const char filler[8192];
    struct wire *wire = rig_connect("192.0.2.7");
    for (int i = 0; i < 3; i++) {
        send_login(wire, 0x44, filler, sizeof filler);
        expect_login(wire, i < 2 ? 0 : 0x0200);
    }
}

static void nothing_is_served_before_the_login_ends(void **state)
{
    (void)state;
    struct wire *wire = rig_connect("192.0.2.7");
    send_command(wire, 1, NO_DATA, 0);
    assert_null(wire->connection);
    assert_int_equal(wire->received.length, 0);

    wire = rig_connect("192.0.2.7");
    send_login(wire, 0x04, TEXT(NAMES));
    expect_login(wire, 0);
    send_command(wire, 1, NO_DATA, 0);
    expect_login(wire, 0x020B);
    assert_int_equal(rig.most_nexuses, 0);
}

static void the_policy_is_asked_again_as_the_login_ends(void **state)
{
    (void)state;
    struct wire *wire = rig_connect("192.0.2.7");
    send_login(wire, 0x81, TEXT(NAMES "AuthMethod=None\0"));
    expect_login(wire, 0);
    rig.admits = false;
    send_login(wire, 0x87, TEXT(""));
    expect_login(wire, 0x0202);
}

static void the_same_port_reinstates_its_session(void **state)
{
    (void)state;
    struct wire *old = rig_connect("192.0.2.7");
    send_login(old, 0x87, TEXT(NAMES));
    expect_login(old, 0);
    send_command(old, 1, NO_DATA, 0);
    struct wire *other_isid = LOG_IN("");

    struct wire *new = rig_connect("192.0.2.8");
    send_login(new, 0x87, TEXT(NAMES));
    expect_login(new, 0);
    assert_null(old->connection);
    assert_non_null(other_isid->nexus);
    assert_int_equal(rig.most_nexuses, 2); /* the old nexus closed before the new one opened */
}

static struct wire *reinstate(struct wire *old, uint8_t tsih, uint32_t cmd_sn, uint32_t stat_sn)
{
    struct wire *new = rig_connect("192.0.2.8");
    send_request(new, (struct request){LOGIN, 0x87, .lun = tsih, .cmd_sn = cmd_sn,
                                       .exp_stat_sn = stat_sn, .data = TEXT(NAMES)});
    struct reply reply = expect_login(new, 0);
    assert_int_equal(reply.header[15], tsih);
    assert_int_equal(field(&reply, AT_EXP_CMD_SN), cmd_sn);
    assert_null(old->connection);
    assert_int_equal(rig.most_nexuses, 1);
    return new;
}

static void the_same_connection_id_reinstates_its_connection(void **state)
{
    (void)state;
    struct wire *first = rig_connect("192.0.2.7");
    send_login(first, 0x87, TEXT(NAMES "MaxBurstLength=512\0"));
    uint8_t tsih = expect_login(first, 0).header[15];
    send_request(first, (struct request){COMMAND, WRITES, .tag = 1, .word = 4, .cmd_sn = 1,
                                         .data = TEXT("mark")});
    rig_complete(first, 0, &(struct nexus_completion){0});

    /* The nexus is the same, and so are the session's keys. */
    struct wire *second = reinstate(first, tsih, 2, 2);
    assert_int_equal(second->nexus->data_out.length, 4);
    send_command(second, 2, READS, 600);
    rig_complete(second, 0,
                 &(struct nexus_completion){.data_in = pattern(600), .data_in_length = 600});
    assert_int_equal(expect(second, 0x25).length, 512);

    /* An open command ends with its nexus. */
    send_command(second, 3, NO_DATA, 0);
    struct wire *third = reinstate(second, tsih, 4, 4);
    assert_int_equal(third->nexus->command_count, 0);
    assert_int_equal(third->nexus->data_out.length, 0);

    /* So does a status that the host has not seen. */
    send_request(third, (struct request){COMMAND, WRITES, .tag = 4, .word = 4, .cmd_sn = 4,
                                         .data = TEXT("mark")});
    rig_complete(third, 0, &(struct nexus_completion){0});
    assert_int_equal(reinstate(third, tsih, 5, 5)->nexus->data_out.length, 0);
}

static void a_session_takes_no_second_connection(void **state)
{
    (void)state;
    struct wire *first = rig_connect("192.0.2.7");
    send_login(first, 0x87, TEXT(NAMES));
    uint8_t tsih = expect_login(first, 0).header[15];
    for (unsigned wrong = 0; wrong <= 1; wrong++) {
        struct wire *second = rig_connect("192.0.2.7");
        send_request(second, (struct request){LOGIN, 0x87, .lun = tsih + wrong, .word = 1 << 16,
                                              .data = TEXT(NAMES)});
        expect_login(second, wrong ? 0x020A : 0x0206);
    }
    assert_non_null(first->nexus);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_login_is_answered_byte_for_byte_however_it_is_cut),
        RIG_TEST(each_key_gets_its_answer),
        RIG_TEST(the_first_burst_is_no_longer_than_the_others),
        RIG_TEST(text_may_continue_in_the_middle_of_a_key),
        RIG_TEST(a_bad_login_gets_its_status),
        RIG_TEST(a_later_version_is_refused),
        RIG_TEST(a_name_may_have_223_bytes),
        RIG_TEST(endless_text_is_refused),
        RIG_TEST(nothing_is_served_before_the_login_ends),
        RIG_TEST(the_policy_is_asked_again_as_the_login_ends),
        RIG_TEST(the_same_port_reinstates_its_session),
        RIG_TEST(the_same_connection_id_reinstates_its_connection),
        RIG_TEST(a_session_takes_no_second_connection),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
