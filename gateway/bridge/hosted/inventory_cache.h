/* The inventory cache: when the slot store may be filled, when it may answer, and what drops it.
 * A wrong inventory is worse than a slow one, so any doubt forwards the request. */
#pragma once

#include "gateway/bridge/hosted/robot.h"
#include "gateway/bridge/hosts/task.h"
#include "gateway/bridge/stores/picture.h"
#include "gateway/bridge/stores/slot_store.h"

struct inventory_cache {
    const struct mode *mode;
    const struct robot *robot;
    struct slot_store slots;
    /* Every element as last read and then moved, to notice a change that nothing explains. */
    struct picture expected;
    uint64_t changed_at; /* the last request whose answer may be older than a change */
    bool unparsable;
    uint64_t hits;
    uint64_t misses;
    uint64_t drops;
};

/* Serves READ ELEMENT STATUS in hosted mode, from the cache if it can. */
void inventory_serve(struct inventory_cache *cache, struct task *task);

void inventory_prepare(struct inventory_cache *cache, const struct request *request);
void inventory_observe(struct inventory_cache *cache, const struct request *request,
                       const struct backend_result *result);
void inventory_drop(struct inventory_cache *cache);

/* Drops the cache, and gives a library that could not be parsed another chance. */
void inventory_reconsider(struct inventory_cache *cache);

/* "off", "unparsable", "suspended", "cold" or "warm". */
const char *inventory_state_name(const struct inventory_cache *cache);
