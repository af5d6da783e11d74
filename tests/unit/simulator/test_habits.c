/* The quirks of the library's queue, its task management and its robot. */
#include "base/clock.h"
#include "simulator/changer/operator.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

#define INQUIRY CDB(0x12, 0, 0, 0, 36)

static void behave(struct quirks quirks)
{
    *changer_quirks(pair.changer) = quirks;
}

static const char *label_at(uint16_t address)
{
    return inventory_find(&pair.inventory, address)->label;
}

static void test_one_command_at_a_time(void **state)
{
    (void)state;
    behave((struct quirks){.one_at_a_time = true});
    changer_set_move_time(pair.changer, SECOND);
    const struct answer *first = pair_run(MOVE(1000, 500));
    const struct answer *poll = pair_run(TEST_UNIT_READY);
    const struct answer *second = pair_run(MOVE(1001, 501));
    const struct answer *inquiry = pair_run(INQUIRY);
    changer_raise_attention(pair.changer, SENSE_MAIL_SLOT_ACCESSED);
    assert_false(poll->done);
    pair_pass(SECOND);
    assert_code(first, 0);
    assert_code(poll, 0x062801);
    assert_false(inquiry->done);
    pair_pass(SECOND);
    assert_code(second, 0);
    assert_code(inquiry, 0);
}

static void test_a_panel_job_holds_all_commands_once(void **state)
{
    (void)state;
    behave((struct quirks){.panel_job_ms = 150000});
    changer_set_move_time(pair.changer, SECOND);
    const struct answer *first = pair_run(INQUIRY);
    const struct answer *move = pair_run(MOVE(1000, 500));
    const struct answer *behind = pair_run(TEST_UNIT_READY);
    assert_int_equal(changer_deadline(pair.changer), pair.now + 150 * SECOND);
    pair_pass(149 * SECOND);
    assert_false(first->done);
    pair_pass(SECOND);
    assert_code(first, 0);
    const struct answer *newer = pair_run(INQUIRY);
    assert_false(move->done || behind->done || newer->done);
    pair_pass(SECOND);
    assert_code(move, 0);
    assert_code(behind, 0);
    assert_code(newer, 0);
    assert_code(pair_run(INQUIRY), 0);
}

static void test_only_the_long_mode_sense(void **state)
{
    (void)state;
    behave((struct quirks){.refuse_mode_sense_6 = true});
    assert_code(pair_run(CDB(0x1A, 0x08, 0x1E, 0, 255)), 0x052000);
    assert_data(pair_run(CDB(0x5A, 0x08, 0x1E, [8] = 255)), 0, 10, 0, 0, 0, 0, 0, 0, 0x1E, 2, 0, 0);
}

static void test_busy_throughout_a_move(void **state)
{
    (void)state;
    behave((struct quirks){.busy_moving = true});
    changer_set_move_time(pair.changer, SECOND);
    pair_run(MOVE(1000, 500));
    assert_code(pair_run(INQUIRY), STATUS_BUSY);
    assert_code(pair_run(MOVE(1001, 501)), STATUS_BUSY);
    pair_pass(SECOND);
    assert_code(pair_run(INQUIRY), 0);
    assert_int_equal(pair.moves, 1);
}

static void test_a_refused_abort_or_reset_leaves_the_command(void **state)
{
    (void)state;
    behave((struct quirks){.refuse_aborts = true, .refuse_resets = true});
    changer_set_move_time(pair.changer, SECOND);
    const struct answer *move = pair_run(MOVE(1000, 500));
    assert_int_equal(pair_manage(TMF_ABORT_TASK, move)->result.response, TMF_REJECTED);
    assert_int_equal(pair_manage(TMF_LOGICAL_UNIT_RESET, NULL)->result.response, TMF_REJECTED);
    pair_pass(SECOND);
    assert_code(move, 0);
    assert_code(pair_run(TEST_UNIT_READY), 0);
}

static void test_a_move_can_begin_before_its_late_abort(void **state)
{
    (void)state;
    behave((struct quirks){.abort_ms = 3000});
    changer_set_move_time(pair.changer, SECOND);
    pair_run(MOVE(1000, 500));
    const struct answer *queued = pair_run(MOVE(1001, 501));
    const struct answer *abort = pair_manage(TMF_ABORT_TASK, queued);
    pair_pass(2 * SECOND);
    assert_false(abort->done);
    assert_int_equal(pair.moves, 2);
    assert_int_equal(changer_deadline(pair.changer), pair.now + SECOND);
    pair_pass(SECOND);
    assert_true(abort->done);
    assert_int_equal(abort->result.response, TMF_COMPLETE);
}

static void test_a_slow_reset_ends_what_came_meanwhile(void **state)
{
    (void)state;
    behave((struct quirks){.reset_ms = 1000});
    changer_hold_robot(pair.changer, true);
    const struct answer *reset = pair_manage(TMF_LOGICAL_UNIT_RESET, NULL);
    pair_run(MOVE(1000, 500));
    assert_false(reset->done);
    pair_pass(SECOND);
    assert_true(reset->done);
    assert_int_equal(changer_state(pair.changer).open_commands, 0);
    assert_code(pair_run(TEST_UNIT_READY), 0x062903);
}

static void test_a_lost_link_ends_a_late_function_but_not_a_kept_prevent(void **state)
{
    (void)state;
    behave((struct quirks){.reset_ms = 60000, .keep_prevent = true});
    pair_run(CDB(0x1E, 0, 0, 0, 1));
    pair_manage(TMF_LOGICAL_UNIT_RESET, NULL);
    adt_port_restart(pair.gateway, "a test");
    pair_pass(5 * SECOND);
    assert_int_equal(changer_deadline(pair.changer), TIME_NEVER);
    assert_true(changer_state(pair.changer).removal_prevented);
    assert_code(pair_run(CDB(0x1E)), 0);
    assert_false(changer_state(pair.changer).removal_prevented);
}

static void test_aptpl_outlasts_the_power(void **state)
{
    (void)state;
    const uint8_t list[24] = {[15] = 7, [20] = 0x01};
    assert_code(pair_write(CDB(0x5F, 0, [8] = 24), list, sizeof list), 0x052600);
    behave((struct quirks){.aptpl = true});
    assert_code(pair_write(CDB(0x5F, 0, [8] = 24), list, sizeof list), 0);
    changer_reset(pair.changer);
    pair_pass(5 * SECOND);
    assert_code(pair_run(TEST_UNIT_READY), 0x062900);
    assert_data(pair_run(CDB(0x5E, 0, [8] = 24)), 0, 0, 0, 0, 0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 7);
}

static void test_a_scan_and_its_attentions(void **state)
{
    (void)state;
    struct error error;
    behave((struct quirks){
        .scan_ms = 2000, .magazine_attention = true, .door_sense = (enum scsi_sense)0x020483});
    assert_true(changer_open_door(pair.changer, &error));
    assert_code(pair_run(TEST_UNIT_READY), 0x020483);
    assert_true(changer_close_door(pair.changer, &error));
    assert_code(pair_run(MOVE(1000, 500)), 0x020401);
    pair_pass(2 * SECOND);
    assert_code(pair_run(TEST_UNIT_READY), 0x062800);
    assert_code(pair_run(TEST_UNIT_READY), 0x063B13);

    const struct answer *scan = pair_run(CDB(0x07));
    assert_code(pair_run(TEST_UNIT_READY), 0x020401);
    pair_pass(2 * SECOND);
    assert_code(scan, 0);
    assert_code(pair_run(TEST_UNIT_READY), 0);
}

static void test_a_jam_and_a_recovered_error(void **state)
{
    (void)state;
    behave((struct quirks){.jams = 1, .recovered_moves = 1});
    assert_code(pair_run(MOVE(1000, 500)), 0x041501);
    assert_string_equal(label_at(1), "ABC001L8");
    assert_string_equal(label_at(1000), "");
    assert_code(pair_run(MOVE(1001, 500)), 0x053B80);
    assert_code(pair_run(MOVE(1, 500)), 0x011701);
    assert_ptr_equal(inventory_find(&pair.inventory, 500)->source,
                     inventory_find(&pair.inventory, 1000));
    assert_code(pair_run(MOVE(500, 1000)), 0);
}

static void test_a_drive_is_cleaned_without_a_word(void **state)
{
    (void)state;
    behave((struct quirks){.cleaning_ms = 2000});
    inventory_fill(&pair.inventory, (struct stock){.cleaning_tape = true});
    pair_run(MOVE(1000, 500));
    assert_code(pair_run(MOVE(500, 1000)), 0);
    assert_string_equal(label_at(500), "CLN001L1");
    assert_code(pair_run(MOVE(1001, 500)), 0x053B0D);
    pair_pass(2 * SECOND);
    assert_string_equal(label_at(1023), "CLN001L1");

    struct error error;
    assert_true(changer_carry_tape(pair.changer, 1000, 1022, &error));
    assert_false(changer_carry_tape(pair.changer, 1001, 1022, &error));
    assert_code(pair_run(MOVE(1022, 500)), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PAIR_TEST(test_one_command_at_a_time),
        PAIR_TEST(test_a_panel_job_holds_all_commands_once),
        PAIR_TEST(test_only_the_long_mode_sense),
        PAIR_TEST(test_busy_throughout_a_move),
        PAIR_TEST(test_a_refused_abort_or_reset_leaves_the_command),
        PAIR_TEST(test_a_move_can_begin_before_its_late_abort),
        PAIR_TEST(test_a_slow_reset_ends_what_came_meanwhile),
        PAIR_TEST(test_a_lost_link_ends_a_late_function_but_not_a_kept_prevent),
        PAIR_TEST(test_aptpl_outlasts_the_power),
        PAIR_TEST(test_a_scan_and_its_attentions),
        PAIR_TEST(test_a_jam_and_a_recovered_error),
        PAIR_TEST(test_a_drive_is_cleaned_without_a_word),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
