/* The inventory cache: when the slot store may be filled, when it may answer, and what drops it. A
 * wrong inventory is worse than a slow one, so whatever is uncertain is asked of the library. */
#pragma once

#include "bridge/changer/changer.h"
#include "bridge/changer/slot_store.h"

struct inventory_cache *inventory_cache_new(struct unit *unit, struct attention *attention,
                                            const struct layout *layout, const struct robot *robot);

/* The layer that fills it while the link is idle. */
void inventory_fill_add(struct unit *unit, const struct inventory_cache *cache,
                        const struct attention *attention);

/* ---- For that layer ------------------------------------------------------------------------ */

bool inventory_is_on(const struct inventory_cache *cache);
const struct slot_store *inventory_slots(const struct inventory_cache *cache);

/* Whether answers may be kept now. */
bool inventory_may_learn(const struct inventory_cache *cache);

/* Whether that holds, and nothing can have changed since `request` was sent. */
bool inventory_is_current(const struct inventory_cache *cache, const struct request *request);

/* Whether the store has kept the answer to `request`, which has just ended. */
bool inventory_has_learned(const struct inventory_cache *cache, const struct request *request);

/* Whether the slots that have been read once are to be read again. */
bool inventory_wants_second_reads(const struct inventory_cache *cache);

/* A read of every slot, in the format that hosts use. */
struct element_request inventory_usual_read(const struct inventory_cache *cache);
