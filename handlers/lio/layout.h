/* What a configuration wants of configfs, given what is there already. No I/O.
 *
 * A target that someone else made, say for the library's tape drives, is shared: we add our LUNs
 * and mappings to it, and the ACLs that it lacks, and change nothing that it has. */
#pragma once

#include "config/config.h"
#include "handlers/lio/tree.h"

struct lio_wish {
    const struct config *config; /* NULL to want nothing */
    uint64_t enabled;            /* bit N: hosts see library N */
    const char *handler_socket;  /* absolute */
    /* Which fabric drives the local port that has a WWPN. Asked only under fc_fabric = auto. */
    bool (*find_port)(const char *wwpn, enum fabric *fabric, struct error *error);
};

/* Adds our objects to the empty `wanted`. False, with the remedy, if the wish cannot be met or
 * clashes with something in `found` that is not ours. */
bool lio_lay_out(const struct lio_wish *wish, const struct list *found, struct list *wanted,
                 struct error *error);
