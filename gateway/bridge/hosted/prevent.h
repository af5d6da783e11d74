/* PREVENT ALLOW MEDIUM REMOVAL in hosted mode: kept for each nexus, and the library is told the
 * sum. */
#pragma once

#include "gateway/bridge/request.h"

enum library_lock {
    LOCK_OPEN,
    LOCK_CLOSED,
    LOCK_UNKNOWN,
};

struct hosted_prevent {
    size_t preventing_paths;
    enum library_lock lock; /* what nexus id 0 has told the library */
    bool correcting;        /* the bridging manager's own command is under way */
    uint64_t retry_at;
};

void prevent_set(struct path *path, bool prevents);

/* The library may have forgotten what it was told. */
void prevent_doubt(struct bridge *bridge);

/* Tells the library the sum, if that is not what it was last told. */
void prevent_reconcile(struct bridge *bridge);

/* These commands cross the link one at a time, so that each carries the true sum. */
bool prevent_may_send(const struct request *request);
void prevent_prepare(struct request *request);
void prevent_observe(const struct request *request, const struct backend_result *result);
