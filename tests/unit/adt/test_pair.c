/* Two ports and the cable model on a virtual clock: speed, time bounds and random faults. */
#include "adt/line.h"
#include "base/clock.h"
#include "base/wire.h"
#include "simulator/line/shaper.h"
#include "tests/support/testing.h"

#include <stdlib.h>
#include <string.h>

#define TEST(name) cmocka_unit_test_teardown(name, tear_down)

enum {
    JOB_LIMIT = 1500,
    INVENTORY_SIZE = 16 + 1000 * 52,
};

/* A command that asks for `size` bytes of a pattern that depends on its number. */
struct job {
    uint32_t size;
    uint8_t exchange;
    unsigned runs;
    uint64_t ended_at;
    enum adt_outcome outcome;
};

static struct {
    struct adt_port *gateway;
    struct adt_port *library;
    struct line_shaper *cable; /* from the library's side */
    uint64_t now;
    struct job jobs[JOB_LIMIT];
    size_t job_count;
    unsigned functions_open;
    unsigned downs;
} pair;

static uint8_t pattern(size_t job, size_t offset)
{
    /* As in element status, each 52 bytes hold one that takes every value. */
    return (uint8_t)(offset % 52 == 0 ? offset / 52 + job : 'A' + job % 20);
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    (void)context;
    static uint8_t data[INVENTORY_SIZE];
    struct reader cdb = reader_of(command->cdb + 2, 2);
    size_t number = read_u16(&cdb);
    assert_int_equal(++pair.jobs[number].runs, 1);
    for (size_t i = 0; i < pair.jobs[number].size; i++) {
        data[i] = pattern(number, i);
    }
    adt_task_complete(
        task, &(struct adt_completion){.data_in = data, .data_in_length = pair.jobs[number].size});
}

static void on_function(void *context, struct adt_task *task, const struct adt_function *function)
{
    (void)context;
    (void)function;
    adt_task_function_done(task, TMF_COMPLETE);
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    (void)context;
    struct job *job = tag;
    if (!job) {
        assert_true(pair.functions_open-- > 0);
        return;
    }
    assert_int_equal(job->ended_at, 0);
    job->ended_at = pair.now;
    job->outcome = result->outcome;
    assert_int_not_equal(result->outcome, ADT_FAILED);
    if (result->outcome == ADT_ANSWERED) {
        assert_int_equal(job->runs, 1);
        assert_int_equal(result->data_in_length, job->size);
        for (size_t i = 0; i < job->size; i++) {
            assert_int_equal(result->data_in[i], pattern((size_t)(job - pair.jobs), i));
        }
    }
}

static void on_down(void *context, const char *reason)
{
    (void)context;
    (void)reason;
    pair.downs++;
}

static void carry(struct adt_port *from, enum adt_direction direction)
{
    struct adt_output frame;
    while (adt_line_transmit(from, &frame, pair.now)) {
        struct adt_rates rates = {adt_line_baud(pair.library), adt_line_baud(pair.gateway)};
        line_shaper_filter.put(pair.cable, direction, frame.bytes, frame.length, rates, pair.now);
    }
}

static void deliver(struct adt_port *to, enum adt_direction direction)
{
    struct buffer bytes = {0};
    line_shaper_filter.take(pair.cable, direction, &bytes, pair.now);
    adt_line_receive(to, bytes.data, bytes.length, pair.now);
    adt_line_tick(to, pair.now);
    buffer_free(&bytes);
}

static void step(uint64_t end)
{
    carry(pair.library, ADT_SENT);
    carry(pair.gateway, ADT_RECEIVED);
    uint64_t next = MIN(adt_line_deadline(pair.gateway), adt_line_deadline(pair.library));
    next = MIN(next, line_shaper_filter.deadline(pair.cable));
    pair.now = MAX(pair.now, MIN(next, end));
    deliver(pair.gateway, ADT_SENT);
    deliver(pair.library, ADT_RECEIVED);
}

static void run_for(uint64_t time)
{
    for (uint64_t end = pair.now + time; pair.now < end;) {
        step(end);
    }
}

static struct job *submit(uint32_t size)
{
    struct job *job = &pair.jobs[pair.job_count];
    struct adt_command command = {
        .cdb = {0, 0, (uint8_t)(pair.job_count >> 8), (uint8_t)pair.job_count},
        .allocation_length = size};
    job->size = size;
    job->exchange = adt_send_command(pair.gateway, &command,
                                     &(struct adt_transfer){.data_in_limit = size}, job);
    pair.job_count += job->exchange != 0;
    return job->exchange ? job : NULL;
}

static uint64_t time_until_ended(const struct job *job)
{
    uint64_t start = pair.now;
    while (!job->ended_at) {
        assert_true(pair.now < start + 120 * SECOND);
        step(TIME_NEVER);
    }
    return pair.now - start;
}

/* Tries as a host would, until a command is answered. */
static uint64_t time_until_served(void)
{
    uint64_t start = pair.now;
    for (const struct job *job = NULL; !job || job->outcome != ADT_ANSWERED;) {
        assert_true(pair.now < start + 120 * SECOND);
        job = submit(0);
        if (job) {
            time_until_ended(job);
        } else {
            run_for(10 * MILLISECOND);
        }
    }
    return pair.now - start;
}

static void boot(struct adt_port *port)
{
    adt_line_open(port, &(struct adt_line){.serial = true}, pair.now);
}

static int tear_down(void **state)
{
    (void)state;
    adt_port_free(pair.gateway);
    adt_port_free(pair.library);
    line_shaper_free(pair.cable);
    memset(&pair, 0, sizeof pair);
    return 0;
}

static void connect_pair(struct adt_parameters best, uint64_t latency, uint64_t seed)
{
    static const struct adt_events gateway = {.done = on_done, .link_down = on_down};
    static const struct adt_events library = {.command = on_command, .function = on_function};
    tear_down(NULL);
    pair.now = SECOND;
    pair.gateway = adt_port_new(ADT_ROLE_GATEWAY, (struct adt_parameters){0});
    pair.library = adt_port_new(ADT_ROLE_LIBRARY, best);
    pair.cable = line_shaper_new(
        &(struct line_options){.pace = true, .latency = latency, .rate_noise = true, .seed = seed});
    adt_port_set_events(pair.gateway, &gateway, NULL);
    adt_port_set_events(pair.library, &library, NULL);
    boot(pair.gateway);
    boot(pair.library);
    assert_in_range(time_until_served(), 0, 500 * MILLISECOND);
}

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
        pair.functions_open +=
            adt_send_task_function(pair.gateway, recent->exchange, function, NULL);
    } else if (choice >= 170 && choice < 176) {
        pair.functions_open += adt_send_unit_function(pair.gateway, 0, 0, TMF_CLEAR_TASK_SET, NULL);
    } else if (choice == 199 && nrand48(random) % 8 == 0) {
        boot(nrand48(random) % 2 ? pair.gateway : pair.library);
    }
    run_for((uint64_t)nrand48(random) % (choice % 3 ? 4 * MILLISECOND : 300 * MILLISECOND));
}

/* The handlers check that no command runs or ends twice, and that each gets its own data. */
static void a_lossy_line_never_repeats_mixes_or_loses_a_command(void **state)
{
    (void)state;
    const struct line_faults faults = {0.02, 0.02, 0.02, 0.02, 700 * MILLISECOND};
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
