/* A library that gives one answer to everything costs few commands, is a problem in the status, and
 * is served again as soon as it recovers. */
#include "tests/unit/bridge/fixture.h"

#include <stdio.h>

static const char *const settings[] = {"verify_moves = auto\ninventory_cache = yes",
                                       "mode = passthrough"};

static void fail_with(int result, bool spares_inquiry)
{
    refuse(ANY_OPCODE, result);
    if (spares_inquiry) {
        serve(OP_INQUIRY);
    }
}

static void assert_bounded(const char *setting, int result, bool spares_inquiry, bool from_start)
{
    finish(NULL);
    fixture.elements[FIRST_SLOT] = (struct fake_element){.full = true, .label = "ABC001L8"};
    serve(ANY_OPCODE);
    if (from_start) {
        fail_with(result, spares_inquiry);
    }
    start(setting);
    fail_with(result, spares_inquiry);
    struct nexus *a = log_in("iqn.a");
    unsigned before = from_start ? 0 : fixture.commands;
    for (int i = 0; i < 6; i++) {
        struct reply *poll = submit(a, TEST_UNIT_READY);
        pass_time(600 * SECOND);
        assert_int_equal(poll->result, result);
    }
    /* A library that is only not ready is still probed every 2 s, to see a door being closed. */
    unsigned limit = sense_key((enum scsi_sense)result) == KEY_NOT_READY ? 2000 : 500;
    assert_in_range(fixture.commands - before, 6, limit);
    char text[16] = "BUSY";
    if (result != STATUS_BUSY) {
        snprintf(text, sizeof text, "%02X/%02X/%02X", result >> 16, result >> 8 & 0xFF,
                 result & 0xFF);
    }
    assert_int_not_equal(problems_with(text), 0);

    serve(ANY_OPCODE);
    for (int i = 0; i < 3 && submit(a, TEST_UNIT_READY)->result != GOOD; i++) {
    }
    struct reply *move = submit(a, MOVE);
    pass_time(30 * SECOND);
    assert_int_equal(move->result, GOOD);
    assert_int_equal(problems_with(""), 0);
}

static void assert_always_bounded(int result)
{
    for (unsigned variant = 0; variant < 8; variant++) {
        assert_bounded(settings[variant & 1], result, variant & 2, variant & 4);
    }
}

static void one_unit_attention_for_ever(void **state)
{
    (void)state;
    assert_always_bounded(0x062800);
    assert_always_bounded(0x062900);
}

static void one_error_for_ever(void **state)
{
    (void)state;
    assert_always_bounded(0x044400);
    assert_always_bounded(0x0B4700);
    assert_always_bounded(0x052400);
    assert_always_bounded(0x052500);
    assert_always_bounded(0x020403);
}

static void busy_for_ever(void **state)
{
    (void)state;
    assert_always_bounded(STATUS_BUSY);
}

/* As a library might while it waits for new firmware. */
static void a_library_that_stops_knowing_any_command_is_a_problem(void **state)
{
    (void)state;
    serve(ANY_OPCODE);
    start("");
    pass_time(10 * SECOND);
    refuse(ANY_OPCODE, SENSE_INVALID_OPCODE);
    unsigned before = fixture.commands;
    pass_time(3600 * SECOND);
    assert_in_range(fixture.commands - before, 3, 150);
    assert_int_equal(problems_with("05/20/00"), 1);
    serve(ANY_OPCODE);
    pass_time(30 * SECOND);
    assert_int_equal(problems_with(""), 0);
}

static void refusals_of_what_a_library_never_had_are_no_problem(void **state)
{
    (void)state;
    serve(ANY_OPCODE);
    refuse(OP_TEST_UNIT_READY, SENSE_INVALID_OPCODE);
    refuse(OP_LOG_SENSE, SENSE_INVALID_FIELD_IN_CDB);
    start("");
    struct nexus *a = log_in("iqn.a");
    for (int i = 0; i < 20; i++) {
        assert_int_equal(submit(a, CDB(0x4D, 0, 0x6E))->result, 0x052400);
        pass_time(i < 10 ? SECOND : 10 * SECOND);
        assert_int_equal(problems_with(""), 0);
    }
}

/* The remedy for moves that cannot be checked is to stop checking them, which would not help. */
static void a_failing_library_is_not_blamed_on_the_checks(void **state)
{
    (void)state;
    serve(ANY_OPCODE);
    start("verify_moves = auto");
    struct nexus *a = log_in("iqn.a");
    refuse(ANY_OPCODE, 0x044000);
    assert_int_equal(submit(a, MOVE)->result, 0x044000);
    pass_time(60 * SECOND);
    assert_int_equal(problems_with("04/40/00"), 1);
    assert_int_equal(problems_with("verify_moves"), 0);
}

static void a_few_errors_and_attentions_are_no_problem(void **state)
{
    (void)state;
    serve(ANY_OPCODE);
    start("");
    struct nexus *a = log_in("iqn.a");
    refuse(OP_MOVE_MEDIUM, 0x041501);
    for (int i = 0; i < 40; i++) {
        assert_int_equal(submit(a, MOVE)->result, 0x041501);
        fixture.attentions[0] = fixture.attentions[1] = SENSE_MAIL_SLOT_ACCESSED;
        pass_time(3 * SECOND);
        assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x062801);
        assert_int_equal(problems_with(""), 0);
    }
}

static void a_lock_that_cannot_be_opened_is_tried_less_and_less(void **state)
{
    (void)state;
    refuse(OP_PREVENT_ALLOW_MEDIUM_REMOVAL, 0x044400);
    start("");
    pass_time(3600 * SECOND);
    assert_in_range(fixture.commands_by_opcode[OP_PREVENT_ALLOW_MEDIUM_REMOVAL], 5, 20);
    assert_int_equal(problems_with("cannot unlock the mail slot"), 1);
    serve(OP_PREVENT_ALLOW_MEDIUM_REMOVAL);
    pass_time(600 * SECOND);
    assert_int_equal(problems_with(""), 0);
}

static void a_lock_is_opened_soon_after_a_long_time_of_busy(void **state)
{
    (void)state;
    serve(ANY_OPCODE);
    refuse(OP_PREVENT_ALLOW_MEDIUM_REMOVAL, STATUS_BUSY);
    start("");
    pass_time(1100 * SECOND);
    serve(OP_PREVENT_ALLOW_MEDIUM_REMOVAL);
    unsigned before = fixture.commands_by_opcode[OP_PREVENT_ALLOW_MEDIUM_REMOVAL];
    pass_time(30 * SECOND);
    assert_int_equal(fixture.commands_by_opcode[OP_PREVENT_ALLOW_MEDIUM_REMOVAL], before + 1);
}

/* Each try meets a quick run of errors, whose end is not a recovery. */
static void addresses_that_cannot_be_read_are_tried_less_and_less(void **state)
{
    (void)state;
    serve(ANY_OPCODE);
    refuse(OP_MODE_SENSE_6, 0x052400);
    refuse(OP_MODE_SENSE_10, 0x052400);
    refuse(OP_READ_ELEMENT_STATUS, 0x023B12);
    start("mode = passthrough");
    pass_time(3600 * SECOND);
    assert_in_range(fixture.commands_by_opcode[OP_READ_ELEMENT_STATUS], 5, 200);
}

static void one_command_that_always_fails_costs_little(void **state)
{
    (void)state;
    static const uint8_t opcodes[] = {OP_TEST_UNIT_READY, OP_INQUIRY, OP_MODE_SENSE_6,
                                      OP_READ_ELEMENT_STATUS};
    for (size_t i = 0; i < 2 * ARRAY_LENGTH(opcodes); i++) {
        finish(NULL);
        fixture.slot_count = 400;
        serve(ANY_OPCODE);
        start(settings[0]);
        pass_time(100 * SECOND);
        refuse(opcodes[i / 2], i % 2 ? 0x062900 : 0x044400);
        unsigned before = fixture.commands;
        library_attention(SENSE_POWER_ON_OR_RESET);
        pass_time(600 * SECOND);
        /* 300 of these are the probes of a library that answers them. */
        assert_in_range(fixture.commands - before, 1, 700);
        /* Without MODE SENSE(6) it uses MODE SENSE(10), and nothing is amiss. */
        bool has_fallback = opcodes[i / 2] == OP_MODE_SENSE_6 && i % 2 == 0;
        assert_int_equal(problems_with("") > 0, !has_fallback);
    }
}

static void a_hosts_reservation_in_passthrough_is_no_problem(void **state)
{
    (void)state;
    serve(ANY_OPCODE);
    start("mode = passthrough");
    refuse(OP_MODE_SENSE_6, CONFLICT);
    library_changed(CHANGED_MODE_PAGE, 0x1D);
    pass_time(3600 * SECOND);
    assert_int_equal(problems_with(""), 0);
}

static void a_motion_gives_failed_discovery_one_more_try(void **state)
{
    (void)state;
    fixture.elements[FIRST_SLOT].full = true;
    serve(ANY_OPCODE);
    refuse(OP_MODE_SENSE_6, 0x020400);
    start("verify_moves = auto");
    assert_int_equal(problems_with("moves cannot be checked"), 1);
    hold(OP_MODE_SENSE_6);
    hold(OP_READ_ELEMENT_STATUS);
    submit(log_in("iqn.b"), CDB(0xB8, 0x12, 0x03, 0xE8, 0, 4, 0, 0, 1, 0));
    struct crossing *inventory = expect(0xB8);
    struct reply *move = submit(log_in("iqn.a"), MOVE);
    answer_sense(expect(0x1A), SENSE_NOT_READY);
    pass_time(5 * SECOND);
    answer_normally(inventory);
    assert_int_equal(move->result, GOOD);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(one_unit_attention_for_ever, finish),
        cmocka_unit_test_teardown(one_error_for_ever, finish),
        cmocka_unit_test_teardown(busy_for_ever, finish),
        cmocka_unit_test_teardown(a_library_that_stops_knowing_any_command_is_a_problem, finish),
        cmocka_unit_test_teardown(refusals_of_what_a_library_never_had_are_no_problem, finish),
        cmocka_unit_test_teardown(a_failing_library_is_not_blamed_on_the_checks, finish),
        cmocka_unit_test_teardown(a_few_errors_and_attentions_are_no_problem, finish),
        cmocka_unit_test_teardown(a_lock_that_cannot_be_opened_is_tried_less_and_less, finish),
        cmocka_unit_test_teardown(a_lock_is_opened_soon_after_a_long_time_of_busy, finish),
        cmocka_unit_test_teardown(addresses_that_cannot_be_read_are_tried_less_and_less, finish),
        cmocka_unit_test_teardown(one_command_that_always_fails_costs_little, finish),
        cmocka_unit_test_teardown(a_hosts_reservation_in_passthrough_is_no_problem, finish),
        cmocka_unit_test_teardown(a_motion_gives_failed_discovery_one_more_try, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
