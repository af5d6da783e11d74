/* The inventory cache beside a library whose status is not yet final. */
#include "scsi/element_status.h"
#include "tests/unit/bridge/fixture.h"

#include <string.h>

#define READ_SLOTS CDB(0xB8, 0x12, 0x03, 0xE8, 0, 4, 0, 0, 1, 0)
#define MOVE_TO_NEXT_SLOT CDB(0xA5, 0, 0, 1, 0x03, 0xE8, 0x03, 0xE9)
#define MOVE_BACK CDB(0xA5, 0, 0, 1, 0x03, 0xE9, 0x03, 0xE8)
#define LABEL "ABC001L8"

static const struct fake_element tape = {.full = true, .label = LABEL};
static struct fake_element *const slots = &fixture.elements[FIRST_SLOT];

static struct nexus *start_warm(void)
{
    slots[0] = tape;
    serve(ANY_OPCODE);
    start("inventory_cache = yes");
    pass_time(100 * SECOND);
    assert_true(status_has("\"state\":\"warm\""));
    return log_in("iqn.a");
}

/* The slot in which the host sees the label; -1 if it sees it in none. */
static int slot_of_label(struct nexus *host)
{
    struct reply *reply = submit(host, READ_SLOTS);
    assert_int_equal(reply->result, GOOD);
    const uint8_t *found = memmem(reply->data.data, reply->data.length, LABEL, strlen(LABEL));
    return found ? (int)(found - reply->data.data - 16) / 52 : -1;
}

static void assert_served_from_memory(struct nexus *host, int slot)
{
    unsigned reads = fixture.commands_by_opcode[OP_READ_ELEMENT_STATUS];
    assert_int_equal(slot_of_label(host), slot);
    assert_int_equal(fixture.commands_by_opcode[OP_READ_ELEMENT_STATUS], reads);
}

static void open_and_close_door(struct nexus *host)
{
    fixture.attentions[0] = SENSE_MEDIUM_MAY_HAVE_CHANGED;
    assert_int_equal(submit(host, TEST_UNIT_READY)->result, 0x062800);
}

static unsigned slots_read;

static bool fail_slot_200(struct crossing *crossing)
{
    struct element_request read = element_request_decode(crossing->command.cdb);
    if (crossing->command.cdb[0] != OP_READ_ELEMENT_STATUS || read.type != ELEMENT_SLOT) {
        return false;
    }
    slots_read += read.count;
    bool fails = read.start <= FIRST_SLOT + 200 && FIRST_SLOT + 200 < read.start + read.count;
    if (fails) {
        answer_sense(crossing, (enum scsi_sense)0x023B12);
    }
    return fails;
}

static void slots_that_are_unscanned_after_the_door_are_not_kept(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    slots[0] = (struct fake_element){.full = true, .asc = 0x83, .ascq = 0x03};
    open_and_close_door(a);
    pass_time(5 * SECOND);
    assert_int_equal(slot_of_label(a), -1);
    assert_true(status_has("\"state\":\"cold\""));
    slots[0] = tape;
    assert_int_equal(slot_of_label(a), 0);
    assert_served_from_memory(a, 0);
}

static void unscanned_slots_are_read_again_with_no_host(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    slots[0] = (struct fake_element){.full = true, .asc = 0x83, .ascq = 0x03};
    open_and_close_door(a);
    pass_time(5 * SECOND);
    slots[0] = tape;
    pass_time(5 * SECOND);
    assert_true(status_has("\"state\":\"warm\""));
    assert_served_from_memory(a, 0);
}

static void a_moved_tapes_label_may_be_read_late(void **state)
{
    (void)state;
    static const uint64_t delays[] = {3 * SECOND, 300 * SECOND};
    for (size_t i = 0; i < ARRAY_LENGTH(delays); i++) {
        finish(NULL);
        struct nexus *a = start_warm();
        assert_int_equal(submit(a, MOVE_TO_NEXT_SLOT)->result, GOOD);
        slots[1].label = NULL;
        pass_time(delays[i]);
        assert_int_equal(slot_of_label(a), -1);
        slots[1].label = LABEL;
        assert_int_equal(slot_of_label(a), 1);
        assert_served_from_memory(a, 1);
    }
}

static void a_status_that_lags_a_move_is_not_kept_and_drops_nothing(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    hold(OP_MOVE_MEDIUM);
    assert_forwarded(a, MOVE_TO_NEXT_SLOT);
    pass_time(4 * SECOND);
    assert_int_equal(slot_of_label(a), 0);
    slots[1] = tape;
    slots[0] = (struct fake_element){0};
    assert_int_equal(slot_of_label(a), 1);
    assert_served_from_memory(a, 1);
    assert_true(status_has("\"drops\":0"));
}

/* The library takes its status within status_lag, but the answer is long on the line. */
static void a_status_is_as_old_as_its_read(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    hold(OP_MOVE_MEDIUM);
    assert_forwarded(a, MOVE_TO_NEXT_SLOT);
    pass_time(50 * SECOND);
    hold(OP_READ_ELEMENT_STATUS);
    submit(a, READ_SLOTS);
    pass_time(20 * SECOND);
    serve(OP_READ_ELEMENT_STATUS);
    answer_all();
    slots[1] = tape;
    slots[0] = (struct fake_element){0};
    assert_int_equal(slot_of_label(a), 1);
    assert_true(status_has("\"drops\":0"));
}

static void a_status_that_is_two_moves_behind_is_not_kept(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    reload("inventory_cache = yes\nverify_moves = no");
    hold(OP_MOVE_MEDIUM);
    assert_forwarded(a, MOVE_TO_NEXT_SLOT);
    assert_forwarded(a, MOVE_BACK);
    assert_int_equal(slot_of_label(a), 0);
    slots[1] = tape;
    slots[0] = (struct fake_element){0};
    assert_int_equal(slot_of_label(a), 1);
    slots[0] = tape;
    slots[1] = (struct fake_element){0};
    pass_time(60 * SECOND);
    assert_int_equal(slot_of_label(a), 0);
    assert_served_from_memory(a, 0);
}

static void a_status_that_lags_an_attention_is_mended_after_status_lag(void **state)
{
    (void)state;
    struct nexus *a = start_warm();
    open_and_close_door(a);
    pass_time(4 * SECOND);
    slots[2] = tape;
    slots[0] = (struct fake_element){0};
    pass_time(60 * SECOND);
    assert_served_from_memory(a, 2);
}

static void a_tape_that_has_no_label_is_read_less_and_less(void **state)
{
    (void)state;
    slots[1].full = true;
    struct nexus *a = start_warm();
    unsigned reads = fixture.commands_by_opcode[OP_READ_ELEMENT_STATUS];
    pass_time(3600 * SECOND);
    assert_in_range(fixture.commands_by_opcode[OP_READ_ELEMENT_STATUS] - reads, 1, 10);
    assert_int_equal(slot_of_label(a), 0);
    assert_int_equal(problems_with(""), 0);
}

static void a_slot_that_cannot_be_read_makes_the_fill_back_off(void **state)
{
    (void)state;
    fixture.slot_count = 400;
    fixture.intercept = fail_slot_200;
    serve(ANY_OPCODE);
    start("inventory_cache = yes");
    pass_time(3600 * SECOND);
    assert_in_range(slots_read, 200, 15 * 400);
    assert_int_equal(problems_with("cannot fill the inventory cache"), 1);
    fixture.intercept = NULL;
    pass_time(600 * SECOND);
    assert_true(status_has("\"state\":\"warm\""));
    assert_int_equal(problems_with(""), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(slots_that_are_unscanned_after_the_door_are_not_kept, finish),
        cmocka_unit_test_teardown(unscanned_slots_are_read_again_with_no_host, finish),
        cmocka_unit_test_teardown(a_moved_tapes_label_may_be_read_late, finish),
        cmocka_unit_test_teardown(a_status_that_lags_a_move_is_not_kept_and_drops_nothing, finish),
        cmocka_unit_test_teardown(a_status_is_as_old_as_its_read, finish),
        cmocka_unit_test_teardown(a_status_that_is_two_moves_behind_is_not_kept, finish),
        cmocka_unit_test_teardown(a_status_that_lags_an_attention_is_mended_after_status_lag,
                                  finish),
        cmocka_unit_test_teardown(a_tape_that_has_no_label_is_read_less_and_less, finish),
        cmocka_unit_test_teardown(a_slot_that_cannot_be_read_makes_the_fill_back_off, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
