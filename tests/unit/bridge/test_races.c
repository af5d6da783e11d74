/* Orders of events that real processes rarely produce. */
#include "tests/unit/bridge/fixture.h"

static void assert_fetched(struct nexus *host, const uint8_t *cdb, uint8_t content)
{
    struct reply *reply = submit(host, cdb);
    answer(expect(cdb[0]), BYTES(content));
    /* The second read, which confirms a page that has been kept. */
    if (!link_is_quiet()) {
        answer(expect(cdb[0]), BYTES(content));
    }
    assert_bytes(reply->data.data, reply->data.length, content);
}

static void assert_cached(struct nexus *host, const uint8_t *cdb, uint8_t content)
{
    struct reply *reply = submit(host, cdb);
    assert_true(link_is_quiet());
    assert_bytes(reply->data.data, reply->data.length, content);
}

/* Puts a command on the link, which a move must wait for. */
static struct crossing *occupy_the_link(void)
{
    submit(log_in("iqn.other"), CDB(0x4D, 0, 0x40, 0, 0, 0, 0, 0, 4));
    return expect(0x4D);
}

static void an_answer_in_flight_when_the_notice_came_is_not_stored(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(a, MODE_SENSE(0x1F));
    struct crossing *sense = expect(0x1A);
    library_changed(CHANGED_MODE_PAGE, 0x1F);
    answer(sense, BYTES(1));
    assert_fetched(a, MODE_SENSE(0x1F), 2);
    assert_cached(a, MODE_SENSE(0x1F), 2);
}

static void an_aer_drops_only_the_pages_that_it_names(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    assert_fetched(a, MODE_SENSE(0x1F), 1);
    assert_fetched(a, CDB(0x1A, 8, 0x1F, 0x01, 255), 2);
    assert_fetched(a, MODE_SENSE(0x1E), 3);
    assert_fetched(a, MODE_SENSE(0x3F), 4);
    fixture.scripts_all = true;
    assert_fetched(a, CDB(0x12, 1, 0xC0, 0, 255), 5);
    assert_fetched(a, CDB(0x12, 1, 0xC3, 0, 255), 6);
    fixture.scripts_all = false;
    library_changed(CHANGED_MODE_PAGE, 0x1F);
    assert_cached(a, MODE_SENSE(0x1E), 3);
    assert_int_equal(submit(a, INQUIRY)->result, GOOD);
    assert_fetched(a, MODE_SENSE(0x1F), 7);
    assert_fetched(a, CDB(0x1A, 8, 0x1F, 0x01, 255), 8);
    assert_fetched(a, MODE_SENSE(0x3F), 9);

    library_changed(CHANGED_VPD_PAGE, 0xC0);
    assert_cached(a, CDB(0x12, 1, 0xC3, 0, 255), 6);
    fixture.scripts_all = true;
    assert_fetched(a, CDB(0x12, 1, 0xC0, 0, 255), 5);
}

static void an_answer_that_overlaps_a_mode_select_is_not_stored(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit_with(a, CDB(0x15, 0x10, 0, 0, 4), BYTES(0, 0, 0, 0));
    struct crossing *select = expect(0x15);
    assert_fetched(a, MODE_SENSE(0x1F), 1);
    assert_fetched(a, MODE_SENSE(0x1F), 2);
    answer_good(select);
    assert_fetched(a, MODE_SENSE(0x1F), 3);
    assert_cached(a, MODE_SENSE(0x1F), 3);
}

static void a_queued_move_does_not_pass_a_later_reservation(void **state)
{
    (void)state;
    start("");
    struct crossing *blocker = occupy_the_link();
    struct reply *move = submit(log_in("iqn.a"), MOVE);
    assert_int_equal(submit(log_in("iqn.b"), RESERVE)->result, GOOD);
    answer_good(blocker);
    assert_int_equal(move->result, CONFLICT);
    assert_true(link_is_quiet());
}

static void a_queued_move_does_not_pass_a_later_unit_attention(void **state)
{
    (void)state;
    start("");
    struct crossing *blocker = occupy_the_link();
    struct reply *move = submit(log_in("iqn.a"), MOVE);
    answer_sense(blocker, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    assert_int_equal(move->result, 0x062800);
    assert_true(link_is_quiet());
}

static void attention_crosses_an_abort(const char *settings)
{
    start(settings);
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    manage(a, TMF_ABORT_TASK, move);
    answer_abort_too_late(expect_function(TMF_ABORT_TASK), SENSE_MEDIUM_MAY_HAVE_CHANGED);
    assert_int_equal(move->result, ABORTED);
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x062800);
    assert_true(link_is_quiet());
}

static void a_unit_attention_that_crosses_an_abort_is_kept_when_hosted(void **state)
{
    (void)state;
    attention_crosses_an_abort("mode = hosted");
}

static void a_unit_attention_that_crosses_an_abort_is_kept_in_passthrough(void **state)
{
    (void)state;
    attention_crosses_an_abort("mode = passthrough");
}

static void a_reset_is_told_once_though_the_library_tells_it_too(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    manage(a, TMF_LOGICAL_UNIT_RESET, NULL);
    fixture.attentions[0] = SENSE_LOGICAL_UNIT_RESET;
    answer_function(expect_function(TMF_LOGICAL_UNIT_RESET), TMF_COMPLETE);
    assert_int_equal(fixture.attentions[0], SENSE_NONE);
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x062903);
    assert_int_equal(submit(b, TEST_UNIT_READY)->result, 0x062903);

    assert_forwarded(a, MOVE);

    /* A later reset is the library's own. */
    struct reply *move = submit(a, MOVE);
    answer_sense(expect(0xA5), SENSE_POWER_ON_OR_RESET);
    assert_int_equal(move->result, 0x062900);
    assert_int_equal(submit(b, TEST_UNIT_READY)->result, 0x062900);
    assert_true(link_is_quiet());
}

static void allow_waits_for_another_hosts_prevent(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    submit(a, CDB(0x1E, 0, 0, 0, 1));
    struct reply *allow = submit(log_in("iqn.b"), CDB(0x1E));
    struct crossing *first = expect(0x1E);
    assert_true(link_is_quiet());
    answer_good(first);
    struct crossing *second = expect(0x1E);
    assert_int_equal(second->command.cdb[4], 1);
    answer_good(second);
    assert_int_equal(allow->result, GOOD);

    /* The host goes; the library is not ready to unlock at first. */
    log_out(a);
    answer_sense(expect(0x1E), SENSE_BECOMING_READY);
    assert_true(link_is_quiet());
    pass_time(2 * SECOND);
    struct crossing *retry = expect(0x1E);
    assert_int_equal(retry->command.cdb[4], 0);
    answer_good(retry);
    pass_time(60 * SECOND);
    assert_true(link_is_quiet());
}

static void a_command_that_preempt_and_abort_ended_in_silence_is_not_left_waiting(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct reply *move = submit(log_in("iqn.a"), MOVE);
    expect(0xA5);
    submit_with(log_in("iqn.b"), CDB(0x5F, 5, 3, 0, 0, 0, 0, 0, 24), (uint8_t[24]){0}, 24);
    answer_good(expect(0x5F));
    while (!link_is_quiet()) {
        answer_function(expect_function(TMF_QUERY_TASK), TMF_COMPLETE);
    }
    assert_int_equal(move->result, 0x0B2F00);
}

static void a_host_that_loses_its_reserve_with_the_link_is_told(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    assert_forwarded(b, TEST_UNIT_READY);
    assert_forwarded(a, RESERVE);
    assert_true(status_has("\"holders\":[\"iqn.a,i,0x800000000001\"]"));
    unplug();
    plug();
    assert_int_equal(submit(a, MOVE)->result, 0x062907);
    assert_int_equal(submit(b, TEST_UNIT_READY)->result, 0x062907);
    assert_forwarded(b, TEST_UNIT_READY);
    assert_int_equal(fixture.bridging_logins, 3);
}

static void descriptor_sense_reaches_only_the_host_that_asked(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    submit_with(a, CDB(0x15, 0x10, 0, 0, 7), BYTES(0, 0, 0, 0, 0x0A, 1, 0x04));
    answer_good(expect(0x15));
    struct reply *asked = submit(a, MOVE);
    struct reply *other = submit(log_in("iqn.b"), MOVE);
    answer_raw_sense(expect(0xA5), BYTES(0x72, 5, 0x3B, 0x0E, 0, 0, 0, 0));
    answer_raw_sense(expect(0xA5), BYTES(0x72, 5, 0x3B, 0x0E, 0, 0, 0, 0));
    assert_bytes(asked->sense.data, asked->sense.length, 0x72, 5, 0x3B, 0x0E, 0, 0, 0, 0);
    assert_bytes(other->sense.data, other->sense.length, 0x70, 0, 5, 0, 0, 0, 0, 10, 0, 0, 0, 0,
                 0x3B, 0x0E, 0, 0, 0, 0);
}

static void the_librarys_word_beats_the_gateways_copy_of_its_reservations(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    submit_with(log_in("iqn.b"), CDB(0x5F, 0, 0, 0, 0, 0, 0, 0, 24), (uint8_t[24]){[15] = 1}, 24);
    answer_good(expect(0x5F));
    /* The library has since lost that registration, which would have made this conflict. */
    assert_forwarded(a, RESERVE);
    assert_true(status_has("\"kind\":\"reserve\""));
    unplug();
    plug();
    assert_int_equal(submit(a, MOVE)->result, 0x062907);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(an_answer_in_flight_when_the_notice_came_is_not_stored, finish),
        cmocka_unit_test_teardown(an_aer_drops_only_the_pages_that_it_names, finish),
        cmocka_unit_test_teardown(an_answer_that_overlaps_a_mode_select_is_not_stored, finish),
        cmocka_unit_test_teardown(a_queued_move_does_not_pass_a_later_reservation, finish),
        cmocka_unit_test_teardown(a_queued_move_does_not_pass_a_later_unit_attention, finish),
        cmocka_unit_test_teardown(a_unit_attention_that_crosses_an_abort_is_kept_when_hosted,
                                  finish),
        cmocka_unit_test_teardown(a_unit_attention_that_crosses_an_abort_is_kept_in_passthrough,
                                  finish),
        cmocka_unit_test_teardown(a_reset_is_told_once_though_the_library_tells_it_too, finish),
        cmocka_unit_test_teardown(allow_waits_for_another_hosts_prevent, finish),
        cmocka_unit_test_teardown(
            a_command_that_preempt_and_abort_ended_in_silence_is_not_left_waiting, finish),
        cmocka_unit_test_teardown(a_host_that_loses_its_reserve_with_the_link_is_told, finish),
        cmocka_unit_test_teardown(descriptor_sense_reaches_only_the_host_that_asked, finish),
        cmocka_unit_test_teardown(the_librarys_word_beats_the_gateways_copy_of_its_reservations,
                                  finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
