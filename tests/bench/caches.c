/* Answers that need little or nothing from the line. */
#include "tests/bench/bench.h"

#include <string.h>

enum {
    BUSY_ROUNDS = 3,
    BUSY_SLOTS = 1000,
    MTX_ROUNDS = 3,
    MTX_SLOTS = 2000,
};

static void time_both_queries(struct host *host, struct samples *const *times)
{
    for (size_t i = 0; i < ARRAY_LENGTH(cached_queries); i++) {
        samples_add(times[i], time_query(host, cached_queries[i]));
    }
}

void bench_busy(void)
{
    struct rig *rig = start_library(BUSY_SLOTS, PACED, false);
    struct host *host = rig_host(rig, "a");
    struct host *mover = rig_host(rig, "mover");
    struct host *reader = rig_host(rig, "reader");
    struct samples *idle[] = {samples_new(), samples_new()};
    struct samples *busy[] = {samples_new(), samples_new()};
    for (unsigned round = 0; round < BUSY_ROUNDS; round++) {
        for (double end = seconds_now() + 2; seconds_now() < end;) {
            time_both_queries(host, idle);
        }
        library_do(rig->library, "robot hold");
        struct reply *move = start_move(mover, (uint16_t)(FIRST_SLOT + round),
                                        (uint16_t)(FIRST_SLOT + BUSY_SLOTS - 1 - round));
        library_wait_for(rig->library, "command * cdb=a5", round + 1);
        struct reply *inventory = start_inventory(reader, BUSY_SLOTS);
        while (inventory->state == REPLY_PENDING) {
            time_both_queries(host, busy);
        }
        assert_good(inventory);
        assert_int_equal(move->state, REPLY_PENDING);
        library_do(rig->library, "robot release");
        assert_good(host_wait(move));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(cached_queries); i++) {
        double ratio = percentile(busy[i], 99) / percentile(idle[i], 99);
        report(test_format("Cached %s during a move and an inventory", cached_queries[i]->name),
               test_format("p99 when idle: %s", as_time(percentile(idle[i], 99))),
               test_format("p99 %s, %.2f times", as_time(percentile(busy[i], 99)), ratio),
               "at most 2 times", ratio <= 2);
    }
}

/* Loads and unloads a tape in turn, and adds what `mtx status` reads after each move to `seen`. */
static double time_mtx(bool inventory_cache, struct buffer *seen)
{
    struct host *host = rig_host(start_library(MTX_SLOTS, PACED, inventory_cache), "a");
    if (inventory_cache) {
        mtx_status(host, MTX_SLOTS); /* mtx reads everything before it moves */
    }
    struct samples *times = samples_new();
    for (int round = 0; round < MTX_ROUNDS; round++) {
        bool load = round % 2 == 0;
        assert_good(host_wait(
            start_move(host, load ? FIRST_SLOT : FIRST_DRIVE, load ? FIRST_DRIVE : FIRST_SLOT)));
        double start = seconds_now();
        const struct buffer *status = mtx_status(host, MTX_SLOTS);
        samples_add(times, seconds_now() - start);
        buffer_append(seen, status->data, status->length);
    }
    double seconds = median(times);
    test_release_all();
    return seconds;
}

void bench_mtx(void)
{
    struct buffer forwarded = {0};
    struct buffer cached = {0};
    double without = time_mtx(false, &forwarded);
    double with = time_mtx(true, &cached);
    bool same = forwarded.length == cached.length &&
                memcmp(forwarded.data, cached.data, cached.length) == 0;
    report("`mtx status` after a move, 2,000 slots, inventory cache",
           test_format("cache off: %s", as_time(without)),
           test_format("%s, %.0f times faster, %s bytes", as_time(with), without / with,
                       same ? "the same" : "OTHER"),
           "at least 50 times, the same bytes", same && without / with >= 50);
    buffer_free(&forwarded);
    buffer_free(&cached);
}
