/* The simulator's cable model. */
#include "base/clock.h"
#include "simulator/line/shaper.h"
#include "tests/support/testing.h"

#include <string.h>

static const uint8_t nop[] = {0x5B, 0x05, 0x91, 0x00, 0x00, 0x6B, 0x5D};
static const struct adt_rates slow = {9600, 9600};

/* Sends one frame through, waits for it, and tells whether it came whole. */
static bool passes(struct line_shaper *shaper, enum adt_direction direction, struct adt_rates rates)
{
    struct buffer out = {0};
    line_shaper_filter.put(shaper, direction, nop, sizeof nop, rates, 0);
    line_shaper_filter.take(shaper, direction, &out, TIME_NEVER);
    bool whole = out.length == sizeof nop && memcmp(out.data, nop, sizeof nop) == 0;
    buffer_free(&out);
    return whole;
}

static void each_direction_takes_ten_bits_a_byte_and_the_latency(void **state)
{
    (void)state;
    struct line_shaper *shaper =
        line_shaper_new(&(struct line_options){.pace = true, .latency = 16000});
    struct buffer out = {0};
    line_shaper_filter.put(shaper, ADT_SENT, nop, sizeof nop, slow, 0);
    line_shaper_filter.put(shaper, ADT_SENT, nop, sizeof nop, slow, 0);
    line_shaper_filter.put(shaper, ADT_RECEIVED, nop, sizeof nop, slow, 0);
    assert_int_equal(line_shaper_filter.deadline(shaper), 7292 + 16000);
    line_shaper_filter.take(shaper, ADT_SENT, &out, 7291 + 16000);
    assert_int_equal(out.length, 0);
    line_shaper_filter.take(shaper, ADT_SENT, &out, 7292 + 16000);
    line_shaper_filter.take(shaper, ADT_RECEIVED, &out, 7292 + 16000);
    assert_int_equal(out.length, 2 * sizeof nop);
    assert_int_equal(line_shaper_filter.deadline(shaper), 2 * 7292 + 16000);
    buffer_free(&out);
    line_shaper_free(shaper);
}

static void the_cable_can_be_pulled_or_half_dead(void **state)
{
    (void)state;
    struct line_shaper *shaper = line_shaper_new(&(struct line_options){0});
    for (enum line_cable cable = CABLE_PLUGGED; cable <= CABLE_SILENT; cable++) {
        line_shaper_set_cable(shaper, cable);
        assert_int_equal(passes(shaper, ADT_SENT, slow), cable == CABLE_PLUGGED);
        assert_int_equal(passes(shaper, ADT_RECEIVED, slow), cable != CABLE_UNPLUGGED);
    }
    line_shaper_free(shaper);
}

static void different_rates_give_noise_only_when_asked(void **state)
{
    (void)state;
    for (int noisy = 0; noisy <= 1; noisy++) {
        struct line_shaper *shaper = line_shaper_new(&(struct line_options){.rate_noise = noisy});
        assert_int_equal(passes(shaper, ADT_SENT, (struct adt_rates){9600, 115200}), !noisy);
        assert_int_equal(passes(shaper, ADT_RECEIVED, (struct adt_rates){115200, 9600}), !noisy);
        assert_true(passes(shaper, ADT_SENT, (struct adt_rates){115200, 0}));
        line_shaper_free(shaper);
    }
}

static void faults_come_at_their_rate_and_follow_the_seed(void **state)
{
    (void)state;
    const char *specs[] = {"drop=0.2", "corrupt=0.2", "cut=0.2,delay=1,delay-ms=5"};
    for (size_t i = 0; i < ARRAY_LENGTH(specs); i++) {
        struct line_options options = {.seed = i};
        struct error error;
        assert_true(line_faults_parse(specs[i], &options.faults, &error));
        struct line_shaper *shaper = line_shaper_new(&options);
        struct line_shaper *twin = line_shaper_new(&options);
        unsigned harmed = 0;
        for (int frame = 0; frame < 1000; frame++) {
            bool whole = passes(shaper, ADT_SENT, slow);
            assert_int_equal(passes(twin, ADT_SENT, slow), whole);
            harmed += !whole;
        }
        assert_in_range(harmed, 150, 250);
        line_shaper_free(shaper);
        line_shaper_free(twin);
    }
}

static void a_wrong_list_of_faults_changes_nothing(void **state)
{
    (void)state;
    const char *specs[] = {"",          "drop",         "drop=2",    "drop=nan",
                           "drop=0.1x", "cut=1,lose=1", "delay-ms=0"};
    struct line_faults faults = {.cut = 0.5};
    struct error error;
    for (size_t i = 0; i < ARRAY_LENGTH(specs); i++) {
        assert_false(line_faults_parse(specs[i], &faults, &error));
        assert_true(faults.cut == 0.5);
    }
    assert_true(line_faults_parse("none", &faults, &error));
    assert_true(faults.cut == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_direction_takes_ten_bits_a_byte_and_the_latency),
        cmocka_unit_test(the_cable_can_be_pulled_or_half_dead),
        cmocka_unit_test(different_rates_give_noise_only_when_asked),
        cmocka_unit_test(faults_come_at_their_rate_and_follow_the_seed),
        cmocka_unit_test(a_wrong_list_of_faults_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
