/* Motions, their queue, and the operator's hands. */
#include "base/clock.h"
#include "simulator/changer/operator.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

#define EXCHANGE(from, to, then) CDB(0xA6, 0, 0, 0, U16(from), U16(to), U16(then))
#define READ_DRIVE(options) CDB(0xB8, 0x04, U16(500), 0, 1, options, 0, 0, 32)

static const char *label_at(uint16_t address)
{
    return inventory_find(&pair.inventory, address)->label;
}

static void test_impossible_moves_are_refused(void **state)
{
    (void)state;
    assert_code(pair_run(MOVE(1000, 0xFFFF)), 0x052101);
    assert_code(pair_run(MOVE(1000, 1)), 0x052101);
    assert_code(pair_run(CDB(0xA5, 0, 0, 2, U16(1000), U16(500))), 0x052101);
    assert_code(pair_run(CDB(0xA5, 0, 0, 1, U16(1000), U16(500), 0, 0, 1)), 0x052400);
    assert_code(pair_run(MOVE(1023, 500)), 0x053B0E);
    assert_code(pair_run(MOVE(1000, 1001)), 0x053B0D);
    assert_code(pair_run(EXCHANGE(1000, 1023, 1022)), 0x053B0E);
    assert_code(pair_run(EXCHANGE(1000, 1001, 1002)), 0x053B0D);
    assert_code(pair_run(EXCHANGE(1000, 1000, 1000)), 0x052101);
    assert_code(pair_run(CDB(0x2B, 0, 0, 1, U16(999))), 0x052101);
    assert_code(pair_run(CDB(0xE7, 1, U16(999))), 0x052101);
    assert_int_equal(pair.moves, 0);
}

static void test_an_exchange_moves_two_tapes(void **state)
{
    (void)state;
    assert_code(pair_run(EXCHANGE(1000, 1001, 1000)), 0);
    assert_string_equal(label_at(1000), "ABC002L8");
    assert_string_equal(label_at(1001), "ABC001L8");
    assert_code(pair_run(EXCHANGE(1000, 1001, 10)), 0);
    assert_false(inventory_find(&pair.inventory, 1000)->full);
    assert_string_equal(label_at(1001), "ABC002L8");
    assert_string_equal(label_at(10), "ABC001L8");
}

static void test_motions_queue_while_queries_pass(void **state)
{
    (void)state;
    changer_set_move_time(pair.changer, 10 * SECOND);
    const struct answer *load = pair_run(MOVE(1000, 500));
    const struct answer *onward = pair_run(MOVE(500, 1023));
    const struct answer *scan = pair_run(CDB(0x37, 1, U16(1000), 0, 0, 0, 5));
    assert_int_equal(changer_deadline(pair.changer), pair.now + 10 * SECOND);
    assert_int_equal(pair_run(READ_DRIVE(0))->data.data[18], 0x08);

    pair_pass(10 * SECOND - 1);
    assert_false(load->done);
    pair_pass(1);
    assert_code(load, 0);
    assert_false(onward->done);
    pair_pass(10 * SECOND);
    assert_code(onward, 0);
    assert_false(scan->done);
    pair_pass(10 * SECOND);
    assert_code(scan, 0);
    assert_string_equal(label_at(1023), "ABC001L8");
    assert_int_equal(changer_deadline(pair.changer), TIME_NEVER);
}

static void test_an_aborted_move_finishes_only_if_it_has_begun(void **state)
{
    (void)state;
    changer_hold_robot(pair.changer, true);
    const struct answer *begun = pair_run(MOVE(1000, 500));
    const struct answer *queued = pair_run(MOVE(1001, 501));
    assert_int_equal(pair_manage(TMF_QUERY_TASK, begun)->result.response, TMF_SUCCEEDED);
    assert_int_equal(pair_manage(TMF_ABORT_TASK, queued)->result.response, TMF_COMPLETE);
    assert_int_equal(pair_manage(TMF_ABORT_TASK, begun)->result.response, TMF_COMPLETE);
    assert_int_equal(begun->result.outcome, ADT_ABORTED);

    assert_code(pair_run(READ_DRIVE(0x02)), 0);
    const struct answer *inventory = pair_run(READ_DRIVE(0));
    assert_false(inventory->done);
    changer_hold_robot(pair.changer, false);
    pair_settle();
    assert_int_equal(inventory->data.data[18], 0x09);
    assert_int_equal(pair.moves, 1);
    assert_string_equal(label_at(1001), "ABC002L8");
}

static void test_a_failed_move_leaves_its_tape(void **state)
{
    (void)state;
    changer_quirks(pair.changer)->failed_moves = 1;
    assert_code(pair_run(MOVE(1000, 500)), 0x041501);
    assert_string_equal(label_at(1000), "ABC001L8");
    assert_code(pair_run(MOVE(1000, 500)), 0);
}

static void test_the_door(void **state)
{
    (void)state;
    struct error error;
    assert_false(changer_remove_tape(pair.changer, 1000, &error));
    assert_true(changer_open_door(pair.changer, &error));
    assert_true(changer_remove_tape(pair.changer, 1000, &error));
    assert_false(changer_insert_tape(pair.changer, 1001, "NEW001L8", &error));
    assert_code(pair_run(TEST_UNIT_READY), 0x020418);
    assert_code(pair_run(MOVE(1001, 500)), 0x020418);
    assert_code(pair_run(READ_DRIVE(0)), 0x020418);
    assert_true(changer_close_door(pair.changer, &error));
    assert_code(pair_run(MOVE(1000, 500)), 0x062800);
    assert_code(pair_run(MOVE(1000, 500)), 0x053B0E);

    changer_hold_robot(pair.changer, true);
    pair_run(MOVE(1001, 500));
    assert_false(changer_open_door(pair.changer, &error));
}

static void test_the_mail_slot(void **state)
{
    (void)state;
    struct error error;
    pair_run(CDB(0x1E, 0, 0, 0, 1));
    assert_false(changer_insert_tape(pair.changer, 10, "NEW001L8", &error));
    pair_run(CDB(0x1E));
    assert_true(changer_insert_tape(pair.changer, 10, "NEW001L8", &error));
    assert_code(pair_run(TEST_UNIT_READY), 0x062801);
    pair_run(MOVE(1000, 11));
    const struct answer *answer = pair_run(CDB(0xB8, 0x03, 0, 0, 0, 2, 0, 0, 0, 255));
    assert_int_equal(answer->data.data[18], 0x3B); /* by the operator */
    assert_int_equal(answer->data.data[34], 0x39); /* by the robot */

    changer_quirks(pair.changer)->no_attentions = true;
    assert_true(changer_remove_tape(pair.changer, 11, &error));
    assert_code(pair_run(TEST_UNIT_READY), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PAIR_TEST(test_impossible_moves_are_refused),
        PAIR_TEST(test_an_exchange_moves_two_tapes),
        PAIR_TEST(test_motions_queue_while_queries_pass),
        PAIR_TEST(test_an_aborted_move_finishes_only_if_it_has_begun),
        PAIR_TEST(test_a_failed_move_leaves_its_tape),
        PAIR_TEST(test_the_door),
        PAIR_TEST(test_the_mail_slot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
