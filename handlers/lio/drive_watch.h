/* What the service does about drives between its passes. */
#pragma once

#include "config/config.h"
#include "handlers/tcmu/channel.h"

#include <jansson.h>

/* Start from zeros, and again with each new config. */
struct drive_watch {
    struct buffer event_count; /* the kernel's, of changes to any device */
    uint64_t alert_until;
    struct buffer seen;
};

/* Whether a drive has come, gone or got a name since the last call. */
bool drives_have_changed(struct drive_watch *watch, const struct config *config, uint64_t now);
void drive_watch_free(struct drive_watch *watch);

/* Tells the daemon of `all`, a lio_result's drives, and the log of how they differ from `before`.
 */
void drives_announce(struct channel *channel, const json_t *before, json_t *all);
