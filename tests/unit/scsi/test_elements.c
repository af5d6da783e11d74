/* Element status and page 1Dh, as libraries of several makes write them. */
#include "scsi/element_layout.h"
#include "tests/support/testing.h"

#include <string.h>

#define REPORT(count, bytes) 0, 0, 0, count, 0, 0, 0, bytes
#define PAGE(type, flags, size, bytes) type, flags, 0, size, 0, 0, 0, bytes
#define PLAIN(address) 0, address, 0x09, 0, 0, 0, 0, 0, 0, 0, 0, 0
/* Picker 0, 40 slots from 1001, no mail slots from 101, 2 drives from 1. */
#define RANGES 0, 0, 0, 1, 0x03, 0xE9, 0, 40, 0, 101, 0, 0, 0, 1, 0, 2

static struct element seen[8];

static size_t walk(const uint8_t *answer, size_t length)
{
    struct element_walk state = element_walk_begin(answer, length);
    size_t count = 0;
    while (element_walk_next(&state, &seen[count])) {
        count++;
    }
    return count;
}

static void descriptors_may_have_four_bytes(void **state)
{
    (void)state;
    assert_int_equal(walk(BYTES(REPORT(2, 16), PAGE(2, 0x80, 4, 8), 0, 0, 9, 0, 0, 1, 8, 0)), 2);
    assert_int_equal(seen[0].flags, 9);
    assert_int_equal(seen[1].address, 1);
    assert_false(seen[1].cut);
    assert_null(seen[1].barcode);
}

static void one_right_count_is_enough(void **state)
{
    (void)state;
    assert_int_equal(walk(BYTES(REPORT(0, 20), PAGE(2, 0, 12, 12), PLAIN(5))), 1);
    assert_int_equal(walk(BYTES(REPORT(1, 0), PAGE(2, 0, 12, 12), PLAIN(5))), 1);
    assert_int_equal(walk(BYTES(REPORT(2, 32), PAGE(2, 0, 12, 16), PLAIN(5), PLAIN(6))), 2);
}

static void an_empty_page_is_passed_over(void **state)
{
    (void)state;
    assert_int_equal(walk(BYTES(REPORT(2, 28), PAGE(1, 0, 0, 0), PAGE(2, 0, 12, 12), PLAIN(5))), 1);
    assert_int_equal(seen[0].type, ELEMENT_SLOT);
}

static void old_bytes_and_padding_are_no_elements(void **state)
{
    (void)state;
    assert_int_equal(walk(BYTES(REPORT(0, 0), PAGE(2, 0, 12, 12), PLAIN(5))), 0);
    assert_int_equal(
        walk(BYTES(REPORT(1, 20), PAGE(2, 0, 12, 12), PLAIN(5), PAGE(4, 0, 12, 12), PLAIN(6))), 1);
    uint8_t padded[64] = {REPORT(3, 44), PAGE(2, 0, 12, 36), PLAIN(5)};
    assert_int_equal(walk(padded, sizeof padded), 1);
    uint8_t picker_at_zero[28] = {REPORT(1, 20), PAGE(1, 0, 12, 12)};
    assert_int_equal(walk(picker_at_zero, sizeof picker_at_zero), 1);
}

static void a_descriptor_is_cut_only_if_its_barcode_is(void **state)
{
    (void)state;
    uint8_t answer[68] = {REPORT(1, 60), PAGE(2, 0x80, 52, 52), PLAIN(5)};
    assert_int_equal(walk(answer, 60), 1);
    assert_false(seen[0].cut);
    assert_int_equal(walk(answer, 59), 1);
    assert_true(seen[0].cut);
}

static void a_barcode_ends_at_its_padding(void **state)
{
    (void)state;
    uint8_t barcode[BARCODE_LENGTH] = "AB 1 \0old";
    assert_int_equal(element_barcode_length(barcode), 4);
    memset(barcode, ' ', sizeof barcode);
    assert_int_equal(element_barcode_length(barcode), 0);
    memset(barcode, 'A', sizeof barcode);
    assert_int_equal(element_barcode_length(barcode), 32);
}

static void conditions_are_named(void **state)
{
    (void)state;
    static const struct {
        uint8_t type, flags, asc, ascq, medium;
        const char *words;
    } cases[] = {
        {2, 0x09, 0, 0, 0x81, "none"},
        {2, 0x09, 0x30, 0x03, 0, "none"},
        {2, 0x0D, 0x30, 0x03, 0, "cleaning tape"},
        {2, 0x09, 0, 0, 0x02, "cleaning tape"},
        {2, 0x0D, 0x83, 0x01, 0, "no readable label"},
        {2, 0x04, 0x3B, 0x12, 0, "no magazine"},
        {2, 0x00, 0, 0, 0, "out of reach"},
        {2, 0x00, 0, 0, 0x08, "disabled"},
        {2, 0x08, 0x83, 0x02, 0, "not fitted"},
        {2, 0x0C, 0x83, 0x04, 0, "fault"},
        {4, 0x04, 0x83, 0x04, 0, "not fitted"},
        {4, 0x01, 0, 0, 0, "none"},
        {4, 0x00, 0, 0, 0, "out of reach"},
        {1, 0x00, 0, 0, 0, "none"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        assert_int_equal(
            walk(BYTES(REPORT(1, 20), PAGE(cases[i].type, 0, 12, 12), 0, 5, cases[i].flags, 0,
                       cases[i].asc, cases[i].ascq, 0, 0, 0, cases[i].medium, 0, 0)),
            1);
        const char *words = element_condition(&seen[0]);
        assert_string_equal(words ? words : "none", cases[i].words);
    }
}

static void assert_layout(uint8_t opcode, const uint8_t *answer, size_t length)
{
    struct element_layout layout;
    assert_true(element_layout_parse(opcode, answer, length, &layout));
    assert_int_equal(element_layout_type(&layout, 0), ELEMENT_PICKER);
    assert_int_equal(element_layout_type(&layout, 2), ELEMENT_DRIVE);
    assert_int_equal(element_layout_type(&layout, 3), ELEMENT_ALL);
    assert_int_equal(element_layout_type(&layout, 101), ELEMENT_ALL);
    assert_int_equal(element_layout_type(&layout, 1040), ELEMENT_SLOT);
    assert_int_equal(element_layout_type(&layout, 1041), ELEMENT_ALL);
    assert_true(element_layout_has(&layout, &(struct element){.type = 4, .address = 1}));
    assert_false(element_layout_has(&layout, &(struct element){.type = 2, .address = 1}));
}

static void the_address_page_is_found_in_any_answer(void **state)
{
    (void)state;
    assert_layout(0x1A, BYTES(23, 0, 0, 0, 0x1D, 0x12, RANGES, 0, 0));
    assert_layout(0x1A, BYTES(21, 0, 0, 0, 0x1D, 0x12, RANGES));
    assert_layout(0x1A, BYTES(27, 0, 0, 0, 0x1E, 2, 0, 0, 0x1D, 0x12, RANGES, 0, 0));
    assert_layout(0x1A, BYTES(31, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0x1D, 0x12, RANGES, 0, 0));
    assert_layout(0x5A, BYTES(0, 34, 0, 0, 0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0x9D, 0x12, RANGES));
}

static void a_cut_page_is_refused_and_a_long_range_is_ended(void **state)
{
    (void)state;
    struct element_layout layout;
    assert_false(element_layout_parse(0x1A, BYTES(23, 0, 0, 0, 0x1D, 0x12, 0, 1), &layout));
    assert_false(element_layout_parse(0x1A, BYTES(23, 0, 0, 0, 0x1F, 0x12, RANGES, 0, 0), &layout));
    assert_true(element_layout_parse(
        0x1A, BYTES(23, 0, 0, 0, 0x1D, 0x12, 0, 1, 0, 1, 0xFF, 0xFF, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0),
        &layout));
    assert_int_equal(layout.ranges[ELEMENT_SLOT].count, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(descriptors_may_have_four_bytes),
        cmocka_unit_test(one_right_count_is_enough),
        cmocka_unit_test(an_empty_page_is_passed_over),
        cmocka_unit_test(old_bytes_and_padding_are_no_elements),
        cmocka_unit_test(a_descriptor_is_cut_only_if_its_barcode_is),
        cmocka_unit_test(a_barcode_ends_at_its_padding),
        cmocka_unit_test(conditions_are_named),
        cmocka_unit_test(the_address_page_is_found_in_any_answer),
        cmocka_unit_test(a_cut_page_is_refused_and_a_long_range_is_ended),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
