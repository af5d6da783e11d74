/* Filling the inventory cache while the link is idle, in pieces small enough to yield to hosts.
 * Where damage can pass unseen, every slot is then read a second time. */
#pragma once

#include "bridge/hosted/inventory_cache.h"

struct inventory_fill {
    struct inventory_cache *cache;
    bool reading;
    bool proving;   /* that read is to show that the library takes the usual request */
    uint16_t piece; /* slots in one read; it follows how long they take */
    uint64_t asked_at;
    uint64_t resume_at;
    uint64_t setback; /* the wait after a read that was of no use; it doubles until all is filled */
    /* What the library has refused. Start from {0}. */
    struct fill_refusals {
        uint16_t piece; /* the smallest; 0 if none */
        bool proof;
    } refused;
};

/* A host is using the library, and its next command may follow at once. */
void inventory_fill_yield(struct inventory_fill *fill);

void inventory_fill_settle(struct inventory_fill *fill);
