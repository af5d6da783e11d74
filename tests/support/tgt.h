/* tgt's own medium changer, on loopback: SCSI and iSCSI that we did not write. */
#pragma once

#include "tests/support/rig.h"

#define TGT_TARGET "iqn.2026-12.test.tgt:changer"

enum {
    TGT_LUN = 1,
    TGT_DRIVE_LUN = 2,
};

struct tgt {
    struct process *process;
    const char *portal;
    const char *url; /* for adtsim --backend */
};

/* It has the simulator's addresses: picker 1, two mail slots from 10, two drives from 500, and
 * slots from 1000, the first `tapes` of which hold TGT001L8 and so on. Only moves between slots and
 * mail slots succeed, because the drives have no devices behind them. */
struct tgt *tgt_start(unsigned slots, unsigned tapes);

/* After its process has ended: the same changer, newly stocked, on the same port. */
void tgt_restart(struct tgt *tgt, unsigned slots, unsigned tapes);

/* Puts a tape drive behind element 500, into which TGT001L8 can then be loaded. */
void tgt_add_drive(void);

/* A gateway, not yet started, whose library is at `port`. It has no adtsim to ask. */
struct rig *rig_prepare_for(const char *port, const struct rig_options *options);

/* The same for tgt's changer, started, with its link up. */
struct rig *tgt_rig(const struct tgt *tgt, const struct rig_options *options);

/* Logs in at the changer's LUN. */
struct host *tgt_host(const struct tgt *tgt, const char *name);
