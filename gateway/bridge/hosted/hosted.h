/* Hosted mode (T10/03-077r3, 4.2.x.1): the library sees one initiator, and the gateway keeps all
 * that SCSI keeps for each host. */
#pragma once

#include "gateway/bridge/hosted/inventory_cache.h"
#include "gateway/bridge/hosted/prevent.h"
#include "gateway/bridge/hosted/reserve.h"

struct hosted {
    struct mode mode;
    struct reported_reset reset;
    struct prevent prevent;
    struct reserve reserve;
    struct robot robot;
    struct inventory_cache inventory;
};

void hosted_init(struct hosted *hosted, struct unit *unit,
                 struct saved_file files[SAVED_KIND_COUNT]);
