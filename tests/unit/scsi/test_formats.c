/* CDBs, sense data, unit attentions and element status, against literal bytes. */
#include "scsi/cdb.h"
#include "scsi/element_status.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"
#include "scsi/unit_attention.h"
#include "tests/support/testing.h"

#include <string.h>

static void lengths_come_from_the_right_field(void **state)
{
    (void)state;
    assert_int_equal(cdb_transfer_length(CDB(0x12, 0, 0, 0x01, 0x02)), 0x0102);
    assert_int_equal(cdb_transfer_length(CDB(0x1A, 8, 0x1D, 0, 0x88)), 0x88);
    assert_int_equal(cdb_transfer_length(CDB(0x5F, 0, 0, 0, 0, 0, 0, 0, 24)), 24);
    assert_int_equal(cdb_transfer_length(CDB(0xB8, 0x12, 3, 0xE8, 0, 24, 1, 1, 0, 1)), 0x010001);
    assert_int_equal(cdb_transfer_length(CDB(0xA5, 0, 0, 1, 3, 0xE8, 1, 0xF4)), 0);
    assert_int_equal(cdb_length(CDB(0xE7)), 10);
    assert_int_equal(cdb_length(CDB(0xC0)), 16);
}

static uint8_t byte_1_after_clearing(uint8_t opcode, uint8_t byte)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {opcode, byte};
    struct cdb_traits traits = cdb_look_up(changer_opcodes, cdb);
    cdb_clear_lun_bits(cdb, &traits);
    return cdb[1];
}

static void old_lun_bits_are_cleared_only_where_they_mean_nothing(void **state)
{
    (void)state;
    assert_int_equal(byte_1_after_clearing(0xB8, 0x32), 0x12);
    assert_int_equal(byte_1_after_clearing(0x1A, 0x20), 0x00);
    assert_int_equal(byte_1_after_clearing(0xA2, 0x20), 0x20);
    assert_int_equal(byte_1_after_clearing(0x1D, 0xA0), 0xA0);
    assert_int_equal(byte_1_after_clearing(0xC0, 0xE0), 0xE0);
}

static void an_unknown_opcode_is_treated_as_a_move(void **state)
{
    (void)state;
    const struct cdb_info *info = cdb_info(0xD0);
    assert_int_equal(info->duration, DURATION_MOTION);
    assert_int_equal(info->reservation, PASSES_NONE);
    assert_int_equal(info->flags, 0);
}

static void descriptor_sense_keeps_its_fields_in_fixed_format(void **state)
{
    (void)state;
    uint8_t data[SCSI_SENSE_LIMIT];
    struct writer out = writer_of(data, sizeof data);
    sense_copy_as_fixed(&out, BYTES(0x72, 0x05, 0x3B, 0x0E, 0, 0, 0, 24, /* information */
                                    0x00, 10, 0x80, 0, 0, 0, 0, 0, 0, 0, 0x03, 0xE8, /* field */
                                    0x02, 6, 0, 0, 0xC0, 0x00, 0x04, 0, /* replaceable unit */
                                    0x03, 2, 0, 0x42));
    assert_bytes(data, out.length, 0xF0, 0, 0x05, 0, 0, 0x03, 0xE8, 10, 0, 0, 0, 0, 0x3B, 0x0E,
                 0x42, 0xC0, 0x00, 0x04);
    assert_int_equal(sense_parse(data, out.length), 0x053B0E);
}

static void fixed_sense_is_copied_whatever_its_length(void **state)
{
    (void)state;
    uint8_t data[SCSI_SENSE_LIMIT];
    struct writer out = writer_of(data, sizeof data);
    sense_copy_as_fixed(&out, BYTES(0x70, 0, 0x26));
    assert_bytes(data, out.length, 0x70, 0, 0x26);
    assert_int_equal(sense_parse(data, out.length), 0x060000);
    assert_int_equal(sense_parse(NULL, 0), SENSE_NONE);
}

static void sense_is_put_in_words(void **state)
{
    (void)state;
    char text[SENSE_TEXT_SIZE];
    assert_string_equal(sense_describe(SENSE_SOURCE_EMPTY, text),
                        "05/3B/0E illegal request: the source element is empty");
    assert_string_equal(sense_describe(sense_of(4, 0x80, 1), text), "04/80/01 hardware error");
}

static void unit_attentions_merge_and_a_reset_goes_first(void **state)
{
    (void)state;
    struct unit_attentions queue = {0};
    unit_attention_raise(&queue, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    unit_attention_raise(&queue, SENSE_MEDIUM_MAY_HAVE_CHANGED);
    unit_attention_raise(&queue, SENSE_LOGICAL_UNIT_RESET);
    assert_int_equal(unit_attention_take(&queue), 0x062903);
    assert_int_equal(unit_attention_take(&queue), 0x062800);
    assert_int_equal(unit_attention_take(&queue), SENSE_NONE);
}

static void too_many_unit_attentions_collapse_into_a_reset(void **state)
{
    (void)state;
    struct unit_attentions queue = {0};
    for (unsigned i = 0; i <= UNIT_ATTENTION_LIMIT; i++) {
        unit_attention_raise(&queue, sense_of(6, 0x80, (uint8_t)i));
    }
    assert_int_equal(unit_attention_take(&queue), 0x062900);
    assert_int_equal(unit_attention_take(&queue), SENSE_NONE);
}

static void a_cut_element_report_gives_what_is_there(void **state)
{
    (void)state;
    uint8_t report[8 + 8 + 52 + 44] = {0x01, 0xF4, 0, 2, 0, 0,    0, 112,  4, 0x80,
                                       0,    52,   0, 0, 0, 104,  1, 0xF4, 9, 0,
                                       0,    0,    0, 0, 0, 0x80, 3, 0xE8};
    memcpy(report + 28, "ABC001L8", 9);
    memcpy(report + 68, (uint8_t[]){0x01, 0xF5, 0x08}, 3);
    struct element_walk walk = element_walk_begin(report, sizeof report);
    struct element element;
    assert_true(element_walk_next(&walk, &element));
    assert_int_equal(element.type, ELEMENT_DRIVE);
    assert_int_equal(element.address, 500);
    assert_true(element.source_valid);
    assert_int_equal(element.source, 1000);
    assert_string_equal((const char *)element.barcode, "ABC001L8");
    assert_true(element_walk_next(&walk, &element));
    assert_int_equal(element.address, 501);
    assert_int_equal(element.flags & ELEMENT_FULL, 0);
    assert_false(element_walk_next(&walk, &element));
}

static void mode_pages_follow_the_block_descriptors(void **state)
{
    (void)state;
    struct reader pages = mode_pages_of(
        0x55, BYTES(0, 0, 0, 0, 0, 0, 0, 2, 0xBB, 0xBB, 0x4E, 0x03, 0, 1, 0x77, 0x0A, 9, 0));
    struct mode_page page;
    assert_true(mode_page_next(&pages, &page));
    assert_int_equal(page.code, 0x0E);
    assert_int_equal(page.subpage, 3);
    assert_bytes(page.body.data, page.body.left, 0x77);
    assert_false(mode_page_next(&pages, &page));
    assert_true(pages.overrun);
}

static void report_luns_keeps_its_length_when_cut(void **state)
{
    (void)state;
    uint8_t data[18];
    struct writer out = writer_of(data, sizeof data);
    assert_int_equal(report_luns_answer(CDB(0xA0), BYTES(1, 200), &out).status, STATUS_GOOD);
    assert_bytes(data, writer_stored(&out), 0, 0, 0, 16, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0,
                 200);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lengths_come_from_the_right_field),
        cmocka_unit_test(old_lun_bits_are_cleared_only_where_they_mean_nothing),
        cmocka_unit_test(an_unknown_opcode_is_treated_as_a_move),
        cmocka_unit_test(descriptor_sense_keeps_its_fields_in_fixed_format),
        cmocka_unit_test(fixed_sense_is_copied_whatever_its_length),
        cmocka_unit_test(sense_is_put_in_words),
        cmocka_unit_test(unit_attentions_merge_and_a_reset_goes_first),
        cmocka_unit_test(too_many_unit_attentions_collapse_into_a_reset),
        cmocka_unit_test(a_cut_element_report_gives_what_is_there),
        cmocka_unit_test(mode_pages_follow_the_block_descriptors),
        cmocka_unit_test(report_luns_keeps_its_length_when_cut),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
