/* Bridging Login and Logout, AER and the other fast access IUs: T10/03-077r3. */
#include "tests/unit/adt/script.h"

#define COMMAND_OF(nexus) " 0000 00 00" NO_CDB " 00000000 " nexus " 00"

static void log_out_with_two_commands_open(void)
{
    script_start(ADT_ROLE_GATEWAY, false);
    adt_send_command(script.port, &(struct adt_command){.nexus_id = 5}, NULL, tag_of("a"));
    adt_send_command(script.port, &(struct adt_command){.nexus_id = 6}, NULL, tag_of("b"));
    assert_true(adt_send_bridging_logout(script.port, 5, tag_of("logout")));
    hear("10 9x" COMMAND_OF("05"));
    hear("10 Ax" COMMAND_OF("06"));
    hear("08 Bx 00 05");
}

static void the_gateway_logs_a_nexus_in(void **state)
{
    (void)state;
    const struct adt_bridging_login login = {5, 2, (const uint8_t *)"AB", 2, (const uint8_t *)"CDE",
                                             3};
    const char *cases[][2] = {{"07 9x 80 05 02 02 03 4142 434445", "login answered accepted=1"},
                              {"07 9x 80 05", "login answered accepted=1"},
                              {"07 9x 00 05", "login answered"},
                              {"07 9x 80 06", "login failed"},
                              {"07 9x 80", "login failed"}};
    for (size_t i = 0; i < 5; i++) {
        script_start(ADT_ROLE_GATEWAY, false);
        assert_true(adt_send_bridging_login(script.port, &login, tag_of("login")));
        hear("07 9x 00 05 02 02 03 4142 434445");
        say("11 9x" GOOD);
        say(cases[i][0]);
        expect_events(cases[i][1]);
    }
}

static void a_bridging_login_is_never_split(void **state)
{
    (void)state;
    static const uint8_t name[255];
    script_start(ADT_ROLE_GATEWAY, false);
    say("02 00 00 20 00 83 0202 0480"); /* 514 bytes */
    hear("02 00 80 20 00 83 0202 0480");
    say("02 00 80 20 00 83 0202 0480");
    assert_false(adt_send_bridging_login(
        script.port, &(struct adt_bridging_login){1, 1, name, 255, name, 255}, NULL));
    get_nothing();
}

static void a_logout_ends_only_that_nexuss_commands(void **state)
{
    (void)state;
    log_out_with_two_commands_open();
    say("08 Bx 80 05");
    expect_events("a aborted; logout answered accepted=1");
    say("11 Ax" GOOD);
    expect_events("b answered");
    get_nothing();
}

static void after_a_refused_logout_the_port_aborts_the_commands_itself(void **state)
{
    (void)state;
    log_out_with_two_commands_open();
    say("08 Bx 00 05");
    expect_events("a failed; logout answered");
    hear("10 9x 0000 01 00" NO_CDB " 00000000 05 00");
}

static void the_library_answers_in_the_same_exchange(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    say("07 Bx 00 05 02 02 01 4142 43");
    hear("07 Bx 00 05 02 02 01 4142 43");
    script.accept_bridging = true;
    say("07 Bx 00 05 02 00 00");
    hear("07 Bx 80 05 02 00 00");
    expect_events("login nexus=5 port=2 identifier=4142 name=43; login nexus=5 port=2");

    say("07 Bx 00 00 02 00 00"); /* id 0 */
    hear("07 Bx 00 00 02 00 00");
    say("07 Bx 00 05 02 09 00"); /* shorter than its lengths */
    hear("07 Bx 00 05 02 09 00");
    expect_events("");
    assert_false(adt_send_bridging_logout(script.port, 5, NULL));
}

static void the_library_sends_nothing_more_for_a_nexus_that_logged_out(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    script.accept_bridging = true;
    say("10 9x" COMMAND_OF("05"));
    say("10 Ax" COMMAND_OF("05"));
    adt_task_complete(script.command, &(struct adt_completion){0});
    say("10 Bx" COMMAND_OF("06"));
    expect_events(
        "command opcode=00 nexus=5; command opcode=00 nexus=5; command opcode=00 nexus=6");
    say("08 Cx 00 05");
    expect_events("terminated; logout nexus=5");
    hear("08 Cx 80 05");
    get_nothing();
}

static void an_aer_is_answered_by_its_ack_and_is_not_overtaken(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    say("10 9x" TEST_UNIT_READY);
    expect_events("command opcode=00");
    const struct adt_aer aer = {.mode = {(const uint8_t[]){0x1D, 0x1F}, 2},
                                .vpd = {(const uint8_t[]){0x80}, 1}};
    assert_true(adt_send_aer(script.port, &aer, tag_of("aer")));
    adt_task_complete(script.command, &(struct adt_completion){0});
    get("22 11 02 00 01 1D1F 80");
    get("11 92" GOOD);
    expect_events("");
    put("00 92");
    expect_events("aer answered");
}

static void the_gateway_reads_an_aer(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    say("22 1x 02 01 01 1D1F 2E 80");
    say("22 1x 02 00 00 1D");
    expect_events("aer mode=1d1f log=2e vpd=80; unreadable aer");
    get_nothing();
}

static void the_gateway_answers_vhf_polls_and_aer_control(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    say("20 3x");
    hear("21 3x 01200000");
    say("23 4x FF01FF");
    hear("23 4x 000000");
    expect_events("");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_gateway_logs_a_nexus_in),
        TEST(a_bridging_login_is_never_split),
        TEST(a_logout_ends_only_that_nexuss_commands),
        TEST(after_a_refused_logout_the_port_aborts_the_commands_itself),
        TEST(the_library_answers_in_the_same_exchange),
        TEST(the_library_sends_nothing_more_for_a_nexus_that_logged_out),
        TEST(an_aer_is_answered_by_its_ack_and_is_not_overtaken),
        TEST(the_gateway_reads_an_aer),
        TEST(the_gateway_answers_vhf_polls_and_aer_control),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
