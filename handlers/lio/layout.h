/* What a configuration wants of configfs, given what is there already. No I/O.
 *
 * A target that someone else made, say for the library's tape drives, is shared: we add our LUNs
 * and mappings to it, and the ACLs that it lacks, and change nothing that it has. */
#pragma once

#include "handlers/lio/drives.h"

struct lio_wish {
    const struct config *config; /* NULL to want nothing */
    uint64_t enabled;            /* bit N: hosts see library N */
    const char *handler_socket;  /* absolute */
    /* Which fabric drives the local port that has a WWPN. Asked only under fc_fabric = auto. */
    bool (*find_port)(const char *wwpn, enum fabric *fabric, struct error *error);
    const struct robot_report *reports; /* one for each library; NULL if no robot has been asked */
    bool patient;                       /* as in struct lio_drives */
    struct list *drive_uses;            /* as in holding.h; NULL to hold nothing back */
};

/* Adds our objects to the empty `wanted`, with the settled `drives`. False, with the remedy, if the
 * wish cannot be met or clashes with something in `found` that is not ours. */
bool lio_lay_out(const struct lio_wish *wish, struct lio_drives *drives, const struct list *found,
                 struct list *wanted, struct error *error);
