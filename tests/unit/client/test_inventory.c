#include "gateway/client/inventory.h"
#include "tests/support/testing.h"

#include <string.h>

static struct buffer answer;
static struct client_inventory inventory;

/* The headers of three slots from 1000, with volume tags, in descriptors of 52 bytes. */
static int begin_answer(void **state)
{
    (void)state;
    inventory.layout.page.ranges[ELEMENT_SLOT] = (struct element_range){1000, 3};
    buffer_append(&answer, BYTES(0x03, 0xE8, 0, 3, 0, 0, 0, 164, 2, 0x80, 0, 52, 0, 0, 0, 156));
    return 0;
}

static int release(void **state)
{
    (void)state;
    buffer_free(&answer);
    client_inventory_free(&inventory);
    return 0;
}

static void add_tape(uint16_t address, const char *barcode)
{
    struct writer out = writer_of(buffer_extend(&answer, 52), 52);
    write_u16(&out, address);
    write_u8(&out, 0x09);
    write_zeros(&out, 9);
    write_padded(&out, barcode, 32);
}

static void read_slots(uint16_t first, uint16_t count)
{
    client_inventory_add(&inventory, element_walk_begin(answer.data, answer.length), ELEMENT_SLOT,
                         (struct element_range){first, count});
}

static void an_answer_that_is_eight_bytes_short_keeps_its_last_barcode(void **state)
{
    (void)state;
    add_tape(1000, "A");
    add_tape(1001, "B");
    answer.length -= 8;
    read_slots(1000, 2);
    assert_string_equal(inventory.elements[1].barcode, "B");
}

static void a_cut_barcode_is_left_out(void **state)
{
    (void)state;
    add_tape(1000, "A");
    add_tape(1001, "B");
    answer.length -= 9;
    read_slots(1000, 2);
    assert_int_equal(inventory.count, 1);
}

static void repeated_and_unwanted_addresses_are_left_out(void **state)
{
    (void)state;
    add_tape(1001, "A");
    add_tape(1001, "B");
    add_tape(1003, "C");
    read_slots(1000, 3);
    assert_int_equal(inventory.count, 1);
    assert_string_equal(inventory.elements[0].barcode, "A");
    assert_int_equal(inventory.stray, 1003);
}

static void a_barcode_cannot_reach_the_terminal(void **state)
{
    (void)state;
    add_tape(1000, "\033[2J\xff");
    read_slots(1000, 1);
    assert_string_equal(inventory.elements[0].barcode, "\\x1b[2J\\xff");
}

static void only_a_unique_barcode_is_found(void **state)
{
    (void)state;
    add_tape(1000, "TWIN");
    add_tape(1001, "ONLY");
    add_tape(1002, "TWIN");
    read_slots(1000, 3);
    struct error error;
    assert_int_equal(client_inventory_find(&inventory, "ONLY", &error)->address, 1001);
    assert_null(client_inventory_find(&inventory, "ONL", &error));
    assert_null(client_inventory_find(&inventory, "TWIN", &error));
    assert_non_null(strstr(error.text, "1000 and 1002"));
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, begin_answer, release)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(an_answer_that_is_eight_bytes_short_keeps_its_last_barcode),
        TEST(a_cut_barcode_is_left_out),
        TEST(repeated_and_unwanted_addresses_are_left_out),
        TEST(a_barcode_cannot_reach_the_terminal),
        TEST(only_a_unique_barcode_is_found),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
