/* The inventory cache: when the slot store may be filled, when it may answer, and what drops it.
 * A wrong inventory is worse than a slow one, so any doubt forwards the request. */
#pragma once

#include "gateway/bridge/inventory/slot_store.h"
#include "gateway/bridge/picture.h"
#include "gateway/bridge/request.h"

struct inventory_cache {
    struct slot_store slots;
    /* Every element as last read and then moved, to notice a change that nothing explains. */
    struct picture expected;
    /* Rises whenever elements may change, to tell an answer that was then in flight. */
    uint64_t epoch;
    bool unparsable;
    uint64_t hits;
    uint64_t misses;
    uint64_t drops;
};

/* Serves READ ELEMENT STATUS in hosted mode, from the cache if it can. */
void inventory_serve(struct task *task);

void inventory_prepare(struct request *request);
void inventory_observe(const struct request *request, const struct backend_result *result);
void inventory_drop(struct bridge *bridge);

/* Drops the cache, and gives a library that could not be parsed another chance. */
void inventory_reconsider(struct bridge *bridge);

/* "off", "unparsable", "suspended", "cold" or "warm". */
const char *inventory_state_name(const struct bridge *bridge);
