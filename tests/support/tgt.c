#include "tests/support/tgt.h"

#include "base/alloc.h"

#include <stdlib.h>

/* tgtd ignores SIGTERM. */
static void kill_tgtd(void *process)
{
    if (process_is_running(process)) {
        process_kill(process);
    }
}

static bool answers(void)
{
    return process_finish(process_start("tgtadm --mode system --op show")) == 0;
}

static void set(const char *parameters)
{
    process_run("tgtadm --mode logicalunit --op update --tid 1 --lun %d --params %s", TGT_LUN,
                parameters);
}

void tgt_restart(struct tgt *tgt, unsigned slots, unsigned tapes)
{
    /* tgtd and tgtadm meet in the test's folder, never at a socket of the machine's own tgtd. */
    setenv("TGT_IPC_SOCKET", test_path(test_format("tgt-%s", tgt->portal)), 1);
    tgt->process = process_start("tgtd --foreground --iscsi portal=%s", tgt->portal);
    test_keep(tgt->process, kill_tgtd);
    WAIT_UNTIL(!process_is_running(tgt->process) || answers());

    const char *store = test_path("tgt-changer");
    test_write_file(store, test_format("%1024s", ""));
    process_run("tgtadm --lld iscsi --mode target --op new --tid 1 --targetname " TGT_TARGET);
    process_run("tgtadm --mode logicalunit --op new --tid 1 --lun %d --backing-store %s "
                "--device-type changer",
                TGT_LUN, store);
    set(test_format("media_home=%s", test_path("")));
    set("element_type=1,start_address=1,quantity=1");
    set("element_type=3,start_address=10,quantity=2");
    set("element_type=4,start_address=500,quantity=2");
    set(test_format("element_type=2,start_address=1000,quantity=%u", slots));
    for (unsigned i = 0; i < tapes; i++) {
        set(test_format("element_type=2,address=%u,barcode=TGT%03uL8,sides=1", 1000 + i, i + 1));
    }
    process_run("tgtadm --lld iscsi --mode target --op bind --tid 1 --initiator-address 127.0.0.1");
}

struct tgt *tgt_start(unsigned slots, unsigned tapes)
{
    struct tgt *tgt = test_keep(alloc_zeroed(1, sizeof *tgt), free);
    tgt->portal = test_format("127.0.0.1:%u", test_free_port());
    tgt->url = test_format("iscsi://%s/%s/%d", tgt->portal, TGT_TARGET, TGT_LUN);
    tgt_restart(tgt, slots, tapes);
    return tgt;
}

void tgt_add_drive(void)
{
    process_run("tgtimg --op new --device-type tape --barcode TGT001L8 --size 1 --type data "
                "--thin-provisioning --file %s",
                test_path("TGT001L8"));
    process_run("tgtadm --mode logicalunit --op new --tid 1 --lun %d --device-type tape",
                TGT_DRIVE_LUN);
    set(test_format("element_type=4,address=500,tid=1,lun=%d", TGT_DRIVE_LUN));
}

struct rig *rig_prepare_for(const char *port, const struct rig_options *options)
{
    struct rig *rig = test_keep(alloc_zeroed(1, sizeof *rig), free);
    rig->config_path = test_path("adtgw.conf");
    rig->library = test_keep(alloc_zeroed(1, sizeof *rig->library), free);
    rig->library->port = port;
    rig_configure(rig, options);
    return rig;
}

struct rig *tgt_rig(const struct tgt *tgt, const struct rig_options *options)
{
    struct rig *rig = rig_prepare_for(tgt->url, options);
    rig_start_gateway(rig);
    process_wait_for(rig->gateway, "link up");
    return rig;
}

struct host *tgt_host(const struct tgt *tgt, const char *name)
{
    return host_login(&(struct host_options){
        .portal = tgt->portal,
        .target = TGT_TARGET,
        .initiator = test_format("iqn.2026-12.test.host:%s", name),
        .lun = TGT_LUN,
    });
}
