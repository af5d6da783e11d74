/* Everything that can happen to a library between two inventories. */
#pragma once

#include "tests/inventory_cache/fixture.h"

/* Makes one random thing happen, and names it. Afterwards the link is up, but the door may be open
 * and a motion may still be under way. */
const char *event_happen(struct fixture *fixture);
