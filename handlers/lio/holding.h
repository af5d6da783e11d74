/* When a LUN comes or goes, LIO raises 06/3F/0E on each of the host's other LUNs. That fails the
 * next command to a drive, and with it a backup. So a host's LUNs stay as they are for as long as
 * it uses a drive that the change does not concern. */
#pragma once

#include "base/error.h"
#include "handlers/lio/tree.h"

#include <stdint.h>

enum {
    QUIET_SECONDS = 30,    /* with no command, after which a drive is not in use */
    POLLING_SECONDS = 300, /* of commands that move less than 1 MiB, after which it is not either */
};

/* What has been seen of each host's use of each drive. A list of private records. */
void drive_use_free(struct list *uses);

/* Reads LIO's counters, and sets `in_use` on the mappings of `found`. Call it each second: what it
 * sees for the first time is taken to have just happened. */
void drive_use_sample(struct list *uses, struct list *found, const char *configfs, uint64_t now);

/* Takes out of `wanted` the changes that must wait. If there are any, it says so and is true. */
bool hold_back(const struct list *found, struct list *wanted, struct error *notice);
