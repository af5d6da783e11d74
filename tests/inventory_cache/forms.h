/* Random forms of READ ELEMENT STATUS, thick around every boundary. */
#pragma once

#include "simulator/changer/inventory.h"
#include "tests/simulation/world/random.h"

/* VOLTAG, CURDATA and DVCID. */
struct element_request form_of_random_flags(struct random *random);

/* Most forms ask for slots, with the flags of `habit`, as one client would. */
struct element_request form_choose(struct random *random, const struct layout *layout,
                                   const struct element_request *habit);

/* An allocation length for a report that has `whole_length` bytes. */
uint32_t form_choose_allocation(struct random *random, size_t whole_length);
