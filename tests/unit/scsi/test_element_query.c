/* The readers of the element map and of element status, against literal CDBs and answers. */
#include "scsi/element_query.h"
#include "tests/support/testing.h"

#define GOOD(...) OUTCOME_GOOD, BYTES(__VA_ARGS__)
#define CHECK(sense) OUTCOME_CHECK((enum scsi_sense)(sense)), NULL, 0
#define REFUSED CHECK(0x052400)

/* READ ELEMENT STATUS: byte 1, the first address, the count, byte 6 and the allocation length. */
#define READ(selector, start, count, bits, size)                                                   \
    CDB(0xB8, selector, 0, start, (count) >> 8, (count) % 256, bits, 0, (size) >> 8, (size) % 256)

/* Picker 1, eight slots from 16, and drives 2 and 3. */
#define PAGE_1D 0x1D, 0x12, 0, 1, 0, 1, 0, 16, 0, 8, 0, 0, 0, 0, 0, 2, 0, 2, 0, 0
/* A report of one full element, in a descriptor of four bytes. */
#define ONE(type, address)                                                                         \
    0, address, 0, 1, 0, 0, 0, 12, type, 0, 0, 4, 0, 0, 0, 4, 0, address, 9, 0
#define NONE 0, 0, 0, 0, 0, 0, 0, 0
/* A report of one drive, whose identifier is one letter. */
#define DRIVE(address, letter)                                                                     \
    0, address, 0, 1, 0, 0, 0, 25, 4, 0, 0, 17, 0, 0, 0, 17, 0, address, 8, 0, 0, 0, 0, 0, 0, 0,   \
        0, 0, 2, 0, 0, 1, letter

static struct layout_query map;
static struct element_query query;

static enum query_result answer_map(const uint8_t *expected, struct scsi_outcome outcome,
                                    const uint8_t *data, size_t length)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    assert_true(layout_query_cdb(&map, cdb));
    assert_memory_equal(cdb, expected, sizeof cdb);
    return layout_query_take(&map, outcome, data, length);
}

static enum query_result answer(const uint8_t *expected, struct scsi_outcome outcome,
                                const uint8_t *data, size_t length)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    assert_true(element_query_cdb(&query, cdb));
    assert_memory_equal(cdb, expected, sizeof cdb);
    return element_query_take(&query, outcome, data, length);
}

static void assert_map(enum element_type type, uint16_t first, uint16_t count)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    assert_false(layout_query_cdb(&map, cdb));
    assert_int_equal(map.layout.ranges[type].first, first);
    assert_int_equal(map.layout.ranges[type].count, count);
}

/* The query has ended, and its last answer holds that element alone. */
static void assert_ends_with(uint16_t address)
{
    struct element element;
    assert_true(element_query_next(&query, &element));
    assert_int_equal(element.address, address);
    assert_false(element_query_next(&query, &element));
    uint8_t cdb[SCSI_CDB_SIZE];
    assert_false(element_query_cdb(&query, cdb));
}

static void ask_for_slots(uint16_t first, uint16_t count, struct element_form form)
{
    query = (struct element_query){.type = ELEMENT_SLOT,
                                   .wanted = {first, count},
                                   .options = QUERY_VOLTAG | QUERY_CURDATA,
                                   .form = form};
}

static void ask_for_drives(uint16_t count)
{
    query = element_query_for_drives(&(struct element_layout){.ranges[ELEMENT_DRIVE] = {2, count}});
}

static void the_page_is_asked_for_in_four_forms(void **state)
{
    (void)state;
    map = (struct layout_query){0};
    answer_map(CDB(0x1A, 8, 0x1D, 0, 255), REFUSED);
    answer_map(CDB(0x1A, 0, 0x1D, 0, 255), CHECK(0x052000));
    answer_map(CDB(0x5A, 8, 0x1D, 0, 0, 0, 0, 0, 255), CHECK(0x044400));
    answer_map(CDB(0x5A, 0, 0x1D, 0, 0, 0, 0, 0, 255), GOOD(0, 26, 0, 0, 0, 0, 0, 0, PAGE_1D));
    assert_map(ELEMENT_SLOT, 16, 8);
    assert_false(map.inferred);
}

static void a_cut_page_is_malformed(void **state)
{
    (void)state;
    map = (struct layout_query){0};
    assert_int_equal(answer_map(CDB(0x1A, 8, 0x1D, 0, 255), GOOD(23, 0, 0, 0, 0x1D, 0x12, 0, 1)),
                     QUERY_MALFORMED);
}

static void with_no_page_the_map_comes_from_element_status(void **state)
{
    (void)state;
    map = (struct layout_query){.options = QUERY_CURDATA, .inferred = true};
    answer_map(READ(1, 0, 500, 2, 64127), GOOD(NONE));
    answer_map(READ(2, 0, 500, 2, 64127), GOOD(ONE(2, 16)));
    answer_map(READ(2, 17, 500, 2, 64127), GOOD(ONE(2, 18)));
    answer_map(READ(2, 19, 500, 2, 64127), GOOD(NONE));
    answer_map(READ(3, 0, 500, 2, 64127), GOOD(NONE));
    answer_map(READ(4, 0, 500, 2, 64127), GOOD(ONE(4, 2)));
    answer_map(READ(4, 3, 500, 2, 64127), GOOD(NONE));
    assert_map(ELEMENT_SLOT, 16, 3);
    assert_map(ELEMENT_MAIL_SLOT, 0, 0);
    assert_map(ELEMENT_DRIVE, 2, 1);
}

static void a_library_that_refuses_everything_costs_a_bounded_number_of_commands(void **state)
{
    (void)state;
    map = (struct layout_query){.options = QUERY_CURDATA};
    unsigned commands = 0;
    for (uint8_t cdb[SCSI_CDB_SIZE]; layout_query_cdb(&map, cdb); commands++) {
        assert_int_equal(layout_query_take(&map, REFUSED), QUERY_OK);
    }
    assert_int_equal(commands, 4 + 4 * (9 + 7 * 2));
    assert_map(ELEMENT_SLOT, 0, 0);
}

static void what_is_about_the_whole_unit_changes_no_form(void **state)
{
    (void)state;
    const struct scsi_outcome outcomes[] = {{STATUS_BUSY, SENSE_NONE},
                                            OUTCOME_CONFLICT,
                                            OUTCOME_CHECK(SENSE_POWER_ON_OR_RESET),
                                            OUTCOME_CHECK(SENSE_DOOR_OPEN),
                                            OUTCOME_CHECK(SENSE_LINK_FAILURE)};
    map = (struct layout_query){0};
    ask_for_slots(16, 1, (struct element_form){0});
    for (size_t i = 0; i < ARRAY_LENGTH(outcomes); i++) {
        assert_int_equal(answer_map(CDB(0x1A, 8, 0x1D, 0, 255), outcomes[i], NULL, 0),
                         QUERY_FAILED);
        assert_int_equal(answer(READ(0x12, 16, 1, 2, 255), outcomes[i], NULL, 0), QUERY_FAILED);
    }
}

static void an_exact_allocation_is_learned_and_kept(void **state)
{
    (void)state;
    ask_for_slots(16, 1, (struct element_form){0});
    answer(READ(0x12, 16, 1, 2, 255), REFUSED);
    for (unsigned round = 0; round < 2; round++) {
        answer(READ(0x12, 16, 1, 2, 8), GOOD(0, 16, 0, 1, 0, 0, 0, 12));
        const uint8_t report[] = {ONE(2, 16)};
        answer(READ(0x12, 16, 1, 2, 20), OUTCOME_GOOD, report, sizeof report);
        assert_ends_with(16);
        ask_for_slots(16, 1, query.form);
    }
}

static void curdata_is_given_up_before_barcodes(void **state)
{
    (void)state;
    ask_for_slots(16, 1, (struct element_form){0});
    answer(READ(0x12, 16, 1, 2, 255), REFUSED);
    answer(READ(0x12, 16, 1, 2, 8), REFUSED);
    answer(READ(0x12, 16, 1, 0, 255), GOOD(ONE(2, 16)));
    assert_int_equal(element_query_options(&query), QUERY_VOLTAG);
    assert_int_equal(query.form.refusal.sense, SENSE_INVALID_FIELD_IN_CDB);
}

static void an_error_in_a_form_that_has_worked_is_a_failure(void **state)
{
    (void)state;
    ask_for_slots(16, 1, (struct element_form){.works = true});
    assert_int_equal(answer(READ(0x12, 16, 1, 2, 255), CHECK(0x044400)), QUERY_FAILED);
}

static void a_refused_count_is_halved(void **state)
{
    (void)state;
    ask_for_slots(16, 4, (struct element_form){0});
    answer(READ(0x12, 16, 4, 2, 639), REFUSED);
    answer(READ(0x12, 16, 2, 2, 383), GOOD(ONE(2, 16)));
    assert_int_equal(answer(READ(0x12, 17, 2, 2, 383), GOOD(ONE(2, 17))), QUERY_OK);
}

static void a_cut_barcode_is_asked_for_again_with_more_room(void **state)
{
    (void)state;
    const uint8_t report[60] = {0, 16, 0, 1, 0, 0, 0, 60, 2, 0x80, 0, 52, 0, 0, 0, 52, 0, 16, 9};
    ask_for_slots(16, 1, (struct element_form){0});
    answer(READ(0x12, 16, 1, 2, 255), OUTCOME_GOOD, report, sizeof report - 1);
    struct element element;
    assert_false(element_query_next(&query, &element));
    answer(READ(0x12, 16, 1, 2, 65535), OUTCOME_GOOD, report, sizeof report);
    assert_ends_with(16);
}

static void drives_are_identified_without_curdata_and_in_pieces(void **state)
{
    (void)state;
    ask_for_drives(2);
    const uint8_t selectors[] = {0x14, 0x04};
    for (size_t i = 0; i < ARRAY_LENGTH(selectors); i++) {
        answer(READ(selectors[i], 2, 2, 3, 639), REFUSED);
        answer(READ(selectors[i], 2, 1, 3, 383), REFUSED);
        answer(READ(selectors[i], 2, 2, 3, 8), REFUSED);
        answer(READ(selectors[i], 2, 1, 3, 8), REFUSED);
    }
    struct buffer report = {0};
    answer(READ(0x14, 2, 2, 1, 639), GOOD(DRIVE(2, 'A')));
    element_query_collect(&query, &report);
    answer(READ(0x14, 3, 1, 1, 383), GOOD(DRIVE(3, 'B')));
    element_query_collect(&query, &report);

    struct element_walk walk = element_walk_begin(report.data, report.length);
    struct element drive;
    for (unsigned i = 0; i < 2; i++) {
        assert_true(element_walk_next(&walk, &drive));
        assert_int_equal(drive.address, 2 + i);
        assert_int_equal(drive.identifier_length, 1);
        assert_int_equal(drive.identifier[0], 'A' + i);
    }
    assert_false(element_walk_next(&walk, &drive));
    buffer_free(&report);
}

static void dvcid_is_never_left_out(void **state)
{
    (void)state;
    ask_for_drives(1);
    for (unsigned form = 1; form <= 8; form++) {
        uint8_t cdb[SCSI_CDB_SIZE];
        assert_true(element_query_cdb(&query, cdb));
        assert_true(cdb[6] & 1);
        assert_int_equal(element_query_take(&query, REFUSED), form < 8 ? QUERY_OK : QUERY_REFUSED);
    }
    assert_int_equal(query.form.fallback, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_page_is_asked_for_in_four_forms),
        cmocka_unit_test(a_cut_page_is_malformed),
        cmocka_unit_test(with_no_page_the_map_comes_from_element_status),
        cmocka_unit_test(a_library_that_refuses_everything_costs_a_bounded_number_of_commands),
        cmocka_unit_test(what_is_about_the_whole_unit_changes_no_form),
        cmocka_unit_test(an_exact_allocation_is_learned_and_kept),
        cmocka_unit_test(curdata_is_given_up_before_barcodes),
        cmocka_unit_test(an_error_in_a_form_that_has_worked_is_a_failure),
        cmocka_unit_test(a_refused_count_is_halved),
        cmocka_unit_test(a_cut_barcode_is_asked_for_again_with_more_room),
        cmocka_unit_test(drives_are_identified_without_curdata_and_in_pieces),
        cmocka_unit_test(dvcid_is_never_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
