/* The inventory cache: when the slot store may be filled, when it may answer, and what drops it.
 * A wrong inventory is worse than a slow one, so any doubt forwards the request. */
#pragma once

#include "bridge/hosted/attention.h"
#include "bridge/hosted/robot.h"
#include "bridge/stores/picture.h"
#include "bridge/stores/slot_store.h"

struct inventory_cache {
    const struct mode *mode;
    const struct robot *robot;
    struct attention *attention;
    struct slot_store slots;
    /* Every element as last read and then moved, to notice a change that nothing explains. */
    struct picture expected;
    uint64_t changed_at; /* the last request whose answer may be older than a change */
    uint64_t taught_by;  /* the last request from whose answer the store learned */
    bool unparsable;
    struct element_request last_read; /* by a host; its type is 0 until there is one */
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

/* Whether answers may be kept now. This gives the store the library's range of slots. */
bool inventory_may_learn(struct inventory_cache *cache);

/* A read of every slot, in the format that hosts use. */
struct element_request inventory_usual_read(const struct inventory_cache *cache);

/* Drops the cache, and gives a library that could not be parsed another chance. */
void inventory_reconsider(struct inventory_cache *cache);

/* "off", "unparsable", "suspended", "cold" or "warm". */
const char *inventory_state_name(const struct inventory_cache *cache);
