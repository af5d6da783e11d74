/* Requests that the port serves: T10/03-286r0, 04-014r1 and Terminate Data Transfer. */
#include "tests/unit/adt/script.h"

#define READ(allocation) " 0000 00 00" NO_CDB " " allocation " 00 00"

static const uint8_t zeros[4096];

static void receive(const char *request, const char *event)
{
    script_start(ADT_ROLE_LIBRARY, false);
    say(request);
    expect_events(event);
}

static void complete(const uint8_t *data, size_t length)
{
    adt_task_complete(script.command, &(struct adt_completion){.data_in = data,
                                                               .data_in_length = (uint32_t)length});
}

/* Leaves a completed command in exchange 1 whose data waits for a Transfer Ready. */
static void start_stalled_read(void)
{
    receive("10 9x" TEST_UNIT_READY, "command opcode=00");
    complete(BYTES(1, 2));
    get_nothing();
}

static void a_command_arrives_with_every_field_and_leaves_with_autosense(void **state)
{
    (void)state;
    receive("10 8x 0102 00 00 A5000000 00000000 00000000 00000000 00010000 07 09",
            "command opcode=a5 lun=258 nexus=7 crn=9 allocation=65536");
    adt_task_complete(script.command,
                      &(struct adt_completion){
                          .status = 2, .sense = (const uint8_t[]){0x70, 0, 5}, .sense_length = 3});
    hear("11 8x 00 02 0003 700005");
    get_nothing();
}

static void data_in_stops_at_each_burst(void **state)
{
    (void)state;
    receive("10 9x" READ("00000002"), "command opcode=00 allocation=2");
    complete(BYTES(1, 2, 3, 4, 5));
    hear("13 9x 00000000 00000002 0102");
    get_nothing();
    say("12 9x 00000002 00000002");
    hear("13 9x 00000002 00000002 0304");
    get_nothing();
    say("12 9x 00000004 FFFFFFFF");
    hear("13 9x 00000004 00000001 05");
    hear("11 9x" GOOD);
    say("12 9x 00000005 00000010");
    get_nothing();
}

static void a_transfer_ready_may_come_before_the_data_exists(void **state)
{
    (void)state;
    receive("10 9x" TEST_UNIT_READY, "command opcode=00");
    say("12 9x 00000000 00000010");
    complete(BYTES(1));
    hear("13 9x 00000000 00000001 01");
}

static void exchanges_take_turns(void **state)
{
    (void)state;
    receive("10 9x" READ("00001000"), "command opcode=00 allocation=4096");
    complete(zeros, sizeof zeros);
    hear(padded("13 9x 00000000 000003F8", 1016));
    say("10 Ax" TEST_UNIT_READY);
    complete(NULL, 0);
    hear(padded("13 9x 000003F8 000003F8", 1016));
    hear("11 Ax" GOOD);
    hear(padded("13 9x 000007F0 000003F8", 1016));
}

static void data_out_comes_one_burst_at_a_time(void **state)
{
    (void)state;
    receive("10 9x" TEST_UNIT_READY, "command opcode=00");
    adt_task_receive(script.command, 3);
    hear("12 9x 00000000 00000003");
    say("13 9x 00000000 00000002 0102");
    get_nothing();
    say("13 9x 00000002 00000001 03");
    expect_events("out data=010203");

    adt_task_receive(script.command, 9000);
    hear("12 9x 00000003 00002000");
    get_nothing();
}

static void data_out_out_of_order_is_a_delivery_failure(void **state)
{
    (void)state;
    const char *frames[] = {"13 9x 00000001 00000001 01", "13 9x 00000000 00000003 010203"};
    for (size_t i = 0; i < 2; i++) {
        receive("10 9x" TEST_UNIT_READY, "command opcode=00");
        adt_task_receive(script.command, 2);
        hear("12 9x 00000000 00000002");
        say(frames[i]);
        expect_events("terminated");
        hear("11 9x 07 00 0000");
    }
}

static void data_in_that_the_peer_refuses_is_a_delivery_failure(void **state)
{
    (void)state;
    receive("10 9x" READ("00000001"), "command opcode=00 allocation=1");
    complete(BYTES(1, 2));
    get("13 91 00000000 00000001 01");
    put("01 91 47");
    get("11 92 07 00 0000");
}

static void terminate_data_transfer_leaves_no_frame_and_no_confirmation(void **state)
{
    (void)state;
    receive("10 9x" TEST_UNIT_READY, "command opcode=00");
    adt_task_receive(script.command, 1);
    hear("12 9x 00000000 00000001");
    adt_task_terminate(script.command);
    say("13 9x 00000000 00000001 01");
    get_nothing();
    expect_events("");
}

static void abort_task_names_the_command_of_its_exchange(void **state)
{
    (void)state;
    receive("10 9x" TEST_UNIT_READY, "command opcode=00");
    say("10 9x" FUNCTION("01"));
    expect_events("ABORT TASK subject=1");
    adt_task_terminate(script.command);
    adt_task_tmf_done(script.function, TMF_COMPLETE);
    hear("11 9x" GOOD);
    get_nothing();
}

static void an_abort_stops_the_data_in_of_a_completed_command(void **state)
{
    (void)state;
    const char *cases[][3] = {{"10 9x" FUNCTION("01"), "ABORT TASK", "11 9x" GOOD},
                              {"10 Ax" FUNCTION("02"), "ABORT TASK SET", "11 Ax" GOOD},
                              {"10 Ax" FUNCTION("04"), "CLEAR TASK SET", "11 Ax" GOOD},
                              {"10 Ax" FUNCTION("08"), "LOGICAL UNIT RESET", "11 Ax" GOOD},
                              {"10 Ax" FUNCTION("20"), "TARGET RESET", "11 Ax" GOOD}};
    for (size_t i = 0; i < 5; i++) {
        start_stalled_read();
        say(cases[i][0]);
        expect_events(cases[i][1]);
        adt_task_tmf_done(script.function, TMF_COMPLETE);
        hear(cases[i][2]);
        say("12 9x 00000000 00000010");
        get_nothing();
    }
}

static void each_service_response_has_its_code_and_spares_the_command(void **state)
{
    (void)state;
    const char *responses[] = {[TMF_COMPLETE] = "11 Ax 00 00 0000",
                               [TMF_SUCCEEDED] = "11 Ax 08 00 0000",
                               [TMF_NOT_SUPPORTED] = "11 Ax 04 00 0000",
                               [TMF_REJECTED] = "11 Ax 05 00 0000",
                               [TMF_NO_SUCH_LUN] = "11 Ax 02 00 0000"};
    start_stalled_read();
    for (enum scsi_tmf_response response = TMF_COMPLETE; response <= TMF_NO_SUCH_LUN; response++) {
        say("10 Ax" FUNCTION("40"));
        expect_events("CLEAR ACA");
        adt_task_tmf_done(script.function, response);
        hear(responses[response]);
    }
    say("12 9x 00000000 00000010");
    hear("13 9x 00000000 00000002 0102");
}

static void a_functions_response_goes_before_its_commands(void **state)
{
    (void)state;
    receive("10 9x" TEST_UNIT_READY, "command opcode=00");
    say("10 9x" FUNCTION("80"));
    complete(NULL, 0);
    get_nothing();
    adt_task_tmf_done(script.function, TMF_COMPLETE);
    hear("11 9x 08 00 0000");
    hear("11 9x" GOOD);
}

static void the_port_answers_for_a_task_that_has_ended(void **state)
{
    (void)state;
    receive("10 9x" FUNCTION("01"), "");
    hear("11 9x" GOOD);
    say("10 9x" FUNCTION("80"));
    hear("11 9x" GOOD);
}

static void a_bad_request_gets_its_response_code(void **state)
{
    (void)state;
    receive("10 9x 0000 00 00", "");
    hear("11 9x 02 00 0000");
    say("10 9x" FUNCTION("03"));
    hear("11 9x 04 00 0000");
}

static void an_overlapped_command_ends_both(void **state)
{
    (void)state;
    receive("10 9x" TEST_UNIT_READY, "command opcode=00");
    say("10 9x" TEST_UNIT_READY);
    expect_events("terminated");
    hear("11 9x 00 02 0012 70000B00 0000000A 00000000 4E000000 0000");
}

static void a_port_with_no_handlers_refuses(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    adt_port_set_events(script.port, NULL, NULL);
    say("10 9x" TEST_UNIT_READY);
    hear("11 9x 00 02 0012 70000500 0000000A 00000000 25000000 0000");
    say("10 9x" FUNCTION("08"));
    hear("11 9x 04 00 0000");
    say("07 9x 00 01 01 00 00");
    hear("07 9x 00 01 01 00 00");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_command_arrives_with_every_field_and_leaves_with_autosense),
        TEST(data_in_stops_at_each_burst),
        TEST(a_transfer_ready_may_come_before_the_data_exists),
        TEST(exchanges_take_turns),
        TEST(data_out_comes_one_burst_at_a_time),
        TEST(data_out_out_of_order_is_a_delivery_failure),
        TEST(data_in_that_the_peer_refuses_is_a_delivery_failure),
        TEST(terminate_data_transfer_leaves_no_frame_and_no_confirmation),
        TEST(abort_task_names_the_command_of_its_exchange),
        TEST(an_abort_stops_the_data_in_of_a_completed_command),
        TEST(each_service_response_has_its_code_and_spares_the_command),
        TEST(a_functions_response_goes_before_its_commands),
        TEST(the_port_answers_for_a_task_that_has_ended),
        TEST(a_bad_request_gets_its_response_code),
        TEST(an_overlapped_command_ends_both),
        TEST(a_port_with_no_handlers_refuses),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
