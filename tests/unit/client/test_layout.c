#include "gateway/client/layout.h"
#include "tests/support/testing.h"

#include <string.h>

static struct error error;
static struct client_layout layout;

/* Picker 1, 24 slots from 1000, 2 mail slots from 10, 2 drives from 500. */
static int make_layout(void **state)
{
    (void)state;
    layout.page = (struct element_layout){{{0, 0}, {1, 1}, {1000, 24}, {10, 2}, {500, 2}}};
    for (uint16_t address = 0; address < 1100; address++) {
        struct element element = {.type = element_layout_type(&layout.page, address),
                                  .address = address};
        if (element.type != ELEMENT_ALL) {
            client_layout_enter(&layout, &element);
        }
    }
    return 0;
}

/* -1 if the library has no such element. */
static int address_of(const char *text)
{
    struct client_place place;
    assert_true(client_place_parse(text, &place, &error));
    assert_null(place.barcode);
    uint16_t address = 0;
    return client_layout_find(&layout, &place, &address, &error) ? address : -1;
}

static void elements_are_numbered_as_in_mtx(void **state)
{
    (void)state;
    assert_int_equal(address_of("drive:0"), 500);
    assert_int_equal(address_of("Drive:1"), 501);
    assert_int_equal(address_of("slot:1"), 1000);
    assert_int_equal(address_of("slot:24"), 1023);
    assert_int_equal(address_of("slot:25"), 10);
    assert_int_equal(address_of("mailslot:1"), 10);
    assert_int_equal(address_of("picker:0"), 1);
    assert_int_equal(address_of("1001"), 1001);
    assert_int_equal(address_of("0x1f4"), 500);
    assert_int_equal(address_of("address:11"), 11);
}

static void a_missing_element_is_refused_with_the_range(void **state)
{
    (void)state;
    assert_int_equal(address_of("slot:0"), -1);
    assert_int_equal(address_of("slot:27"), -1);
    assert_int_equal(address_of("mailslot:0"), -1);
    assert_int_equal(address_of("3"), -1);
    assert_non_null(strstr(error.text, "slot:3"));
    assert_int_equal(address_of("drive:2"), -1);
    assert_string_equal(error.text, "the library has no drive:2; it has drive:0 to drive:1");
}

static void every_address_has_a_name_that_leads_back_to_it(void **state)
{
    (void)state;
    unsigned named = 0;
    for (uint16_t address = 0; address < 1100; address++) {
        char name[ELEMENT_NAME_SIZE];
        if (address_of(client_layout_name(&layout, address, name)) == address) {
            named++;
        }
    }
    assert_int_equal(named, 1 + 24 + 2 + 2);
}

static void six_digits_are_a_barcode(void **state)
{
    (void)state;
    const char *cases[][2] = {{"001000", "001000"},
                              {"100000", "100000"},
                              {"ABC123L8", "ABC123L8"},
                              {"barcode:1000", "1000"},
                              {"barcode:slot:1", "slot:1"}};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct client_place place;
        assert_true(client_place_parse(cases[i][0], &place, &error));
        assert_string_equal(place.barcode, cases[i][1]);
    }
}

static void malformed_places_are_refused(void **state)
{
    (void)state;
    const char *cases[] = {"", "slot:", "slot:-1", "slot:65537", "slot:1x", "slots:1", "barcode:"};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct client_place place;
        assert_false(client_place_parse(cases[i], &place, &error));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(elements_are_numbered_as_in_mtx),
        cmocka_unit_test(a_missing_element_is_refused_with_the_range),
        cmocka_unit_test(every_address_has_a_name_that_leads_back_to_it),
        cmocka_unit_test(six_digits_are_a_barcode),
        cmocka_unit_test(malformed_places_are_refused),
    };
    return cmocka_run_group_tests(tests, make_layout, NULL);
}
