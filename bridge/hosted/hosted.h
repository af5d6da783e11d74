/* Hosted mode (T10/03-077r3, 4.2.x.1): the library sees one initiator, and the gateway keeps all
 * that SCSI keeps for each host. */
#pragma once

#include "bridge/hosted/inventory_fill.h"
#include "bridge/hosted/move_check.h"
#include "bridge/hosted/prevent.h"
#include "bridge/hosted/reserve.h"

struct hosted {
    struct mode mode;
    struct attention attention;
    struct prevent prevent;
    struct reserve reserve;
    struct robot robot;
    struct move_check check;
    struct inventory_cache inventory;
    struct inventory_fill fill;
};

void hosted_init(struct hosted *hosted, struct unit *unit,
                 struct saved_file files[SAVED_KIND_COUNT]);
