/* An answer that needs nothing from the line. */
#include "tests/bench/bench.h"

enum {
    BUSY_ROUNDS = 3,
    BUSY_SLOTS = 1000,
};

void bench_busy(void)
{
    struct rig *rig = start_library(BUSY_SLOTS, PACED, false);
    struct host *host = rig_host(rig, "a");
    struct host *mover = rig_host(rig, "mover");
    struct host *reader = rig_host(rig, "reader");
    struct samples *idle = samples_new();
    struct samples *busy = samples_new();
    for (unsigned round = 0; round < BUSY_ROUNDS; round++) {
        for (double end = seconds_now() + 2; seconds_now() < end;) {
            samples_add(idle, time_query(host, &query_inquiry));
        }
        library_do(rig->library, "robot hold");
        struct reply *move = start_move(mover, (uint16_t)(FIRST_SLOT + round),
                                        (uint16_t)(FIRST_SLOT + BUSY_SLOTS - 1 - round));
        library_wait_for(rig->library, "command * cdb=a5", round + 1);
        struct reply *inventory = start_inventory(reader, BUSY_SLOTS);
        while (inventory->state == REPLY_PENDING) {
            samples_add(busy, time_query(host, &query_inquiry));
        }
        assert_good(inventory);
        assert_int_equal(move->state, REPLY_PENDING);
        library_do(rig->library, "robot release");
        assert_good(host_wait(move));
    }
    double ratio = percentile(busy, 99) / percentile(idle, 99);
    report("Cached INQUIRY during a move and an inventory",
           test_format("p99 when idle: %s", as_time(percentile(idle, 99))),
           test_format("p99 %s, %.2f times", as_time(percentile(busy, 99)), ratio),
           "at most 2 times", ratio <= 2);
}
