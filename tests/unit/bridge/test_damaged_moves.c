/* A move that the library carries out with another address, on libraries that show less than most.
 */
#include "scsi/cdb.h"
#include "scsi/element_status.h"
#include "tests/unit/bridge/fixture.h"

#define UNLOAD CDB(0xA5, 0, 0, 1, 0x01, 0xF4, 0x03, 0xE8)

static const struct fake_element tape = {.full = true, .label = "ABC001L8"};
static const struct fake_element other_tape = {.full = true, .label = "ABC002L8"};

/* With `damage`, the source's address arrives one too high. */
static int move_with(const uint8_t *cdb, bool damage)
{
    hold(OP_MOVE_MEDIUM);
    struct reply *move = submit(log_in("iqn.a"), cdb);
    struct crossing *moving = expect(0xA5);
    moving->command.cdb[5] += damage;
    answer_normally(moving);
    pass_time(65 * SECOND);
    return move->result;
}

static void assert_only_damage_is_caught(void (*arrange)(void), const uint8_t *cdb)
{
    for (int damage = 0; damage < 2; damage++) {
        finish(NULL);
        fixture.elements[FIRST_SLOT] = tape;
        fixture.elements[FIRST_SLOT + 1] = other_tape;
        serve(ANY_OPCODE);
        arrange();
        start("verify_moves = auto");
        assert_int_equal(move_with(cdb, damage), damage ? 0x0B0802 : GOOD);
        assert_true(status_has("\"verify_moves\":true"));
        assert_int_equal(problems_with(""), 0);
    }
}

static bool refuse_inexact_allocation(struct crossing *crossing)
{
    uint32_t allocation = cdb_transfer_length(crossing->command.cdb);
    bool refused =
        crossing->command.cdb[0] == OP_READ_ELEMENT_STATUS && allocation != 8 && allocation != 68;
    if (refused) {
        answer_sense(crossing, SENSE_INVALID_FIELD_IN_CDB);
    }
    return refused;
}

static void demand_exact_allocation(void)
{
    fixture.intercept = refuse_inexact_allocation;
}

static void lack_mode_sense_6(void)
{
    refuse(OP_MODE_SENSE_6, SENSE_INVALID_OPCODE);
}

static void lack_mode_pages(void)
{
    lack_mode_sense_6();
    refuse(OP_MODE_SENSE_10, SENSE_INVALID_OPCODE);
}

static void use_iscsi(void)
{
    fixture.kind = PORT_ISCSI;
}

static void lack_labels(void)
{
    fixture.elements[FIRST_SLOT].label = fixture.elements[FIRST_SLOT + 1].label = NULL;
}

static void load_two_drives_that_show_no_labels(void)
{
    fixture.drive_count = 2;
    fixture.elements[FIRST_SLOT] = fixture.elements[FIRST_SLOT + 1] = (struct fake_element){0};
    fixture.elements[FIRST_DRIVE] = (struct fake_element){.full = true, .source = FIRST_SLOT};
    fixture.elements[FIRST_DRIVE + 1] =
        (struct fake_element){.full = true, .source = FIRST_SLOT + 1};
}

static void a_library_that_demands_an_exact_allocation_is_checked(void **state)
{
    (void)state;
    assert_only_damage_is_caught(demand_exact_allocation, MOVE);
}

static void a_library_with_only_mode_sense_10_is_checked(void **state)
{
    (void)state;
    assert_only_damage_is_caught(lack_mode_sense_6, MOVE);
}

static void a_library_with_no_mode_pages_is_checked(void **state)
{
    (void)state;
    assert_only_damage_is_caught(lack_mode_pages, MOVE);
}

static void an_iscsi_library_is_checked_by_default(void **state)
{
    (void)state;
    assert_only_damage_is_caught(use_iscsi, MOVE);
}

static void a_slot_that_stays_full_counts_without_labels(void **state)
{
    (void)state;
    assert_only_damage_is_caught(lack_labels, MOVE);
}

static void an_unload_from_the_wrong_drive_is_caught_without_labels(void **state)
{
    (void)state;
    assert_only_damage_is_caught(load_two_drives_that_show_no_labels, UNLOAD);
}

static void a_cleaning_tape_that_follows_an_unload_is_no_evidence_without_labels(void **state)
{
    (void)state;
    load_two_drives_that_show_no_labels();
    serve(ANY_OPCODE);
    start("verify_moves = auto");
    hold(OP_MOVE_MEDIUM);
    struct reply *move = submit(log_in("iqn.a"), UNLOAD);
    fixture.elements[FIRST_SLOT].full = true;
    fixture.elements[FIRST_DRIVE].source = FIRST_SLOT + 3;
    answer_good(expect(0xA5));
    assert_int_equal(move->result, GOOD);
}

/* The cleaning tape has been put in the slot that the drive's tape had left. */
static void nor_is_one_from_the_same_slot_if_the_right_tape_has_arrived(void **state)
{
    (void)state;
    for (int names_drive = 0; names_drive < 2; names_drive++) {
        finish(NULL);
        fixture.elements[FIRST_DRIVE] =
            (struct fake_element){.full = true, .source = FIRST_SLOT + 3};
        serve(ANY_OPCODE);
        start("verify_moves = auto");
        hold(OP_MOVE_MEDIUM);
        struct reply *move = submit(log_in("iqn.a"), UNLOAD);
        fixture.elements[FIRST_SLOT] = (struct fake_element){
            .full = true, .source = names_drive ? FIRST_DRIVE : FIRST_SLOT + 3};
        answer_good(expect(0xA5));
        assert_int_equal(move->result, GOOD);
    }
}

static void a_tape_from_another_slot_than_the_empty_source_is_caught(void **state)
{
    (void)state;
    fixture.elements[FIRST_SLOT + 1] = tape;
    serve(ANY_OPCODE);
    start("verify_moves = auto");
    assert_int_equal(move_with(MOVE, true), 0x0B0802);
}

static void a_library_on_scsi_generic_is_not_checked_by_default(void **state)
{
    (void)state;
    fixture.kind = PORT_SG;
    start("verify_moves = auto");
    assert_forwarded(log_in("iqn.a"), MOVE);
    assert_true(status_has("\"verify_moves\":false"));
}

static void the_status_says_why_moves_cannot_be_checked(void **state)
{
    (void)state;
    for (int has_pages = 0; has_pages < 2; has_pages++) {
        finish(NULL);
        fixture.elements[FIRST_SLOT] = tape;
        serve(ANY_OPCODE);
        refuse(OP_READ_ELEMENT_STATUS, SENSE_INVALID_OPCODE);
        if (!has_pages) {
            lack_mode_pages();
        }
        start("verify_moves = auto");
        assert_int_equal(move_with(MOVE, false), GOOD);
        assert_true(status_has("\"verify_moves\":false"));
        assert_int_equal(problems_with(has_pages ? "would not show" : "no element addresses"), 1);
        reload("verify_moves = no");
        assert_int_equal(problems_with(""), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_library_that_demands_an_exact_allocation_is_checked, finish),
        cmocka_unit_test_teardown(a_library_with_only_mode_sense_10_is_checked, finish),
        cmocka_unit_test_teardown(a_library_with_no_mode_pages_is_checked, finish),
        cmocka_unit_test_teardown(an_iscsi_library_is_checked_by_default, finish),
        cmocka_unit_test_teardown(a_slot_that_stays_full_counts_without_labels, finish),
        cmocka_unit_test_teardown(an_unload_from_the_wrong_drive_is_caught_without_labels, finish),
        cmocka_unit_test_teardown(
            a_cleaning_tape_that_follows_an_unload_is_no_evidence_without_labels, finish),
        cmocka_unit_test_teardown(nor_is_one_from_the_same_slot_if_the_right_tape_has_arrived,
                                  finish),
        cmocka_unit_test_teardown(a_tape_from_another_slot_than_the_empty_source_is_caught, finish),
        cmocka_unit_test_teardown(a_library_on_scsi_generic_is_not_checked_by_default, finish),
        cmocka_unit_test_teardown(the_status_says_why_moves_cannot_be_checked, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
