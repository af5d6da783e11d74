/* Named sets of quirks. Each is our reading of what is published about a family of libraries, with
 * recalled addresses. None has been compared with the machine. */
#pragma once

#include "scsi/element_status.h"
#include "simulator/changer/quirks.h"

struct library_model {
    const char *name;
    const char *summary;
    uint16_t first[ELEMENT_TYPE_COUNT]; /* the addresses, by element_type */
    struct quirks quirks;
};

/* Ends with an entry that has no name. */
extern const struct library_model library_models[];
