/* When a tap changes its rate, from literal frames. */
#include "base/text.h"
#include "gateway/trace/follower.h"
#include "tests/support/testing.h"

/* The library's exchange 0: ack offset 1, 256 bytes, and 38400 baud unless it says otherwise. */
#define OFFER "5b020000080020008101000180d45d"
#define ACCEPT "5b020000088020008101000180545d"
#define ACCEPT_76800 "5b020000088020008101000300d65d"
#define DRIVES_OFFER "5b028000080020008101000180545d"
#define ACK "5b00000000ff5d"
#define NOP "5b059100006b5d"
#define LOGOUT "5b03110000ed5d"
#define NOISE "00f80080fe7800f80080fe7800f80080fe7800f80080fe7800f80080fe7800f8"

static struct follower follower;
static struct buffer records;
static uint64_t now;

static int start(void **state)
{
    (void)state;
    static const uint32_t rates[] = {9600, 19200, 38400, 57600, 115200};
    const struct follower_ear ear = {.rates = rates, .rate_count = 5, .baud = 9600};
    follower = (struct follower){.ears = {ear, ear}};
    now = SECOND;
    return 0;
}

static int finish(void **state)
{
    (void)state;
    follower_free(&follower);
    buffer_free(&records);
    return 0;
}

/* Returns the device's rate afterwards. */
static uint32_t hear(uint8_t device, const char *hex)
{
    uint8_t bytes[128];
    size_t length = 0;
    assert_true(text_from_hex(hex, bytes, sizeof bytes, &length));
    records.length = 0;
    now += MILLISECOND;
    follower_hear(&follower, device, reader_of(bytes, length), now, &records);
    return follower.ears[device].baud;
}

static void log_in(void)
{
    assert_int_equal(hear(0, OFFER ACK ACCEPT NOP), 38400);
    assert_int_equal(hear(1, ACK ACCEPT ACK NOP), 38400);
}

static void the_end_that_offered_changes_after_its_accept(void **state)
{
    (void)state;
    assert_int_equal(hear(0, OFFER ACK), 9600);
    assert_int_equal(hear(0, ACCEPT), 38400);
    assert_bytes(records.data + 9, records.length - 9, 0, 6, 0, 1, 0, 0, 0x96, 0x00);
    assert_int_equal(follower.ears[1].baud, 9600);
}

static void the_other_end_changes_after_its_last_ack_even_if_its_own_offer_lost(void **state)
{
    (void)state;
    assert_int_equal(hear(1, DRIVES_OFFER ACK ACCEPT), 9600);
    assert_int_equal(hear(1, ACK), 38400);
}

static void a_logout_brings_both_back_but_only_after_its_ack(void **state)
{
    (void)state;
    log_in();
    assert_int_equal(hear(0, LOGOUT), 9600);
    assert_int_equal(follower.ears[1].baud, 38400);
    assert_int_equal(hear(1, "5b00110000ee5d"), 9600);
}

static void a_restart_is_found_by_its_noise_and_the_other_device_follows(void **state)
{
    (void)state;
    log_in();
    assert_int_equal(hear(0, "00f80080" NOP "00f8"), 38400);
    assert_int_equal(hear(0, NOISE), 9600);
    assert_int_equal(follower.ears[1].baud, 38400);
    assert_int_equal(hear(0, OFFER), 9600);
    assert_int_equal(follower.ears[1].baud, 9600);
}

/* Five bytes into a frame of 200. */
static void a_cut_frame_does_not_hide_the_noise_after_it(void **state)
{
    (void)state;
    log_in();
    assert_int_equal(hear(0, "5b139100c800"), 38400);
    now += 2 * SECOND;
    assert_int_equal(hear(0, NOISE), 9600);
}

static void a_frame_that_is_read_late_is_not_noise(void **state)
{
    (void)state;
    log_in();
    assert_int_equal(hear(0, "5b13910040"), 38400);
    now += SECOND / 2;
    assert_int_equal(hear(0, NOISE), 38400);
    now += 2 * SECOND;
    assert_int_equal(hear(0, NOISE "3d5d"), 38400);
}

static void a_lost_start_byte_costs_one_other_rate(void **state)
{
    (void)state;
    log_in();
    assert_int_equal(hear(0, NOISE), 9600);
    assert_int_equal(hear(0, NOISE), 38400);
}

static void a_running_line_is_found_by_trying_every_rate(void **state)
{
    (void)state;
    static const uint32_t order[] = {115200, 9600, 19200, 38400, 57600, 9600};
    for (size_t i = 0; i < ARRAY_LENGTH(order); i++) {
        assert_int_equal(hear(0, NOISE), order[i]);
    }
    /* A fast line leaves only a byte of each frame. */
    for (size_t i = 0; i < 3; i++) {
        now += SECOND / 2;
        assert_int_equal(hear(1, "fe"), i < 2 ? 9600 : 115200);
    }
}

static void ldi_holds_the_rate(void **state)
{
    (void)state;
    for (size_t i = 0; i < 5; i++) {
        assert_int_equal(hear(0, "020007abffff0000000101b303"), 9600);
    }
}

static void a_rate_that_the_device_lacks_is_recorded(void **state)
{
    (void)state;
    assert_int_equal(hear(0, ACCEPT_76800 ACK), 9600);
    assert_bytes(records.data + 9, records.length - 9, 0, 6, 0, 5, 0, 1, 0x2C, 0x00);
}

#define FOLLOWER_TEST(test) cmocka_unit_test_setup_teardown(test, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        FOLLOWER_TEST(the_end_that_offered_changes_after_its_accept),
        FOLLOWER_TEST(the_other_end_changes_after_its_last_ack_even_if_its_own_offer_lost),
        FOLLOWER_TEST(a_logout_brings_both_back_but_only_after_its_ack),
        FOLLOWER_TEST(a_restart_is_found_by_its_noise_and_the_other_device_follows),
        FOLLOWER_TEST(a_cut_frame_does_not_hide_the_noise_after_it),
        FOLLOWER_TEST(a_frame_that_is_read_late_is_not_noise),
        FOLLOWER_TEST(a_lost_start_byte_costs_one_other_rate),
        FOLLOWER_TEST(a_running_line_is_found_by_trying_every_rate),
        FOLLOWER_TEST(ldi_holds_the_rate),
        FOLLOWER_TEST(a_rate_that_the_device_lacks_is_recorded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
