/* PREVENT ALLOW MEDIUM REMOVAL in hosted mode: kept for each nexus, and the library is told the
 * sum. */
#pragma once

#include "bridge/hosts/task.h"

enum library_lock {
    LOCK_UNKNOWN, /* as at the start: an earlier run may have left it closed */
    LOCK_OPEN,
    LOCK_CLOSED,
};

struct prevent {
    const struct mode *mode;
    enum library_lock lock; /* what nexus id 0 has told the library */
    bool correcting;        /* the bridging manager's own command is under way */
    uint64_t retry_at;
};

/* The library may have forgotten what it was told. */
void prevent_doubt(struct prevent *prevent);

/* Tells the library the sum, if that is not what it was last told. */
void prevent_reconcile(struct prevent *prevent);

/* These commands cross the link one at a time, so that each carries the true sum. */
bool prevent_may_send(const struct prevent *prevent, const struct request *request);
void prevent_prepare(const struct prevent *prevent, struct request *request);
void prevent_observe(struct prevent *prevent, const struct request *request,
                     const struct backend_result *result);
