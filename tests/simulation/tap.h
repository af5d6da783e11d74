/* Shows the model what passes between each port and its user, the gateway's log, and the heap. The
 * linker's --wrap puts these in the way, so the product has no hooks for them. */
#pragma once

#include "tests/simulation/model/model.h"

/* Before either side starts. */
void tap_attach(struct model *model);

/* How many blocks the project's own code holds on the heap. */
long tap_heap_blocks(void);
