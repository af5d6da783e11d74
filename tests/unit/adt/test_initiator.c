/* Commands that the port sends: T10/03-286r0 8.2, 04-014r1 and 02-404r0. */
#include "tests/unit/adt/script.h"

#define INQUIRY(allocation) " 0000 00 00 12000000 08000000 00000000 00000000 " allocation " 00 00"
#define MODE_SELECT " 0000 00 00 55000000 00000000 00000000 00000000 00000000 00 00"

static void send_inquiry(uint32_t allocation)
{
    script_start(ADT_ROLE_GATEWAY, false);
    adt_send_command(
        script.port,
        &(struct adt_command){.cdb = {0x12, 0, 0, 0, 8}, .allocation_length = allocation},
        &(struct adt_transfer){.data_in_limit = allocation}, tag_of("a"));
}

static void send_mode_select(const uint8_t *data, size_t length)
{
    script_start(ADT_ROLE_GATEWAY, false);
    adt_send_command(script.port, &(struct adt_command){.cdb = {0x55}},
                     &(struct adt_transfer){.data_out = data, .data_out_length = (uint32_t)length},
                     tag_of("a"));
    hear("10 9x" MODE_SELECT);
}

static void a_request_carries_every_field(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    const struct adt_command command = {
        .lun = 0x0102,
        .cdb = {0xB8, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
        .nexus_id = 0x21,
        .crn = 0x22,
        .allocation_length = 0x00A1A2A3};
    assert_int_equal(adt_send_command(script.port, &command, NULL, tag_of("a")), 1);
    hear("10 9x 0102 00 00 B8010203 04050607 08090A0B 0C0D0E0F 00A1A2A3 21 22");
    expect_events("");
    say("11 9x 00 18 0000");
    expect_events("a answered status=24");
}

static void the_library_sends_commands_too(void **state)
{
    (void)state;
    script_start(ADT_ROLE_LIBRARY, false);
    send_test("a");
    hear("10 1x" TEST_UNIT_READY);
    say("11 9x" GOOD); /* the gateway's exchange 1 is another task */
    expect_events("");
    say("11 1x" GOOD);
    expect_events("a answered");
}

static void data_in_size_and_sense_size_are_exact(void **state)
{
    (void)state;
    send_inquiry(8);
    hear("10 9x" INQUIRY("00000008"));
    say("13 9x 00000000 00000002 0102");
    say("13 9x 00000002 00000003 030405");
    say("11 9x 00 02 0003 700001 EEEE");
    expect_events("a answered status=2 sense=700001 data=0102030405");
}

static void long_sense_is_cut_to_252_bytes(void **state)
{
    (void)state;
    send_inquiry(8);
    hear("10 9x" INQUIRY("00000008"));
    say(padded("11 9x 00 02 012C", 300));
    expect_events("a answered status=2 sense=(252 bytes)");
}

static void data_in_beyond_the_first_burst_is_asked_for_and_counted(void **state)
{
    (void)state;
    send_inquiry(3);
    hear("10 9x" INQUIRY("00000003"));
    say("13 9x 00000000 00000003 010203");
    hear("12 9x 00000003 00FFFFFD");
    say("13 9x 00000003 00000005 0405060708");
    get_nothing();
    say("11 9x" GOOD);
    expect_events("a answered data=010203 overflow=5");
}

static void an_empty_buffer_does_not_hang_a_read(void **state)
{
    (void)state;
    send_inquiry(0);
    hear("10 9x" INQUIRY("00000000"));
    hear("12 9x 00000000 01000000");
    say("13 9x 00000000 00000001 01");
    say("11 9x" GOOD);
    expect_events("a answered overflow=1");
}

static void broken_data_in_never_passes_as_good(void **state)
{
    (void)state;
    const char *second_frames[] = {
        "13 9x 00000003 00000001 04",   /* a gap */
        "13 9x 00000001 00000002 0203", /* an overlap */
        "13 9x 00000002 00000002 03",   /* less than it says */
        "13 9x 00000002 00000001 0304", /* more than it says */
        "13 9x 00000002 00000000",      /* none */
    };
    for (size_t i = 0; i < 5; i++) {
        send_inquiry(8);
        hear("10 9x" INQUIRY("00000008"));
        say("13 9x 00000000 00000002 0102");
        say(second_frames[i]);
        expect_events("a failed");
        hear("10 9x" FUNCTION("01"));
        say("11 9x" GOOD);
        say("11 9x" GOOD);
        expect_events("");
    }
}

static void data_in_that_we_refused_fails_the_command(void **state)
{
    (void)state;
    send_inquiry(2000);
    hear("10 9x" INQUIRY("000007D0"));
    put(padded("13 91 00000000 00000400", 1024));
    get("01 91 47");
    say("11 92" GOOD);
    expect_events("a failed");
}

static void data_out_waits_for_each_transfer_ready(void **state)
{
    (void)state;
    send_mode_select(BYTES(1, 2, 3, 4, 5));
    get_nothing();
    say("12 9x 00000000 00000002");
    hear("13 9x 00000000 00000002 0102");
    get_nothing();
    say("12 9x 00000002 00000002");
    hear("13 9x 00000002 00000002 0304");
    say("11 9x" GOOD);
    expect_events("a answered taken=4");
    say("12 9x 00000004 00000001");
    get_nothing();
}

static void a_long_burst_is_split_at_the_payload_limit(void **state)
{
    (void)state;
    static const uint8_t data[1500];
    send_mode_select(data, sizeof data);
    say("12 9x 00000000 000005DC");
    hear(padded("13 9x 00000000 000003F8", 1016));
    hear(padded("13 9x 000003F8 000001E4", 484));
}

static void asking_for_more_data_out_than_there_is_fails_the_command(void **state)
{
    (void)state;
    send_mode_select(BYTES(1, 2));
    say("12 9x 00000000 00000003");
    expect_events("a failed");
    hear("10 9x" FUNCTION("01"));
}

static void any_other_response_code_is_a_delivery_failure(void **state)
{
    (void)state;
    const char *responses[] = {"11 9x 02 00 0000", "11 9x 07 00 0000", "11 9x 08 00 0000",
                               "11 9x 33 00 0000", "11 9x 00 00",      "11 9x 00 00 0004 70"};
    for (size_t i = 0; i < 6; i++) {
        send_inquiry(8);
        hear("10 9x" INQUIRY("00000008"));
        say(responses[i]);
        expect_events("a failed");
    }
}

static void a_response_that_only_damage_explains_fails_the_command(void **state)
{
    (void)state;
    const char *cases[][2] = {
        {"11 9x 00 00 0003 700005", "a failed"},      {"11 9x 00 00 0000 7000", "a failed"},
        {"11 9x 00 00 0002 0000", "a failed"},        {"11 9x 00 04 0000", "a failed"},
        {"11 9x 00 03 0003 700005", "a failed"},      {"11 9x 00 10 0000", "a failed"},
        {"11 9x 00 00 0000 0000", "a answered"},      {"11 9x 00 02 0000", "a answered status=2"},
        {"11 9x 00 28 0000", "a answered status=40"},
    };
    for (size_t i = 0; i < 9; i++) {
        send_inquiry(8);
        hear("10 9x" INQUIRY("00000008"));
        say(cases[i][0]);
        expect_events(cases[i][1]);
    }
}

static void no_command_is_taken_during_a_pause(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    say("04 1x");
    assert_false(adt_can_send(script.port));
    assert_int_equal(send_test("a"), 0);
    script.ready_count = 0;
    say("10 1x" TEST_UNIT_READY);
    assert_false(script.could_send); /* it might be a notice of an attention */
    assert_int_equal(script.ready_count, 1);
    assert_int_equal(send_test("a"), 1);
}

static void a_payload_of_270_bytes_is_taken_at_the_smallest_limit(void **state)
{
    (void)state;
    script_open(ADT_ROLE_GATEWAY, (struct adt_parameters){.payload_limit = 1},
                (struct adt_line){0});
    hear("02 80 00 20 00 83 010E 0480");
    say("02 80 80 20 00 83 010E 0480");
    hear("02 80 80 20 00 83 010E 0480");
    adt_send_command(script.port, &(struct adt_command){.allocation_length = 300},
                     &(struct adt_transfer){.data_in_limit = 300}, tag_of("a"));
    hear("10 9x 0000 00 00" NO_CDB " 0000012C 00 00");
    say(padded("13 9x 00000000 00000106", 262));
    say("11 9x" GOOD);
    expect_events("up; a answered data=(262 bytes)");
    put(padded("13 93 00000000 00000107", 263));
    get("01 93 47");
}

static void one_id_is_kept_for_task_management(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    for (int id = 1; id <= 6; id++) {
        assert_int_equal(send_test("a"), id);
    }
    assert_false(adt_can_send(script.port));
    assert_int_equal(send_test("b"), 0);
    assert_false(adt_send_bridging_logout(script.port, 1, NULL));
    hear("10 9x" TEST_UNIT_READY);
    script.ready_count = 0;
    say("11 9x" GOOD);
    assert_int_equal(script.ready_count, 1);
    assert_int_equal(send_test("b"), 7);
    assert_true(adt_send_unit_tmf(script.port, 0, 0, TMF_CLEAR_ACA, tag_of("tmf")));
    assert_false(adt_send_unit_tmf(script.port, 0, 0, TMF_CLEAR_ACA, tag_of("tmf")));
}

static void a_response_before_the_request_was_sent_is_ignored(void **state)
{
    (void)state;
    script_start(ADT_ROLE_GATEWAY, false);
    send_test("a");
    say("11 9x" GOOD);
    expect_events("");
    hear("10 9x" TEST_UNIT_READY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_request_carries_every_field),
        TEST(the_library_sends_commands_too),
        TEST(data_in_size_and_sense_size_are_exact),
        TEST(long_sense_is_cut_to_252_bytes),
        TEST(data_in_beyond_the_first_burst_is_asked_for_and_counted),
        TEST(an_empty_buffer_does_not_hang_a_read),
        TEST(broken_data_in_never_passes_as_good),
        TEST(data_in_that_we_refused_fails_the_command),
        TEST(data_out_waits_for_each_transfer_ready),
        TEST(a_long_burst_is_split_at_the_payload_limit),
        TEST(asking_for_more_data_out_than_there_is_fails_the_command),
        TEST(any_other_response_code_is_a_delivery_failure),
        TEST(a_response_that_only_damage_explains_fails_the_command),
        TEST(no_command_is_taken_during_a_pause),
        TEST(a_payload_of_270_bytes_is_taken_at_the_smallest_limit),
        TEST(one_id_is_kept_for_task_management),
        TEST(a_response_before_the_request_was_sent_is_ignored),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
