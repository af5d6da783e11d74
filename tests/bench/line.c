/* How well the gateway uses the serial line. */
#include "tests/bench/bench.h"

#include <unistd.h>

enum {
    SLOTS = 1000,
    INVENTORY_RUNS = 3,
    FORWARDED_COMMANDS = 500,
    ACK_SIZE = 7,
};

static void measure_inventory(unsigned latency_ms, double reach)
{
    struct rig *rig = start_library(SLOTS, test_format(PACED " --latency %u", latency_ms), false);
    struct host *host = rig_host(rig, "a");
    struct samples *rates = samples_new();
    for (int run = 0; run < INVENTORY_RUNS; run++) {
        double start = seconds_now();
        struct reply *reply = host_wait(start_inventory(host, SLOTS));
        samples_add(rates, (double)reply->length / (seconds_now() - start));
        assert_good(reply);
    }
    double percent = 100 * median(rates) / LINE_BYTES_PER_SECOND;
    report(test_format("Cold inventory of 1,000 slots, %u ms of latency", latency_ms),
           test_format("the line: %.0f B/s", LINE_BYTES_PER_SECOND),
           test_format("%.0f B/s, %.1f%%", median(rates), percent),
           test_format("at least %.0f%%", reach), percent >= reach);
    test_release_all();
}

void bench_inventory(void)
{
    measure_inventory(0, 97);
    measure_inventory(16, 95);
}

static long long line_bytes(struct rig *rig)
{
    json_t *counters = json_at(rig_library_status(rig), "link.counters");
    return json_integer_at(counters, "bytes_sent") + json_integer_at(counters, "bytes_received");
}

void bench_forwarding(void)
{
    struct rig *rig = start_library(24, PACED, false);
    struct host *host = rig_host(rig, "a");
    host_serve_for(SECOND); /* the gateway's first reads would count in the baseline */
    time_query(host, &query_ready);
    struct samples *times = samples_new();
    long long before = line_bytes(rig);
    for (int i = 0; i < FORWARDED_COMMANDS; i++) {
        usleep(2 * MILLISECOND); /* each command finds the line empty */
        samples_add(times, time_query(host, &query_ready));
    }
    /* The host does not wait for the last ACK, so the baseline leaves it out. */
    double bytes = (double)(line_bytes(rig) - before) / FORWARDED_COMMANDS - ACK_SIZE;
    double wire_time = bytes / LINE_BYTES_PER_SECOND;
    double extra = median(times) - wire_time;
    report("Forwarded TEST UNIT READY",
           test_format("%.0f bytes on the wire: %s", bytes, as_time(wire_time)),
           test_format("%s, %.2f ms more", as_time(median(times)), extra * 1e3),
           "at most 1 ms more", extra <= 1e-3);
}

void bench_turns(void)
{
    struct rig *rig = start_library(SLOTS, PACED, false);
    struct host *reader = rig_host(rig, "reader");
    struct host *other = rig_host(rig, "other");
    time_query(other, &query_ready);
    struct samples *times = samples_new();
    double start = seconds_now();
    struct reply *inventory = start_inventory(reader, SLOTS);
    for (useconds_t pause = 0; inventory->state == REPLY_PENDING; pause += 7 * MILLISECOND) {
        usleep(pause); /* it grows, so that commands arrive at every point of a frame */
        samples_add(times, time_query(other, &query_ready));
    }
    assert_good(inventory);
    double slowest = percentile(times, 100);
    report("Another host's forwarded command during that inventory",
           test_format("the inventory: %s", as_time(seconds_now() - start)),
           test_format("slowest of %zu: %s", times->count, as_time(slowest)), "under 0.5 s",
           slowest < 0.5);
}
