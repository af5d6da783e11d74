/* The three ways to one simulated library. For iSCSI a gateway in passthrough mode is its target;
 * for SCSI generic, open-iscsi makes that target a device, which takes the guest's kernel. */
#pragma once

#include "tests/support/library.h"
#include "tests/system/backends/user.h"

struct stand {
    const struct way *way;
    struct library *library;
    struct user *user;
    struct process *target;
    const char *portal;
};

struct way {
    const char *kind;
    bool aborts;      /* a command that has been sent */
    bool has_nexuses; /* other than 0 */
    void (*open)(struct stand *stand);
    void (*cut)(struct stand *stand);    /* in the middle of a command */
    void (*remove)(struct stand *stand); /* while nothing is sent */
    void (*restore)(struct stand *stand);
};

/* Up, with no unit attention left, and with the journal marked. */
struct stand *stand_start(const char *kind);

/* Sends TEST UNIT READY until it is GOOD. */
void stand_settle(struct stand *stand, uint8_t nexus);
