/* What hosts hear of changes in the library, and when. */
#include "tests/unit/bridge/fixture.h"

#define REQUEST_SENSE CDB(0x03, 0, 0, 0, 18)

static int sense_told_to(struct nexus *host)
{
    struct reply *reply = submit(host, REQUEST_SENSE);
    assert_int_equal(reply->result, GOOD);
    return (int)sense_parse(reply->data.data, reply->data.length);
}

static void request_sense_forgets_a_probe_from_before_a_change_of_mode(void **state)
{
    (void)state;
    start("");
    refuse(OP_TEST_UNIT_READY, 0x020418);
    pass_time(5 * SECOND);
    reload("mode = passthrough");
    hold(OP_TEST_UNIT_READY);
    reload("");
    struct reply *reply = submit(log_in("iqn.a"), REQUEST_SENSE);
    pass_time(SECOND);
    assert_int_equal(reply->result, GOOD);
    assert_int_equal(sense_parse(reply->data.data, reply->data.length), SENSE_NONE);
}

static void a_cached_mode_sense_does_not_overtake_an_attention(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    assert_int_equal(submit(a, MODE_SENSE(0x1D))->result, GOOD);
    fixture.attentions[0] = SENSE_MAIL_SLOT_ACCESSED;
    assert_int_equal(submit(a, INQUIRY)->result, GOOD);
    assert_int_equal(submit(a, MODE_SENSE(0x1D))->result, 0x062801);
    assert_int_equal(submit(a, MODE_SENSE(0x1D))->result, GOOD);
    assert_true(link_is_quiet());
}

static void
a_busy_library_delays_a_cached_mode_sense_by_half_a_second_and_inquiry_not_at_all(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    fixture.scripts_all = true;
    struct reply *page = submit(a, MODE_SENSE(0x1D));
    expect(0x00);
    assert_int_equal(submit(a, INQUIRY)->result, GOOD);
    pass_time(499 * MILLISECOND);
    assert_int_equal(page->result, PENDING);
    pass_time(MILLISECOND);
    assert_int_equal(page->result, GOOD);
}

static void a_probe_that_meets_busy_has_fetched_nothing(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    fixture.scripts_all = true;
    struct reply *page = submit(a, MODE_SENSE(0x1D));
    answer_status(expect(0x00), STATUS_BUSY);
    fixture.scripts_all = false;
    fixture.attentions[0] = SENSE_MAIL_SLOT_ACCESSED;
    pass_time(100 * MILLISECOND);
    assert_int_equal(page->result, 0x062801);
}

static void an_idle_library_is_probed(void **state)
{
    (void)state;
    start("");
    log_in("iqn.a");
    fixture.attentions[0] = SENSE_MAIL_SLOT_ACCESSED;
    pass_time(2 * SECOND);
    assert_true(status_has("\"unit_attentions\":1"));
}

static void no_host_hears_of_the_first_attention_before_the_last_is_in(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    fixture.scripts_all = true;
    struct reply *poll = submit(a, TEST_UNIT_READY);
    answer_sense(expect(0x00), SENSE_MAIL_SLOT_ACCESSED);
    answer_sense(expect(0x00), SENSE_COMMANDS_CLEARED);
    assert_int_equal(poll->result, PENDING);
    fixture.scripts_all = false;
    answer_good(expect(0x00));
    assert_int_equal(poll->result, 0x062801);
    assert_int_equal(sense_told_to(a), 0x062F00);
    assert_int_equal(sense_told_to(a), 0);
}

static void request_sense_fetches_what_waits_in_the_library(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    fixture.attentions[0] = SENSE_MAIL_SLOT_ACCESSED;
    assert_int_equal(sense_told_to(a), 0x062801);
    fixture.attentions[0] = SENSE_MANUAL_INTERVENTION;
    assert_int_equal(sense_told_to(a), 0x020403);
    assert_true(status_has("the library last answered 02/04/03"));
    pass_time(2 * SECOND);
    assert_true(status_has("\"problems\":[]"));
}

/* Or else mtx would meet the attention on READ ELEMENT STATUS, and drop the barcodes. */
static void a_first_command_that_is_sent_behind_a_probe_gets_its_attention(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    const uint8_t *const commands[] = {TEST_UNIT_READY, MODE_SENSE(0x1F)};
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++) {
        fixture.scripts_all = true;
        pass_time(2 * SECOND);
        struct crossing *probe = expect(0x00);
        struct reply *reply = submit(a, commands[i]);
        struct crossing *behind = expect(commands[i][0]);
        fixture.scripts_all = false;
        answer_sense(probe, SENSE_MAIL_SLOT_ACCESSED);
        answer_good(behind);
        assert_int_equal(reply->result, 0x062801);
        assert_int_equal(sense_told_to(a), 0);
    }
}

static void a_move_waits_for_a_poll_that_may_have_taken_an_attention(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    submit(a, TEST_UNIT_READY);
    struct crossing *poll = expect(0x00);
    struct reply *move = submit(b, MOVE);
    assert_true(link_is_quiet());
    answer_sense(poll, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    assert_int_equal(move->result, 0x062800);
    assert_true(link_is_quiet());
}

static void a_stream_of_polls_does_not_starve_a_move(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(a, TEST_UNIT_READY);
    struct crossing *poll = expect(0x00);
    submit(log_in("iqn.b"), MOVE);
    submit(a, TEST_UNIT_READY);
    answer_good(poll);
    expect(0xA5);
    expect(0x00);
}

static void a_reset_that_is_passed_on_ends_reserve_and_prevent(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    assert_forwarded(a, PREVENT);
    submit(a, RESERVE);
    fixture.attentions[0] = SENSE_POWER_ON_OR_RESET;
    pass_time(2 * SECOND);
    struct crossing *unlock = expect(0x1E);
    assert_int_equal(unlock->command.cdb[4], 0);
    answer_good(unlock);
    assert_int_equal(submit(b, MOVE)->result, 0x062900);
    assert_forwarded(b, MOVE);
}

static void a_lock_that_an_earlier_run_left_is_opened(void **state)
{
    (void)state;
    fixture.scripts_all = true;
    start("");
    answer_sense(expect(0x12), SENSE_INVALID_OPCODE);
    answer_good(expect(0x00));
    assert_int_equal(expect(0x1E)->command.cdb[4], 0);
}

static void an_attention_that_may_have_gone_with_the_link_is_made_good_once(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    unplug();
    plug();
    assert_int_equal(sense_told_to(a), 0x062800);
    assert_int_equal(sense_told_to(a), 0);
    unplug();
    fixture.attentions[0] = SENSE_POWER_ON_OR_RESET;
    plug();
    assert_int_equal(sense_told_to(a), 0x062900);
    assert_int_equal(sense_told_to(a), 0);
}

static void another_library_is_announced(const char *settings)
{
    fixture.serial = "S1";
    start(settings);
    struct nexus *a = log_in("iqn.a");
    unplug();
    fixture.serial = "S10";
    fixture.scripts_all = true;
    plug();
    struct crossing *first = expect(0x12);
    struct reply *move = submit(a, MOVE);
    assert_true(link_is_quiet());
    fixture.scripts_all = false;
    answer_status(first, STATUS_BUSY);
    pass_time(SECOND);
    assert_true(link_is_quiet());
    int told[4] = {move->result};
    for (size_t i = 1; i < ARRAY_LENGTH(told) && told[i - 1] != 0x063F03; i++) {
        told[i] = submit(a, MOVE)->result;
    }
    assert_true(told[0] == 0x062900 || told[1] == 0x062900);
    assert_true(told[1] == 0x063F03 || told[2] == 0x063F03);
    assert_true(status_has("\"serial\":\"S10\""));
}

static void another_library_is_announced_when_hosted(void **state)
{
    (void)state;
    another_library_is_announced("");
}

static void another_library_is_announced_in_passthrough(void **state)
{
    (void)state;
    another_library_is_announced("mode = passthrough");
}

static void a_page_that_was_damaged_once_heals(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(a, MODE_SENSE(0x1E));
    answer(expect(0x1A), BYTES(1, 1));
    answer(expect(0x1A), BYTES(0, 0));
    answer(expect(0x1A), BYTES(0, 0));
    struct reply *page = submit(a, MODE_SENSE(0x1E));
    assert_true(link_is_quiet());
    assert_bytes(page->data.data, page->data.length, 0, 0);
}

static void check_condition_always_has_sense(void **state)
{
    (void)state;
    start("");
    struct reply *move = submit(log_in("iqn.a"), MOVE);
    answer_status(expect(0xA5), STATUS_CHECK_CONDITION);
    assert_int_equal(move->result, 0x044400);
}

static void a_library_that_is_not_ready_to_name_itself_is_asked_again_before_a_move(void **state)
{
    (void)state;
    fixture.serial = "S1";
    start("");
    struct nexus *a = log_in("iqn.a");
    unplug();
    fixture.serial = "S2";
    fixture.scripts_all = true;
    plug();
    while (!link_is_quiet()) {
        answer_sense(expect_command(), SENSE_BECOMING_READY);
    }
    fixture.scripts_all = false;
    assert_int_equal(submit(a, MOVE)->result, 0x062800);
    assert_int_equal(submit(a, MOVE)->result, 0x062900);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_first_command_that_is_sent_behind_a_probe_gets_its_attention,
                                  finish),
        cmocka_unit_test_teardown(request_sense_forgets_a_probe_from_before_a_change_of_mode,
                                  finish),
        cmocka_unit_test_teardown(a_cached_mode_sense_does_not_overtake_an_attention, finish),
        cmocka_unit_test_teardown(
            a_busy_library_delays_a_cached_mode_sense_by_half_a_second_and_inquiry_not_at_all,
            finish),
        cmocka_unit_test_teardown(a_probe_that_meets_busy_has_fetched_nothing, finish),
        cmocka_unit_test_teardown(an_idle_library_is_probed, finish),
        cmocka_unit_test_teardown(no_host_hears_of_the_first_attention_before_the_last_is_in,
                                  finish),
        cmocka_unit_test_teardown(request_sense_fetches_what_waits_in_the_library, finish),
        cmocka_unit_test_teardown(a_move_waits_for_a_poll_that_may_have_taken_an_attention, finish),
        cmocka_unit_test_teardown(a_stream_of_polls_does_not_starve_a_move, finish),
        cmocka_unit_test_teardown(a_reset_that_is_passed_on_ends_reserve_and_prevent, finish),
        cmocka_unit_test_teardown(a_lock_that_an_earlier_run_left_is_opened, finish),
        cmocka_unit_test_teardown(an_attention_that_may_have_gone_with_the_link_is_made_good_once,
                                  finish),
        cmocka_unit_test_teardown(another_library_is_announced_when_hosted, finish),
        cmocka_unit_test_teardown(another_library_is_announced_in_passthrough, finish),
        cmocka_unit_test_teardown(a_page_that_was_damaged_once_heals, finish),
        cmocka_unit_test_teardown(check_condition_always_has_sense, finish),
        cmocka_unit_test_teardown(
            a_library_that_is_not_ready_to_name_itself_is_asked_again_before_a_move, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
