/* The client against a scripted library, for habits that adtsim does not have. The script stands in
 * for session.c, and holds each CDB that must come, with its answer. */
#include "base/clock.h"
#include "gateway/client/inventory.h"
#include "gateway/client/move.h"
#include "tests/support/testing.h"

#include <string.h>

/* Only slots, from address 16. */
#define PAGE(slots) 0x1D, 0x12, 0, 0, 0, 0, 0, 16, 0, slots, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0
#define SENSE(key, asc, ascq) 0x70, 0, key, 0, 0, 0, 0, 6, 0, 0, 0, 0, asc, ascq
#define HEADERS(count) 0, 16, 0, count, 0, 0, 0, 8 + 4 * (count), 2, 0, 0, 4, 0, 0, 0, 4 * (count)
#define FULL(address) 0, address, 0x09, 0
/* An answer with one full slot, whose barcode is one letter. */
#define TAGGED(address, letter)                                                                    \
    (const uint8_t[60]){                                                                           \
        0, 16, 0, 1, 0, 0, 0, 52, 2, 0x80, 0, 44, 0, 0, 0, 44, FULL(address), [28] = (letter)},    \
        60

#define MODE_SENSE "\x1a\x08\x1d\x00\xff\x00"
#define GOOD STATUS_GOOD
#define CHECK STATUS_CHECK_CONDITION

struct step {
    const char *cdb; /* its first six bytes */
    uint8_t status;
    const uint8_t *data;
    size_t length;
};

static const struct step *next_step;
static uint32_t last_allocation;
static const sig_atomic_t no_interrupt;
static struct client client;
static struct client_inventory inventory;

struct client_session *client_session_open(const struct client_login *login, struct error *error)
{
    (void)login;
    (void)error;
    return NULL;
}

void client_session_close(struct client_session *session)
{
    (void)session;
}

bool client_session_run(struct client_session *session, const uint8_t *cdb, size_t cdb_size,
                        uint32_t allocation, struct client_reply *reply, struct error *error)
{
    (void)session;
    (void)cdb_size;
    (void)error;
    assert_non_null(next_step->cdb);
    assert_memory_equal(cdb, next_step->cdb, 6);
    last_allocation = allocation;
    reply->status = next_step->status;
    reply->data.length = 0;
    buffer_append(&reply->data, next_step->data, next_step->length);
    next_step++;
    return true;
}

static int release(void **state)
{
    (void)state;
    client_close(&client);
    client_inventory_free(&inventory);
    return 0;
}

static bool read_by(const struct step *script)
{
    client = (struct client){.timeout = 60 * SECOND, .interrupt = &no_interrupt};
    next_step = script;
    bool read = client_inventory_read(&client, &inventory);
    assert_null(next_step->cdb);
    return read;
}

static struct client_move move_by(const struct step *script, const char *from, const char *to)
{
    client = (struct client){.timeout = 60 * SECOND, .interrupt = &no_interrupt};
    next_step = script;
    struct client_place places[2];
    assert_true(client_place_parse(from, &places[0], &client.error));
    assert_true(client_place_parse(to, &places[1], &client.error));
    struct client_move move = client_move(&client, &places[0], &places[1]);
    assert_null(next_step->cdb);
    return move;
}

static void assert_name(uint16_t address, const char *expected)
{
    char name[ELEMENT_NAME_SIZE];
    assert_string_equal(client_layout_name(&inventory.layout, address, name), expected);
}

static void a_library_may_take_only_the_long_mode_sense_and_no_element_type(void **state)
{
    (void)state;
    assert_true(read_by(
        (struct step[]){{MODE_SENSE, CHECK, BYTES(SENSE(5, 0x20, 0))},
                        {"\x1a\x00\x1d\x00\xff\x00", CHECK, BYTES(SENSE(5, 0x20, 0))},
                        {"\x5a\x08\x1d\x00\x00\x00", GOOD, BYTES(0, 26, 0, 0, 0, 0, 0, 0, PAGE(1))},
                        {"\xb8\x12\x00\x10\x00\x01", CHECK, BYTES(SENSE(5, 0x24, 0))},
                        {"\xb8\x12\x00\x10\x00\x01", CHECK, BYTES(SENSE(5, 0x24, 0))},
                        {"\xb8\x02\x00\x10\x00\x01", CHECK, BYTES(SENSE(5, 0x24, 0))},
                        {"\xb8\x02\x00\x10\x00\x01", CHECK, BYTES(SENSE(5, 0x24, 0))},
                        {"\xb8\x10\x00\x10\x00\x01", GOOD, TAGGED(16, 'A')},
                        {0}}));
    assert_string_equal(inventory.elements[0].barcode, "A");
    assert_int_equal(inventory.barcodes_refused.status, GOOD);
    assert_int_equal(last_allocation, 255);
}

static void with_no_page_the_reports_give_the_addresses(void **state)
{
    (void)state;
#define NOTHING GOOD, BYTES(0, 0, 0, 0, 0, 0, 0, 0)
#define TWO_SLOTS GOOD, BYTES(HEADERS(2), FULL(16), FULL(18))
#define NO_SUCH_COMMAND CHECK, BYTES(SENSE(5, 0x20, 0))
    assert_true(read_by((struct step[]){{MODE_SENSE, NO_SUCH_COMMAND},
                                        {"\x1a\x00\x1d\x00\xff\x00", NO_SUCH_COMMAND},
                                        {"\x5a\x08\x1d\x00\x00\x00", NO_SUCH_COMMAND},
                                        {"\x5a\x00\x1d\x00\x00\x00", NO_SUCH_COMMAND},
                                        {"\xb8\x11\x00\x00\x01\xf4", NOTHING},
                                        {"\xb8\x12\x00\x00\x01\xf4", TWO_SLOTS},
                                        /* It ignores the starting address, and then the type. */
                                        {"\xb8\x12\x00\x13\x01\xf4", TWO_SLOTS},
                                        {"\xb8\x13\x00\x00\x01\xf4", TWO_SLOTS},
                                        {"\xb8\x13\x00\x13\x01\xf4", NOTHING},
                                        {"\xb8\x14\x00\x00\x01\xf4", NOTHING},
                                        {"\xb8\x12\x00\x10\x00\x03", TWO_SLOTS},
                                        {0}}));
    assert_int_equal(inventory.count, 2);
    assert_name(18, "slot:2");
}

static void a_library_that_is_not_ready_is_not_taken_to_lack_the_page(void **state)
{
    (void)state;
    assert_false(read_by((struct step[]){{MODE_SENSE, CHECK, BYTES(SENSE(2, 4, 3))}, {0}}));
    assert_non_null(strstr(client.error.text, "MODE SENSE(6) ended with 02/04/03"));
}

static void a_refused_address_does_not_hide_those_after_it(void **state)
{
    (void)state;
    assert_true(
        read_by((struct step[]){{MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(3))},
                                {"\xb8\x12\x00\x10\x00\x03", GOOD, BYTES(HEADERS(1), FULL(16))},
                                {"\xb8\x12\x00\x11\x00\x02", CHECK, BYTES(SENSE(5, 0x21, 1))},
                                {"\xb8\x12\x00\x11\x00\x01", CHECK, BYTES(SENSE(5, 0x21, 1))},
                                {"\xb8\x12\x00\x12\x00\x01", GOOD, BYTES(HEADERS(1), FULL(18))},
                                {0}}));
    assert_name(17, "address:17");
    assert_name(18, "slot:2");
}

static void numbers_follow_the_order_of_the_report(void **state)
{
    (void)state;
    assert_true(read_by(
        (struct step[]){{MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(2))},
                        {"\xb8\x12\x00\x10\x00\x02", GOOD, BYTES(HEADERS(2), FULL(17), FULL(16))},
                        {0}}));
    assert_name(17, "slot:1");
}

static void a_unit_attention_has_the_page_read_again(void **state)
{
    (void)state;
    assert_true(read_by(
        (struct step[]){{MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(1))},
                        {"\xb8\x12\x00\x10\x00\x01", CHECK, BYTES(SENSE(6, 0x2A, 1))},
                        {"\xb8\x12\x00\x10\x00\x01", GOOD, BYTES(HEADERS(1), FULL(16))},
                        {MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(2))},
                        {"\xb8\x12\x00\x10\x00\x02", GOOD, BYTES(HEADERS(2), FULL(16), FULL(17))},
                        {0}}));
    assert_int_equal(inventory.count, 2);
}

static void an_answer_that_is_broken_off_is_no_empty_library(void **state)
{
    (void)state;
    assert_false(read_by((struct step[]){{MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(1))},
                                         {"\xb8\x12\x00\x10\x00\x01", GOOD, BYTES(HEADERS(1))},
                                         {"\xb8\x12\x00\x10\x00\x01", GOOD, BYTES(HEADERS(1))},
                                         {0}}));
    assert_int_equal(last_allocation, 65535);
    assert_non_null(strstr(client.error.text, "from address 16 is malformed"));
}

static void a_tape_that_another_host_has_swapped_is_not_moved(void **state)
{
    (void)state;
    const struct step script[] = {{MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(2))},
                                  {"\xb8\x12\x00\x10\x00\x02", GOOD, TAGGED(16, 'A')},
                                  {"\xb8\x12\x00\x11\x00\x01", GOOD, TAGGED(17, 'B')},
                                  {"\xb8\x12\x00\x10\x00\x01", GOOD, TAGGED(16, 'C')},
                                  {0}};
    assert_false(move_by(script, "A", "slot:2").sent);
    assert_non_null(strstr(client.error.text, "nothing was moved"));
}

static void no_number_is_used_beside_an_address_outside_the_page(void **state)
{
    (void)state;
    const struct step script[] = {
        {MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(3))},
        {"\xb8\x12\x00\x10\x00\x02", GOOD, BYTES(HEADERS(3), FULL(15), FULL(16), FULL(17))},
        {0}};
    assert_false(move_by(script, "slot:1", "slot:2").sent);
    assert_non_null(strstr(client.error.text, "address 15"));
}

static void a_move_reads_no_further_than_it_must_and_is_sent_once(void **state)
{
    (void)state;
    const struct step script[] = {
        {MODE_SENSE, GOOD, BYTES(23, 0, 0, 0, PAGE(200))},
        {"\xb8\x12\x00\x10\x00\x02", GOOD, BYTES(HEADERS(2), FULL(16), FULL(17))},
        {"\xa5\x00\x00\x00\x00\x10", CHECK, BYTES(SENSE(6, 0x28, 0))},
        {0}};
    assert_int_equal(move_by(script, "slot:1", "17").result, CLIENT_FAILED);
    assert_non_null(strstr(client.error.text, "Nothing was moved"));
}

#define TEST(function) cmocka_unit_test_teardown(function, release)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_library_may_take_only_the_long_mode_sense_and_no_element_type),
        TEST(with_no_page_the_reports_give_the_addresses),
        TEST(a_library_that_is_not_ready_is_not_taken_to_lack_the_page),
        TEST(a_refused_address_does_not_hide_those_after_it),
        TEST(numbers_follow_the_order_of_the_report),
        TEST(a_unit_attention_has_the_page_read_again),
        TEST(an_answer_that_is_broken_off_is_no_empty_library),
        TEST(a_tape_that_another_host_has_swapped_is_not_moved),
        TEST(no_number_is_used_beside_an_address_outside_the_page),
        TEST(a_move_reads_no_further_than_it_must_and_is_sent_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
