/* What the gateway's own commands cost a host: checks, probes and background reads. */
#include "tests/bench/bench.h"

#include <unistd.h>

enum {
    MOVES = 20,
    PROBES = 200,
    BUSY_PROBES = 3,
    BACKGROUND_SLOTS = 2000,
    BACKGROUND_COMMANDS = 20,
    EMPTY_LINE = 2 * MILLISECOND,
};

static double time_moves(const char *verify)
{
    struct rig *rig = rig_start(&(struct rig_options){
        .simulator = PACED,
        .library = test_format("max_baud = 115200\nverify_moves = %s", verify)});
    struct host *host = rig_host(rig, "a");
    struct samples *times = samples_new();
    for (int i = 0; i < MOVES; i++) {
        bool load = i % 2 == 0;
        usleep(EMPTY_LINE);
        double start = seconds_now();
        assert_good(host_wait(
            start_move(host, load ? FIRST_SLOT : FIRST_DRIVE, load ? FIRST_DRIVE : FIRST_SLOT)));
        samples_add(times, seconds_now() - start);
    }
    double seconds = median(times);
    test_release_all();
    return seconds;
}

void bench_checks(void)
{
    double bare = time_moves("no");
    double checked = time_moves("yes");
    report("A move with its checks", test_format("`verify_moves = no`: %s", as_time(bare)),
           test_format("%s, %.1f ms more", as_time(checked), (checked - bare) * 1e3),
           "at most 80 ms more", checked - bare <= 80e-3);
}

void bench_probe(void)
{
    struct rig *rig = start_library(24, PACED " --quirk one-at-a-time", false);
    struct host *host = rig_host(rig, "a");
    time_query(host, &query_addresses);
    library_mark(rig->library);
    struct samples *forwarded = samples_new();
    struct samples *cached = samples_new();
    for (int i = 0; i < PROBES; i++) {
        usleep(EMPTY_LINE);
        samples_add(forwarded, time_query(host, &query_ready));
        usleep(EMPTY_LINE);
        samples_add(cached, time_query(host, &query_addresses));
    }
    /* The page must come from the cache, though the gateway reads it again to confirm it. */
    assert_true(library_count(rig->library, "command * MODE SENSE") < PROBES / 10);
    double extra = median(cached) - median(forwarded);
    report("Cached MODE SENSE, with its probe",
           test_format("forwarded TEST UNIT READY: %s", as_time(median(forwarded))),
           test_format("%s, %.2f ms more", as_time(median(cached)), extra * 1e3),
           "at most 1 ms more", extra <= 1e-3);

    library_do(rig->library, "robot hold");
    struct reply *move = start_move(rig_host(rig, "mover"), FIRST_SLOT, FIRST_DRIVE);
    library_wait_for(rig->library, "motion", 1);
    struct samples *busy = samples_new();
    for (int i = 0; i < BUSY_PROBES; i++) {
        samples_add(busy, time_query(host, &query_addresses));
    }
    library_do(rig->library, "robot release");
    assert_good(host_wait(move));
    report("The same while the robot is busy, and the library answers nothing", "",
           test_format("slowest of %d: %s", BUSY_PROBES, as_time(percentile(busy, 100))),
           "under 0.6 s", percentile(busy, 100) < 0.6);
}

/* Each command is sent a little later in a background read than the last, to find the worst. */
void bench_background(void)
{
    struct rig *rig = start_library(BACKGROUND_SLOTS, PACED, false);
    struct host *host = rig_host(rig, "a");
    struct samples *idle = samples_new();
    for (int i = 0; i < BACKGROUND_COMMANDS; i++) {
        usleep(EMPTY_LINE);
        samples_add(idle, time_query(host, &query_ready));
    }
    double baseline = median(idle);
    test_release_all();

    rig = start_library(BACKGROUND_SLOTS, PACED, true);
    host = rig_host(rig, "a");
    struct samples *times = samples_new();
    for (useconds_t i = 0; i < BACKGROUND_COMMANDS; i++) {
        library_mark(rig->library);
        library_wait_for(rig->library, "command * READ ELEMENT STATUS", 1);
        usleep(i * 3 * MILLISECOND);
        samples_add(times, time_query(host, &query_ready));
    }
    double slowest = percentile(times, 100);
    report("Forwarded TEST UNIT READY during background reads",
           test_format("with none: %s", as_time(baseline)),
           test_format("slowest of %d: %s, %.1f ms more", BACKGROUND_COMMANDS, as_time(slowest),
                       (slowest - baseline) * 1e3),
           "at most 100 ms more", slowest - baseline <= 100e-3);
}
