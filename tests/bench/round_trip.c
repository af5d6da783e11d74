/* Cached commands against tgt. A round trip is a few microseconds, so this row calls libiscsi
 * itself: the tests' hosts watch every connection and keep every reply, which would be timed too.
 */
#include "tests/bench/bench.h"
#include "tests/support/tgt.h"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <sched.h>
#include <string.h>

enum {
    BLOCKS = 300,
    BLOCK_SIZE = 100,
};

struct contender {
    const struct process *process;
    struct iscsi_context *iscsi;
    int lun;
    struct samples *times;
    double cpu_before;
};

static void destroy_context(void *iscsi)
{
    iscsi_destroy_context(iscsi);
}

static struct contender enter(const struct process *process, const char *portal, const char *target,
                              int lun)
{
    struct iscsi_context *iscsi =
        test_keep(iscsi_create_context(RIG_INITIATOR "a"), destroy_context);
    iscsi_set_noautoreconnect(iscsi, 1);
    iscsi_set_targetname(iscsi, target);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_header_digest(iscsi, ISCSI_HEADER_DIGEST_NONE);
    assert_int_equal(iscsi_full_connect_sync(iscsi, portal, lun), 0);
    return (struct contender){.process = process, .iscsi = iscsi, .lun = lun};
}

static void time_block(struct contender *contender, const struct query *query)
{
    unsigned char cdb[sizeof query->cdb];
    memcpy(cdb, query->cdb, sizeof cdb);
    for (int i = 0; i < BLOCK_SIZE; i++) {
        struct scsi_task *task =
            scsi_create_task(sizeof cdb, cdb, SCSI_XFER_READ, (int)query->size);
        double start = seconds_now();
        assert_non_null(iscsi_scsi_command_sync(contender->iscsi, contender->lun, task, NULL));
        samples_add(contender->times, seconds_now() - start);
        assert_int_equal(task->status, SCSI_STATUS_GOOD);
        scsi_free_scsi_task(task);
    }
}

static const char *describe(const struct contender *contender)
{
    double cpu = cpu_seconds(contender->process) - contender->cpu_before;
    return test_format("%s (CPU %s)", as_time(median(contender->times)),
                       as_time(cpu / (double)contender->times->count));
}

static void compare(struct contender ours, struct contender theirs, const struct query *query,
                    const char *placement)
{
    ours.times = samples_new();
    theirs.times = samples_new();
    /* Not for each block: the kernel's count lags while a process is still running. */
    ours.cpu_before = cpu_seconds(ours.process);
    theirs.cpu_before = cpu_seconds(theirs.process);
    for (int block = 0; block < BLOCKS; block++) {
        time_block(&ours, query);
        time_block(&theirs, query);
    }
    double ratio = median(ours.times) / median(theirs.times);
    report(test_format("Cached %s, %s", query->name, placement),
           test_format("tgt: %s", describe(&theirs)),
           test_format("%s, %.2f of it", describe(&ours), ratio), "at most 0.8", ratio <= 0.8);
}

static void pin(pid_t process, size_t core)
{
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(core, &cores);
    assert_int_equal(sched_setaffinity(process, sizeof cores, &cores), 0);
}

/* Left to itself, the scheduler may put one target on the host's core and the other not, which
 * outweighs all that either does. So both are measured in each place. */
void bench_cached(void)
{
    static const char *const placements[] = {"on the host's core", "on another core"};
    struct rig *rig = start_library(24, PACED, false);
    struct tgt *tgt = tgt_start(24, 18);
    struct contender ours = enter(rig->gateway, rig->portal, RIG_TARGET, 0);
    struct contender theirs = enter(tgt->process, tgt->portal, TGT_TARGET, TGT_LUN);
    cpu_set_t allowed;
    assert_int_equal(sched_getaffinity(0, sizeof allowed, &allowed), 0);
    size_t placed = 0;
    for (size_t core = 0; core < CPU_SETSIZE && placed < ARRAY_LENGTH(placements); core++) {
        if (!CPU_ISSET(core, &allowed)) {
            continue;
        }
        if (placed == 0) {
            pin(0, core);
        }
        pin(process_id(ours.process), core);
        pin(process_id(theirs.process), core);
        for (size_t i = 0; i < ARRAY_LENGTH(cached_queries); i++) {
            compare(ours, theirs, cached_queries[i], placements[placed]);
        }
        placed++;
    }
    assert_int_equal(sched_setaffinity(0, sizeof allowed, &allowed), 0);
}
