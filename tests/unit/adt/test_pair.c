/* Two ports: speed, time bounds and random faults. */
#include "tests/unit/adt/pair.h"

#include <stdlib.h>

static void check_efficiency(uint64_t latency, uint64_t least_per_mille)
{
    connect_pair((struct adt_parameters){0}, latency, 0);
    uint64_t time = time_until_ended(submit(INVENTORY_SIZE));
    assert_in_range(INVENTORY_SIZE * SECOND * 1000 / 11520 / time, least_per_mille, 1000);
    assert_int_equal(adt_port_counters(pair.gateway)->recoveries, 0);
    assert_int_equal(adt_port_counters(pair.library)->recoveries, 0);
}

static void an_inventory_fills_the_line(void **state)
{
    (void)state;
    check_efficiency(0, 980);
    check_efficiency(16 * MILLISECOND, 970);
}

static void another_command_gets_through_during_an_inventory(void **state)
{
    (void)state;
    connect_pair((struct adt_parameters){0}, 16 * MILLISECOND, 0);
    const struct job *inventory = submit(INVENTORY_SIZE);
    while (!inventory->ended_at) {
        run_for(37 * MILLISECOND);
        assert_in_range(time_until_ended(submit(0)), 0, 300 * MILLISECOND);
    }
    assert_int_equal(adt_port_counters(pair.gateway)->recoveries, 0);
}

static const uint32_t rates[] = {9600, 19200, 38400, 57600, 76800, 115200};

static void a_pulled_cable_is_noticed_within_15_seconds_at_every_rate(void **state)
{
    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(rates); i++) {
        connect_pair((struct adt_parameters){.baud = rates[i]}, 0, 0);
        line_shaper_set_cable(pair.cable, CABLE_UNPLUGGED);
        run_for(15 * SECOND);
        assert_int_equal(pair.downs, 1);
    }
}

static void service_is_back_within_5_seconds_of_any_outage(void **state)
{
    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(rates); i++) {
        for (uint64_t outage = 0; outage < 20 * SECOND; outage += 170 * MILLISECOND) {
            connect_pair((struct adt_parameters){.baud = rates[i]}, 0, outage);
            line_shaper_set_cable(pair.cable, outage % 20000 ? CABLE_UNPLUGGED : CABLE_SILENT);
            run_for(outage);
            line_shaper_set_cable(pair.cable, CABLE_PLUGGED);
            assert_in_range(time_until_served(), 0, 5 * SECOND);
        }
    }
}

static void service_is_back_within_5_seconds_when_either_end_reboots_to_9600(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 240; seed++) {
        connect_pair((struct adt_parameters){.baud = rates[seed / 2 % ARRAY_LENGTH(rates)]}, 0,
                     seed);
        boot(seed % 2 ? pair.gateway : pair.library);
        run_for(seed % 5 * 700 * MILLISECOND);
        assert_in_range(time_until_served() + seed % 5 * 700 * MILLISECOND, 0, 5 * SECOND);
    }
}

/* Frames held past the login time-out leave several logins on the line at once. */
static void logins_that_overlap_do_not_chase_each_other(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 600; seed++) {
        connect_pair((struct adt_parameters){.baud = 9600, .payload_limit = 2000},
                     seed % 20 * MILLISECOND, seed);
        line_shaper_set_faults(
            pair.cable, &(struct line_faults){.delay = 0.3, .longest_delay = 2500 * MILLISECOND});
        boot(pair.gateway);
        boot(pair.library);
        run_for(seed % 7 * SECOND + SECOND);
        line_shaper_set_faults(pair.cable, &(struct line_faults){0});
        run_for(2500 * MILLISECOND);
        assert_in_range(time_until_served(), 0, 5 * SECOND);
        unsigned downs = pair.downs;
        run_for(10 * SECOND);
        assert_int_equal(pair.downs, downs);
    }
}

static void act_at_random(unsigned short random[3])
{
    long choice = nrand48(random) % 200;
    const struct job *recent = &pair.jobs[pair.job_count - 1];
    if (choice < 120) {
        submit(choice < 60 ? 0 : (uint32_t)nrand48(random) % 2500);
    } else if (choice < 170 && !recent->ended_at) {
        enum scsi_tmf function = choice % 2 ? TMF_ABORT_TASK : TMF_QUERY_TASK;
        pair.functions_open += adt_send_task_tmf(pair.gateway, recent->exchange, function, NULL);
    } else if (choice >= 170 && choice < 176) {
        pair.functions_open += adt_send_unit_tmf(pair.gateway, 0, 0, TMF_CLEAR_TASK_SET, NULL);
    } else if (choice == 199 && nrand48(random) % 8 == 0) {
        boot(nrand48(random) % 2 ? pair.gateway : pair.library);
    }
    run_for((uint64_t)nrand48(random) % (choice % 3 ? 4 * MILLISECOND : 300 * MILLISECOND));
}

static void a_lossy_line_never_repeats_mixes_or_loses_a_command(void **state)
{
    (void)state;
    const struct line_faults faults = {0.02, 0.02, 0.02, 0.02, 700 * MILLISECOND, 0};
    for (unsigned short seed = 0; seed < 18; seed++) {
        unsigned short random[3] = {seed, seed, seed};
        connect_pair((struct adt_parameters){.ack_offset = (uint8_t)(seed % 3 + 1),
                                             .payload_limit = seed % 2 ? 270 : 0},
                     seed * MILLISECOND, seed);
        line_shaper_set_faults(pair.cable, &faults);
        while (pair.job_count < JOB_LIMIT - 20) {
            act_at_random(random);
        }
        line_shaper_set_faults(pair.cable, &(struct line_faults){0});
        run_for(20 * SECOND);
        size_t answered = 0;
        for (size_t i = 0; i < pair.job_count; i++) {
            assert_int_not_equal(pair.jobs[i].ended_at, 0);
            answered += pair.jobs[i].outcome == ADT_ANSWERED;
        }
        assert_int_equal(pair.functions_open, 0);
        assert_in_range(answered, pair.job_count / 4, pair.job_count);
        assert_true(adt_port_counters(pair.gateway)->recoveries > 50);
        time_until_served();
        run_for(SECOND); /* for a barrier that may be on its way */
        for (int id = 0; id < 6; id++) {
            assert_non_null(submit(0));
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(an_inventory_fills_the_line),
        TEST(another_command_gets_through_during_an_inventory),
        TEST(a_pulled_cable_is_noticed_within_15_seconds_at_every_rate),
        TEST(service_is_back_within_5_seconds_of_any_outage),
        TEST(service_is_back_within_5_seconds_when_either_end_reboots_to_9600),
        TEST(logins_that_overlap_do_not_chase_each_other),
        TEST(a_lossy_line_never_repeats_mixes_or_loses_a_command),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
