/* Round-trip times, against tgt's. A round trip takes only microseconds, so these rows call
 * libiscsi directly. The tests' hosts poll every connection and keep every reply, and that work
 * would be timed too. */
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
    return (struct contender){
        .process = process, .iscsi = iscsi, .lun = lun, .times = samples_new()};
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

/* The scheduler may put only one of the two targets on the initiator's core, which changes the time
 * more than anything that either target does. So all are pinned to the first core of `cores`. */
static void pin(pid_t process, const cpu_set_t *cores)
{
    size_t core = 0;
    while (!CPU_ISSET(core, cores)) {
        core++;
    }
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(core, &one);
    assert_int_equal(sched_setaffinity(process, sizeof one, &one), 0);
}

static void compare(const struct rig *rig, const struct tgt *tgt, const struct query *query,
                    const char *work, double reach)
{
    struct contender ours = enter(rig->gateway, rig->portal, RIG_TARGET, 0);
    struct contender theirs = enter(tgt->process, tgt->portal, TGT_TARGET, TGT_LUN);
    cpu_set_t allowed;
    assert_int_equal(sched_getaffinity(0, sizeof allowed, &allowed), 0);
    pin(0, &allowed);
    pin(process_id(ours.process), &allowed);
    pin(process_id(theirs.process), &allowed);
    for (int block = 0; block < BLOCKS; block++) {
        time_block(&ours, query);
        time_block(&theirs, query);
    }
    assert_int_equal(sched_setaffinity(0, sizeof allowed, &allowed), 0);
    double ratio = median(ours.times) / median(theirs.times);
    report(work, test_format("tgt: %s", as_time(median(theirs.times))),
           test_format("%s, %.2f of it", as_time(median(ours.times)), ratio),
           test_format("at most %.1f", reach), ratio <= reach);
}

void bench_cached(void)
{
    static const struct query inquiry = {"INQUIRY", {0x12, 0, 0, 0, 36}, 36};
    compare(start_library(24, PACED, false), tgt_start(24, 18), &inquiry,
            "Cached INQUIRY, on a shared core", 1);
}

/* The gateway adds a second hop, so a ratio of about 2 is the best possible. */
void bench_backend(void)
{
    static const struct query slots = {
        "READ ELEMENT STATUS", {0xB8, 0x12, 0x03, 0xE8, 0, 24, 0, 0, 0x10, 0}, 0x1000};
    struct tgt *tgt = tgt_start(24, 18);
    struct rig *rig = tgt_rig(tgt, &(struct rig_options){.library = "inventory_cache = no"});
    compare(rig, tgt, &slots, "READ ELEMENT STATUS over the iSCSI back end, on a shared core", 2.5);
    assert_true(json_integer_at(rig_library_status(rig), "commands.forwarded") >=
                BLOCKS * BLOCK_SIZE);
}
