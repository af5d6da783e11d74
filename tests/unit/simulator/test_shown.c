/* The quirks that make the library's status differ from where its tapes are. */
#include "base/clock.h"
#include "simulator/changer/operator.h"
#include "tests/support/testing.h"
#include "tests/unit/simulator/pair.h"

#define READ(address, count) CDB(0xB8, 0x10, U16(address), U16(count), 0, 0, 4, 0)
#define NO_LABEL 0, 0, 0, 0, 0, 0, 0, 0, 0
#define LABEL(digit) 'A', 'B', 'C', '0', '0', digit, 'L', '8', ' '
#define EMPTY 0x08, 0, 0, 0, 0, 0, 0, 0, 0, 0, NO_LABEL
#define AT_HOME(...) 0x09, 0, 0, 0, 0, 0, 0, 0x01, 0, 0, __VA_ARGS__
#define FROM(source, ...) 0x09, 0, 0, 0, 0, 0, 0, 0x81, U16(source), __VA_ARGS__

/* Compares an element's descriptor, from its flags to the ninth byte of its label. */
#define assert_shows(address, ...)                                                                 \
    do {                                                                                           \
        const struct answer *report = pair_run(READ(address, 1));                                  \
        assert_code(report, 0);                                                                    \
        assert_bytes(report->data.data + 16, 21, U16(address), __VA_ARGS__);                       \
    } while (0)

static void behave(struct quirks quirks)
{
    *changer_quirks(pair.changer) = quirks;
}

static void test_status_follows_each_move_late(void **state)
{
    (void)state;
    behave((struct quirks){.status_lag_ms = 4000});
    assert_code(pair_run(MOVE(1000, 500)), 0);
    pair_pass(SECOND);
    assert_code(pair_run(MOVE(500, 1023)), 0);
    pair_pass(2900 * MILLISECOND);
    assert_shows(1000, AT_HOME(LABEL('1')));
    assert_shows(500, EMPTY);
    pair_pass(100 * MILLISECOND);
    assert_shows(1000, EMPTY);
    assert_shows(500, FROM(1000, LABEL('1')));
    assert_shows(1023, EMPTY);
    pair_pass(SECOND);
    assert_shows(500, EMPTY);
    assert_shows(1023, FROM(1000, LABEL('1')));
}

static void test_only_a_drive_lags(void **state)
{
    (void)state;
    behave((struct quirks){.drive_lag_ms = 4000});
    assert_code(pair_run(MOVE(1000, 500)), 0);
    assert_shows(1000, EMPTY);
    assert_shows(500, EMPTY);
    pair_pass(4 * SECOND);
    assert_shows(500, FROM(1000, LABEL('1')));
}

static void test_a_moving_tape_shows_in_the_picker(void **state)
{
    (void)state;
    behave((struct quirks){.tape_in_picker = true});
    changer_set_move_time(pair.changer, SECOND);
    pair_manage(TMF_ABORT_TASK, pair_run(MOVE(1000, 500)));
    assert_shows(1, 0x01, 0, 0, 0, 0, 0, 0, 0x81, U16(1000), LABEL('1'));
    assert_shows(1000, EMPTY);
    assert_shows(500, EMPTY);
    pair_pass(SECOND);
    assert_shows(1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, NO_LABEL);
    assert_shows(500, FROM(1000, LABEL('1')));
}

static void test_not_ready_while_the_robot_moves(void **state)
{
    (void)state;
    behave((struct quirks){.moving_sense = (enum scsi_sense)0x020407});
    changer_set_move_time(pair.changer, SECOND);
    pair_manage(TMF_ABORT_TASK, pair_run(MOVE(1000, 500)));
    const struct answer *queued = pair_run(MOVE(1001, 501));
    assert_code(pair_run(TEST_UNIT_READY), 0x020407);
    assert_code(pair_run(READ(500, 1)), 0x020407);
    pair_pass(2 * SECOND);
    assert_code(queued, 0);
    assert_shows(500, FROM(1000, LABEL('1')));
}

static void test_a_moved_label_is_read_late(void **state)
{
    (void)state;
    behave((struct quirks){.label_lag_ms = 3000});
    assert_code(pair_run(MOVE(1000, 1023)), 0);
    assert_shows(1023, FROM(1000, NO_LABEL));
    assert_shows(1001, AT_HOME(LABEL('2')));
    pair_pass(3 * SECOND);
    assert_shows(1023, FROM(1000, LABEL('1')));
}

static void test_labels_are_read_late_after_the_door(void **state)
{
    (void)state;
    struct error error;
    behave((struct quirks){.door_labels_ms = 5000});
    assert_true(changer_open_door(pair.changer, &error));
    assert_true(changer_close_door(pair.changer, &error));
    assert_code(pair_run(TEST_UNIT_READY), 0x062800);
    assert_shows(1000, 0x0D, 0, 0x83, 0x03, 0, 0, 0, 0x01, 0, 0, NO_LABEL);
    assert_shows(500, EMPTY);
    pair_pass(5 * SECOND);
    assert_shows(1000, AT_HOME(LABEL('1')));
}

static void test_a_drive_shows_no_label(void **state)
{
    (void)state;
    behave((struct quirks){.no_drive_tags = true});
    assert_code(pair_run(MOVE(1000, 500)), 0);
    assert_shows(500, FROM(1000, NO_LABEL));
    assert_code(pair_run(MOVE(500, 1000)), 0);
    assert_shows(1000, FROM(1000, LABEL('1')));
}

static void test_a_tape_fails_to_thread_and_is_taken_home(void **state)
{
    (void)state;
    behave((struct quirks){.threading_ms = 2000, .failed_loads = 1});
    assert_code(pair_run(MOVE(1001, 1023)), 0);
    changer_set_move_time(pair.changer, SECOND);
    const struct answer *load = pair_run(MOVE(1000, 500));
    assert_shows(500, EMPTY);
    pair_pass(SECOND);
    assert_shows(500, FROM(1000, LABEL('1')));
    assert_shows(1000, EMPTY);
    assert_false(load->done);
    pair_pass(2 * SECOND);
    assert_code(load, 0x035300);
    assert_shows(500, EMPTY);
    assert_shows(1000, AT_HOME(LABEL('1')));

    load = pair_run(MOVE(1000, 500));
    pair_pass(3 * SECOND);
    assert_code(load, 0);
}

static void test_one_slot_cannot_be_reported(void **state)
{
    (void)state;
    behave((struct quirks){.unreadable = {1005, 1}});
    assert_code(pair_run(READ(1000, 5)), 0);
    assert_code(pair_run(READ(1000, 6)), 0x023B12);
    assert_code(pair_run(READ(1006, 6)), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PAIR_TEST(test_status_follows_each_move_late),
        PAIR_TEST(test_only_a_drive_lags),
        PAIR_TEST(test_a_moving_tape_shows_in_the_picker),
        PAIR_TEST(test_not_ready_while_the_robot_moves),
        PAIR_TEST(test_a_moved_label_is_read_late),
        PAIR_TEST(test_labels_are_read_late_after_the_door),
        PAIR_TEST(test_a_drive_shows_no_label),
        PAIR_TEST(test_a_tape_fails_to_thread_and_is_taken_home),
        PAIR_TEST(test_one_slot_cannot_be_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
