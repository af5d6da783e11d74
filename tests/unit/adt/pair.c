#include "tests/unit/adt/pair.h"

#include <string.h>

struct pair pair;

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

static void on_function(void *context, struct adt_task *task, const struct adt_tmf *function)
{
    (void)context;
    (void)function;
    adt_task_tmf_done(task, TMF_COMPLETE);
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

static void put_on_cable(enum adt_direction direction, const uint8_t *bytes, size_t length)
{
    struct adt_rates rates = {adt_line_baud(pair.library), adt_line_baud(pair.gateway)};
    line_shaper_filter.put(pair.cable, direction, bytes, length, rates, pair.now);
}

static void carry(struct adt_port *from, enum adt_direction direction)
{
    bool delayed = from == pair.gateway && pair.adapter_delay > 0;
    if (delayed && (pair.now >= pair.held_until || pair.held_baud != adt_line_baud(from))) {
        if (pair.held_baud == adt_line_baud(from)) {
            put_on_cable(direction, pair.held.data, pair.held.length);
        }
        buffer_free(&pair.held);
    }
    struct adt_output frame;
    while (adt_line_transmit(from, &frame, pair.now)) {
        if (delayed) {
            buffer_append(&pair.held, frame.bytes, frame.length);
            pair.held_baud = adt_line_baud(from);
            pair.held_until =
                pair.now + pair.adapter_delay + pair.held.length * 10 * SECOND / pair.held_baud;
        } else {
            put_on_cable(direction, frame.bytes, frame.length);
        }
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
    next = pair.held.length > 0 ? MIN(next, pair.held_until) : next;
    pair.now = MAX(pair.now, MIN(next, end));
    deliver(pair.gateway, ADT_SENT);
    deliver(pair.library, ADT_RECEIVED);
}

void run_for(uint64_t time)
{
    for (uint64_t end = pair.now + time; pair.now < end;) {
        step(end);
    }
}

struct job *submit(uint32_t size)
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

uint64_t time_until_ended(const struct job *job)
{
    uint64_t start = pair.now;
    while (!job->ended_at) {
        assert_true(pair.now < start + 120 * SECOND);
        step(TIME_NEVER);
    }
    return pair.now - start;
}

uint64_t time_until_served(void)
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

void boot(struct adt_port *port)
{
    adt_line_open(port, &(struct adt_line){.serial = true}, pair.now);
}

int tear_down(void **state)
{
    (void)state;
    adt_port_free(pair.gateway);
    adt_port_free(pair.library);
    line_shaper_free(pair.cable);
    buffer_free(&pair.held);
    memset(&pair, 0, sizeof pair);
    return 0;
}

void connect_pair(struct adt_parameters best, uint64_t latency, uint64_t seed)
{
    static const struct adt_events gateway = {.done = on_done, .link_down = on_down};
    static const struct adt_events library = {.command = on_command, .tmf = on_function};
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
