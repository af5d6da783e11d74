/* CHAP. The expected digests were computed with Python's hashlib. */
#include "tests/unit/iscsi/host.h"

#include <stdio.h>

#define MD5_CHALLENGE "02030405060708090a0b0c0d0e0f1011"
#define MD5_PROOF "CHAP_N=user\0CHAP_R=0xd7f7d2ddfe1eb68f8d58eb9f33a0e485\0"

static const struct iscsi_credentials one_way = {.user = "user", .secret = "host-secret-1"};
static const struct iscsi_credentials mutual = {"user", "host-secret-1", "gateway",
                                                "target-secret-2"};

static struct wire *agree_on_chap(void)
{
    struct wire *wire = rig_connect("192.0.2.7");
    send_login(wire, 0x81, TEXT(NAMES "AuthMethod=None,CHAP\0"));
    struct reply reply = expect_login(wire, 0);
    assert_int_equal(reply.header[1], 0x00);
    assert_text(&reply, TEXT("TargetPortalGroupTag=1\0AuthMethod=CHAP\0"));
    return wire;
}

static struct wire *get_md5_challenge(void)
{
    struct wire *wire = agree_on_chap();
    send_login(wire, 0x83, TEXT("CHAP_A=5\0"));
    assert_int_equal(expect_login(wire, 0).header[1], 0x00);
    return wire;
}

static void mutual_chap_works_with_each_hash(void **state)
{
    (void)state;
    static const struct {
        const char *number;
        const char *challenge;
        const char *response;
        const char *our_response;
    } cases[] = {
        {"5", "02030405060708090a0b0c0d0e0f1011", "d7f7d2ddfe1eb68f8d58eb9f33a0e485",
         "f0d1c958ab938d0fa2db890f49c0641d"},
        {"6", "02030405060708090a0b0c0d0e0f101112131415",
         "08a2a2b18a8e53aac49fe6015d0f0314ac349385", "73742d34f29046fb8cea6c4a60cdad4d2d2023ed"},
        {"7", "02030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f2021",
         "6beac4fcdf8e218340400d0353e3def3fa5153e8faff996c68c550c5137882c1",
         "409c50fb5b1d17c7a358b1ce2e711ee0c94194133deb15719ad9f9a9225b4d3a"},
        {"8", "02030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f2021",
         "17369c004e31311fada03fa624f71dd480a5984d5b87b3054f7783cec2c6afd2",
         "890c3ea4776232c65fe19e6958f27de504d0abf1fecea2d23b402471cb19a427"},
    };
    rig.credentials = mutual;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        char text[256];
        struct wire *wire = agree_on_chap();
        int length = snprintf(text, sizeof text, "CHAP_A=99,%s,5", cases[i].number);
        send_login(wire, 0x00, text, (size_t)length + 1);
        struct reply reply = expect_login(wire, 0);
        length = snprintf(text, sizeof text, "CHAP_A=%s%cCHAP_I=1%cCHAP_C=0x%s", cases[i].number, 0,
                          0, cases[i].challenge);
        assert_text(&reply, text, (size_t)length + 1);

        length = snprintf(text, sizeof text, "CHAP_N=user%cCHAP_R=0x%s%cCHAP_I=9%cCHAP_C=0xABBCCDD",
                          0, cases[i].response, 0, 0);
        send_login(wire, 0x83, text, (size_t)length + 1);
        reply = expect_login(wire, 0);
        length =
            snprintf(text, sizeof text, "CHAP_N=gateway%cCHAP_R=0x%s", 0, cases[i].our_response);
        assert_text(&reply, text, (size_t)length + 1);
        assert_non_null(wire->nexus);
    }
}

static void a_response_may_be_in_base_64(void **state)
{
    (void)state;
    rig.credentials = one_way;
    struct wire *wire = get_md5_challenge();
    send_login(wire, 0x83, TEXT("CHAP_N=user\0CHAP_R=0b1/fS3f4eto+NWOufM6DkhQ==\0"));
    assert_int_equal(expect_login(wire, 0).length, 0);
    assert_non_null(wire->nexus);
}

static void a_wrong_or_reflected_response_is_refused(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        size_t length;
    } cases[] = {
        {TEXT("")},
        {TEXT("AuthMethod=None\0")},
        {TEXT("CHAP_N=user\0")},
        {TEXT("CHAP_N=user\0CHAP_R=0x\0")},
        {TEXT("CHAP_N=user\0CHAP_R=0xd7\0")}, /* the right first byte */
        {TEXT("CHAP_N=user\0CHAP_R=0xd7f7d2ddfe1eb68f8d58eb9f33a0e400\0")},
        {TEXT("CHAP_N=other\0" MD5_PROOF)},
        {TEXT("CHAP_I=9\0CHAP_C=0xaabb\0")}, /* asks for our response without giving its own */
        {TEXT(MD5_PROOF "CHAP_I=1\0CHAP_C=0x" MD5_CHALLENGE "\0")},
        {TEXT(MD5_PROOF "CHAP_I=256\0CHAP_C=0xaabb\0")},
        {TEXT(MD5_PROOF "CHAP_I=9\0")},
    };
    rig.credentials = mutual;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct wire *wire = get_md5_challenge();
        send_login(wire, 0x83, cases[i].text, cases[i].length);
        expect_login(wire, 0x0201);
    }
    assert_int_equal(rig.most_nexuses, 0);
}

static void mutual_chap_needs_a_secret_of_its_own(void **state)
{
    (void)state;
    const struct iscsi_credentials cases[] = {
        one_way, {"user", "host-secret-1", "gateway", "host-secret-1"}};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        rig.credentials = cases[i];
        struct wire *wire = get_md5_challenge();
        send_login(wire, 0x83, TEXT(MD5_PROOF "CHAP_I=9\0CHAP_C=0xaabb\0"));
        expect_login(wire, 0x0201);
    }
}

static void chap_cannot_be_skipped(void **state)
{
    (void)state;
    static const struct {
        uint8_t flags;
        const char *text;
        size_t length;
    } cases[] = {
        {0x87, TEXT(NAMES)},
        {0x81, TEXT(NAMES)},
        {0x83, TEXT(NAMES)},
        {0x83, TEXT(NAMES "AuthMethod=None\0")},
        {0x83, TEXT(NAMES MD5_PROOF)},
        {0x87, TEXT("InitiatorName=" INITIATOR "\0SessionType=Discovery\0")},
        {0x87, TEXT("InitiatorName=" INITIATOR "\0TargetName=iqn.unknown\0")},
    };
    rig.credentials = one_way;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct wire *wire = rig_connect("192.0.2.7");
        send_login(wire, cases[i].flags, cases[i].text, cases[i].length);
        expect_login(wire, 0x0201);
    }

    struct wire *wire = agree_on_chap();
    send_login(wire, 0x83, TEXT(MD5_PROOF));
    expect_login(wire, 0x0201);
    wire = get_md5_challenge();
    send_login(wire, 0x87, TEXT(""));
    expect_login(wire, 0x0200);
    assert_int_equal(rig.most_nexuses, 0);
}

static void a_failed_login_does_not_end_the_session_that_it_names(void **state)
{
    (void)state;
    rig.credentials = one_way;
    struct wire *real = get_md5_challenge();
    send_login(real, 0x83, TEXT(MD5_PROOF));
    expect_login(real, 0);
    struct wire *impostor = get_md5_challenge();
    send_login(impostor, 0x83, TEXT("CHAP_N=user\0CHAP_R=0x" MD5_CHALLENGE "\0"));
    expect_login(impostor, 0x0201);
    assert_non_null(real->nexus);
}

static void a_secret_removed_during_the_login_fails_it(void **state)
{
    (void)state;
    rig.credentials = one_way;
    struct wire *wire = get_md5_challenge();
    rig.credentials = (struct iscsi_credentials){0};
    send_login(wire, 0x83, TEXT(MD5_PROOF));
    expect_login(wire, 0x0201);
}

static void a_recheck_ends_only_sessions_that_are_no_longer_admitted(void **state)
{
    (void)state;
    struct wire *plain = LOG_IN("");
    struct wire *discovery = LOG_IN_TO_DISCOVERY("");
    rig.credentials = one_way;
    struct wire *proven = get_md5_challenge();
    send_login(proven, 0x83, TEXT(MD5_PROOF));
    expect_login(proven, 0);

    rig.credentials.secret = "a-new-secret-3";
    iscsi_server_recheck(rig.server);
    rig_serve();
    assert_null(plain->connection);
    assert_null(discovery->connection);
    expect_silence(proven);

    rig.hides_target = true;
    iscsi_server_recheck(rig.server);
    rig_serve();
    assert_null(proven->connection);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(mutual_chap_works_with_each_hash),
        RIG_TEST(a_response_may_be_in_base_64),
        RIG_TEST(a_wrong_or_reflected_response_is_refused),
        RIG_TEST(mutual_chap_needs_a_secret_of_its_own),
        RIG_TEST(chap_cannot_be_skipped),
        RIG_TEST(a_failed_login_does_not_end_the_session_that_it_names),
        RIG_TEST(a_secret_removed_during_the_login_fails_it),
        RIG_TEST(a_recheck_ends_only_sessions_that_are_no_longer_admitted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
