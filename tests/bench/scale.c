/* Growth with the library's size and with the count of hosts. The line is not paced here, so that
 * its time does not hide the gateway's. */
#include "tests/bench/bench.h"

#include <stdlib.h>
#include <string.h>

enum {
    RUNS = 5,
    FEW_SLOTS = 2000,
    MANY_SLOTS = 20000,
    FEW_HOSTS = 25,
    MANY_HOSTS = 255,
    IDLE_SECONDS = 30, /* two rounds of pings */
};

struct cost {
    double cpu_seconds;
    double mebibytes;
};

/* Polls slowly, because each status request adds to the daemon's CPU time. */
static void wait_until_warm(struct rig *rig)
{
    for (uint64_t deadline = wait_deadline();
         strcmp(json_text_at(rig_library_status(rig), "inventory_cache.state"), "warm") != 0;) {
        wait_briefly(deadline, "a warm inventory cache");
        host_serve_for(200 * MILLISECOND);
    }
}

/* The inventory cache is emptied and fills again, while each host logs in and runs `mtx status`.
 * All stay logged in. */
static struct cost serve_hosts(struct rig *rig, unsigned slots, unsigned hosts)
{
    wait_until_warm(rig);
    double before = cpu_seconds(rig->gateway);
    library_do(rig->library, "notify attention 2800");
    for (unsigned i = 0; i < hosts; i++) {
        mtx_status(rig_host(rig, test_format("%u", i)), slots);
    }
    return (struct cost){cpu_seconds(rig->gateway) - before, peak_mebibytes(rig->gateway)};
}

static int compare_times(const void *a, const void *b)
{
    double difference =
        ((const struct cost *)a)->cpu_seconds - ((const struct cost *)b)->cpu_seconds;
    return (difference > 0) - (difference < 0);
}

/* The median time and the highest memory. */
static struct cost summarize(struct cost *runs)
{
    qsort(runs, RUNS, sizeof *runs, compare_times);
    struct cost cost = runs[RUNS / 2];
    for (int run = 0; run < RUNS; run++) {
        cost.mebibytes = MAX(cost.mebibytes, runs[run].mebibytes);
    }
    return cost;
}

struct size {
    const char *name;
    unsigned slots;
    unsigned hosts;
};

static struct cost run_once(struct size size)
{
    struct cost cost = serve_hosts(start_library(size.slots, "", true), size.slots, size.hosts);
    test_release_all();
    return cost;
}

/* Reports the growth from `small` to `large`, and returns the cost of `large`. */
static struct cost compare_sizes(struct size small, struct size large)
{
    struct cost small_runs[RUNS];
    struct cost large_runs[RUNS];
    for (int run = 0; run < RUNS; run++) {
        small_runs[run] = run_once(small);
        large_runs[run] = run_once(large);
    }
    struct cost before = summarize(small_runs);
    struct cost after = summarize(large_runs);
    double proportion = (double)(large.slots * large.hosts) / (small.slots * small.hosts);
    const char *reach = test_format("at most %.1f times", proportion);

    double growth = after.cpu_seconds / before.cpu_seconds;
    report(test_format("CPU time, %s", large.name),
           test_format("%s: %s", small.name, as_time(before.cpu_seconds)),
           test_format("%s, %.1f times", as_time(after.cpu_seconds), growth), reach,
           growth <= proportion);
    growth = after.mebibytes / before.mebibytes;
    report(test_format("Peak memory, %s", large.name),
           test_format("%s: %.1f MiB", small.name, before.mebibytes),
           test_format("%.1f MiB, %.1f times", after.mebibytes, growth), reach,
           growth <= proportion);
    return after;
}

void bench_slots(void)
{
    compare_sizes((struct size){"2,000 slots", FEW_SLOTS, 2},
                  (struct size){"20,000 slots", MANY_SLOTS, 2});
}

static void measure_idle_load(void)
{
    struct rig *rig = start_library(FEW_SLOTS, "", true);
    serve_hosts(rig, FEW_SLOTS, MANY_HOSTS);
    double cpu = cpu_seconds(rig->gateway);
    double start = seconds_now();
    host_serve_for(IDLE_SECONDS * SECOND);
    cpu = cpu_seconds(rig->gateway) - cpu;
    double elapsed = seconds_now() - start;
    assert_int_equal(json_array_size(json_at(rig_library_status(rig), "nexuses")), MANY_HOSTS);
    double percent = 100 * cpu / elapsed;
    report("Idle with 255 hosts", test_format("one core for %s", as_time(elapsed)),
           test_format("%s, %.3f%%", as_time(cpu), percent), "under 0.1%", percent < 0.1);
}

void bench_hosts(void)
{
    struct cost many = compare_sizes((struct size){"25 hosts", FEW_SLOTS, FEW_HOSTS},
                                     (struct size){"255 hosts", FEW_SLOTS, MANY_HOSTS});
    report("Resident with 255 hosts and 2,000 slots", "", test_format("%.1f MiB", many.mebibytes),
           "under 16 MiB", many.mebibytes < 16);
    measure_idle_load();
}
