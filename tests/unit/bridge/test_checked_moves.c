/* The reads round a move from slot 1000 to drive 500, with every answer spelled out. */
#include "tests/unit/bridge/fixture.h"

#include <string.h>

#define EMPTY NULL
#define TAPE "ABC001L8"

/* Answers the next read, which must be of that one element. */
static void show(uint16_t address, const char *label)
{
    struct crossing *read = expect(0xB8);
    uint8_t high = (uint8_t)(address >> 8);
    uint8_t low = (uint8_t)address;
    uint8_t type = address == 500 ? 4 : address == 10 ? 3 : 2;
    assert_memory_equal(read->command.cdb, CDB(0xB8, 0x10 | type, high, low, 0, 1, 0, 0, 0, 255),
                        16);
    uint8_t report[68] = {high,
                          low,
                          0,
                          1,
                          0,
                          0,
                          0,
                          60,
                          type,
                          0x80,
                          0,
                          52,
                          0,
                          0,
                          0,
                          52,
                          high,
                          low,
                          label ? 0x09 : 0x08};
    memset(report + 28, ' ', 32);
    if (label) {
        memcpy(report + 28, label, strnlen(label, 32));
    }
    answer(read, report, sizeof report);
}

static void show_both(const char *source, const char *destination)
{
    show(1000, source);
    show(500, destination);
}

static void show_for(uint64_t duration, const char *source, const char *destination)
{
    for (uint64_t end = fixture.now + duration; fixture.now < end; pass_time(50 * MILLISECOND)) {
        if (!link_is_quiet()) {
            show_both(source, destination);
        }
    }
}

static struct nexus *host;
static struct crossing *moving;

static struct reply *begin(const char *settings, const char *label)
{
    start(settings);
    host = log_in("iqn.a");
    struct reply *move = submit(host, MOVE);
    show_both(label, EMPTY);
    moving = expect(0xA5);
    return move;
}

static struct reply *get_good_for(const char *label)
{
    struct reply *move = begin("verify_moves = auto", label);
    answer_good(moving);
    assert_int_equal(move->result, PENDING);
    return move;
}

static void assert_ends(const struct reply *move, int result)
{
    assert_int_equal(move->result, result);
    assert_true(link_is_quiet());
}

static void a_move_that_happened_is_good(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    submit(log_in("iqn.b"), MOVE);
    show_both(EMPTY, TAPE);
    assert_int_equal(move->result, GOOD);
    assert_true(status_has("\"barcode\":\"" TAPE "\",\"result\":\"good\""));
    show(1000, EMPTY);
}

static void assert_caught(const char *label, const char *source, const char *destination)
{
    struct reply *move = get_good_for(label);
    struct nexus *b = log_in("iqn.b");
    show_for(59 * SECOND, source, destination);
    assert_int_equal(move->result, PENDING);
    show_for(4 * SECOND, source, destination);
    assert_ends(move, 0x0B0802);
    assert_int_equal(submit(host, MOVE)->result, 0x062800);
    assert_int_equal(submit(b, MOVE)->result, 0x062800);
}

static void another_tape_was_moved(void **state)
{
    (void)state;
    assert_caught(TAPE, TAPE, "ABC002L8");
}

static void the_tape_went_elsewhere(void **state)
{
    (void)state;
    assert_caught(TAPE, EMPTY, EMPTY);
}

static void a_tape_with_no_label_stayed(void **state)
{
    (void)state;
    assert_caught("", "", EMPTY);
}

static void a_source_that_looked_empty_is_no_evidence_by_itself(void **state)
{
    (void)state;
    struct reply *move = get_good_for(EMPTY);
    show_both(EMPTY, TAPE);
    assert_ends(move, GOOD);
}

static void one_bad_read_is_no_evidence(void **state)
{
    (void)state;
    struct reply *move = begin("verify_moves = auto\nstatus_lag = 0", TAPE);
    answer_good(moving);
    show_both(EMPTY, EMPTY);
    pass_time(2 * SECOND);
    show_both(EMPTY, TAPE);
    assert_ends(move, GOOD);
}

static void a_source_that_the_library_has_filled_again_is_no_evidence(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    show_both("CLN001L1", "");
    assert_ends(move, GOOD);
}

static void an_empty_mail_slot_is_no_evidence(void **state)
{
    (void)state;
    start("verify_moves = auto");
    struct reply *move = submit(log_in("iqn.a"), CDB(0xA5, 0, 0, 1, 0x03, 0xE8, 0, 10));
    show(1000, TAPE);
    show(10, EMPTY);
    answer_good(expect(0xA5));
    show(1000, EMPTY);
    show(10, EMPTY);
    assert_ends(move, GOOD);
}

static void the_status_of_a_library_that_will_not_show_stands(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    while (!link_is_quiet()) {
        answer_sense(expect(0xB8), SENSE_INVALID_OPCODE);
    }
    assert_ends(move, GOOD);
}

static void the_status_of_a_library_that_falls_silent_stands(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    expect(0xB8);
    pass_time(15 * SECOND);
    assert_ends(move, GOOD);
}

static void a_slow_library_has_its_time_for_each_read(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    for (int pass = 0; pass < 5; pass++) {
        pass_time(10 * SECOND);
        show(1000, TAPE);
        pass_time(10 * SECOND);
        assert_int_equal(move->result, PENDING);
        show(500, EMPTY);
    }
    assert_int_equal(move->result, 0x0B0802);
}

static void the_status_stands_when_the_link_goes_during_the_reads(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    show(1000, EMPTY);
    expect(0xB8);
    unplug();
    assert_ends(move, GOOD);
}

/* The line that damaged a move may well fail next. So may that of a library whose status lags. */
static void a_link_that_goes_while_the_elements_disagree_is_waited_for(void **state)
{
    (void)state;
    for (int lags = 0; lags < 2; lags++) {
        finish(NULL);
        struct reply *move = get_good_for(TAPE);
        show_both(TAPE, EMPTY);
        unplug();
        pass_time(10 * SECOND);
        plug();
        show_for(65 * SECOND, lags ? EMPTY : TAPE, lags ? TAPE : EMPTY);
        assert_ends(move, lags ? GOOD : 0x0B0800);
    }
    finish(NULL);
    struct reply *move = begin("verify_moves = auto\nlink_patience = 0", TAPE);
    answer_good(moving);
    show_both(TAPE, EMPTY);
    unplug();
    assert_ends(move, 0x0B0800);
}

static void evidence_outlasts_a_silence_until_status_lag_ends(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    show_both(TAPE, EMPTY);
    pass_time(59 * SECOND);
    assert_int_equal(move->result, PENDING);
    pass_time(SECOND);
    assert_int_equal(move->result, GOOD);
}

static void a_recovered_error_is_checked_and_kept(void **state)
{
    (void)state;
    struct reply *move = begin("verify_moves = auto", TAPE);
    answer_sense(moving, (enum scsi_sense)0x011701);
    show_both(EMPTY, TAPE);
    assert_ends(move, 0x011701);
}

static void a_move_outlasts_its_link(void **state)
{
    (void)state;
    struct reply *move = begin("verify_moves = auto", TAPE);
    unplug();
    pass_time(29 * SECOND);
    plug();
    for (int i = 0; i < 140; i++) {
        answer_status(expect(0xB8), STATUS_BUSY);
        pass_time(2 * SECOND);
    }
    show_both(EMPTY, EMPTY);
    show_for(20 * SECOND, EMPTY, TAPE);
    assert_ends(move, GOOD);
}

static void a_lost_move_that_left_another_tape_there_is_unknown(void **state)
{
    (void)state;
    struct reply *move = begin("verify_moves = auto\nlink_patience = 2s\nstatus_lag = 2s", TAPE);
    unplug();
    plug();
    show_for(4 * SECOND, EMPTY, "ABC002L8");
    assert_ends(move, 0x0B0800);
}

static void patience_ends_even_if_the_link_comes_and_goes(void **state)
{
    (void)state;
    struct reply *move = begin("verify_moves = auto", TAPE);
    unplug();
    pass_time(20 * SECOND);
    plug();
    unplug();
    pass_time(9 * SECOND);
    assert_int_equal(move->result, PENDING);
    pass_time(SECOND);
    assert_int_equal(move->result, 0x0B0800);
}

static void no_patience_fails_it_at_once(void **state)
{
    (void)state;
    struct reply *move = begin("verify_moves = auto\nlink_patience = 0", TAPE);
    unplug();
    assert_ends(move, 0x0B0800);
}

static void an_abort_with_the_cable_out_is_not_confirmed(void **state)
{
    (void)state;
    struct reply *move = begin("verify_moves = auto", TAPE);
    unplug();
    assert_int_equal(manage(host, TMF_ABORT_TASK, move)->result, TMF_REJECTED);
    assert_ends(move, 0x0B0800);
}

static void another_library_cannot_settle_a_lost_move(void **state)
{
    (void)state;
    fixture.serial = "S1";
    struct reply *move = begin("verify_moves = auto", TAPE);
    unplug();
    fixture.serial = "S2";
    plug();
    assert_ends(move, 0x0B0800);
}

static void stop(struct reply *move)
{
    (void)move;
    gateway_shut_down(fixture.gateway);
}

static void reset_by_another_host(struct reply *move)
{
    (void)move;
    manage(log_in("iqn.b"), TMF_LOGICAL_UNIT_RESET, NULL);
}

static void abort_it(struct reply *move)
{
    assert_int_equal(manage(host, TMF_ABORT_TASK, move)->result, TMF_COMPLETE);
}

static void change_mode(struct reply *move)
{
    (void)move;
    reload("mode = passthrough");
}

static const struct {
    void (*strike)(struct reply *move);
    int result; /* once the elements have contradicted the library */
} interruptions[] = {
    {stop, 0x0B0800},
    {reset_by_another_host, 0x0B2F00},
    {abort_it, ABORTED},
    {change_mode, 0x0B2907},
};

static void a_check_that_is_cut_short_with_no_evidence_lets_the_answer_stand(void **state)
{
    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(interruptions); i++) {
        finish(NULL);
        struct reply *move = get_good_for(TAPE);
        show(1000, EMPTY);
        interruptions[i].strike(move);
        assert_int_equal(move->result, GOOD);
    }
}

static void a_check_that_is_cut_short_while_the_elements_disagree_is_no_success(void **state)
{
    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(interruptions); i++) {
        finish(NULL);
        struct reply *move = get_good_for(TAPE);
        show_both(TAPE, EMPTY);
        interruptions[i].strike(move);
        assert_int_equal(move->result, interruptions[i].result);
    }
}

static void a_move_that_is_aborted_while_the_elements_disagree_is_not_sent_again(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    show_both(TAPE, EMPTY);
    assert_true(status_has("\"state\":\"sent\""));
    abort_it(move);
    assert_int_equal(submit(host, MOVE)->result, 0x062800);
}

static void the_check_goes_on_after_an_abort_that_came_too_late(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    abort_it(move);
    show_for(65 * SECOND, TAPE, EMPTY);
    assert_int_equal(submit(host, MOVE)->result, 0x062800);
}

/* libiscsi makes GOOD of a "target failure", for the move and for the reads alike. */
static void reads_that_are_good_but_have_no_data_count_against_a_move(void **state)
{
    (void)state;
    struct reply *move = get_good_for(TAPE);
    for (int second = 0; second < 65; second++) {
        while (!link_is_quiet()) {
            answer_good(expect(0xB8));
        }
        pass_time(SECOND);
    }
    assert_ends(move, 0x0B0802);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_move_that_happened_is_good, finish),
        cmocka_unit_test_teardown(another_tape_was_moved, finish),
        cmocka_unit_test_teardown(the_tape_went_elsewhere, finish),
        cmocka_unit_test_teardown(a_tape_with_no_label_stayed, finish),
        cmocka_unit_test_teardown(a_source_that_looked_empty_is_no_evidence_by_itself, finish),
        cmocka_unit_test_teardown(one_bad_read_is_no_evidence, finish),
        cmocka_unit_test_teardown(a_source_that_the_library_has_filled_again_is_no_evidence,
                                  finish),
        cmocka_unit_test_teardown(an_empty_mail_slot_is_no_evidence, finish),
        cmocka_unit_test_teardown(the_status_of_a_library_that_will_not_show_stands, finish),
        cmocka_unit_test_teardown(the_status_of_a_library_that_falls_silent_stands, finish),
        cmocka_unit_test_teardown(a_slow_library_has_its_time_for_each_read, finish),
        cmocka_unit_test_teardown(the_status_stands_when_the_link_goes_during_the_reads, finish),
        cmocka_unit_test_teardown(a_recovered_error_is_checked_and_kept, finish),
        cmocka_unit_test_teardown(a_move_outlasts_its_link, finish),
        cmocka_unit_test_teardown(a_lost_move_that_left_another_tape_there_is_unknown, finish),
        cmocka_unit_test_teardown(patience_ends_even_if_the_link_comes_and_goes, finish),
        cmocka_unit_test_teardown(no_patience_fails_it_at_once, finish),
        cmocka_unit_test_teardown(an_abort_with_the_cable_out_is_not_confirmed, finish),
        cmocka_unit_test_teardown(another_library_cannot_settle_a_lost_move, finish),
        cmocka_unit_test_teardown(a_check_that_is_cut_short_with_no_evidence_lets_the_answer_stand,
                                  finish),
        cmocka_unit_test_teardown(
            a_check_that_is_cut_short_while_the_elements_disagree_is_no_success, finish),
        cmocka_unit_test_teardown(
            a_move_that_is_aborted_while_the_elements_disagree_is_not_sent_again, finish),
        cmocka_unit_test_teardown(the_check_goes_on_after_an_abort_that_came_too_late, finish),
        cmocka_unit_test_teardown(a_link_that_goes_while_the_elements_disagree_is_waited_for,
                                  finish),
        cmocka_unit_test_teardown(evidence_outlasts_a_silence_until_status_lag_ends, finish),
        cmocka_unit_test_teardown(reads_that_are_good_but_have_no_data_count_against_a_move,
                                  finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
