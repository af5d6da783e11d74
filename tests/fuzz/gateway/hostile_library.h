/* A library that speaks sound ADT but lies in SCSI. It starts from the simulated library's true
 * answer, so that a small lie reaches deep into the caches. */
#pragma once

#include "base/wire.h"
#include "tests/simulation/world/world.h"

struct hostile_library {
    struct world *world;
    struct reader lies; /* one for each request; once they run out it tells the truth */
};

/* Starts the world's library, and takes over its port. */
void hostile_library_start(struct hostile_library *library);

/* A length byte, and then that many bytes, or as many as are left. */
struct reader read_chunk(struct reader *in);
