/* What the service does about drives between its passes. */
#pragma once

#include "config/config.h"
#include "handlers/tcmu/channel.h"

#include <jansson.h>

/* Whether a drive has come, gone or got a name since the last call. `seen` is its memory. */
bool drives_have_changed(const struct config *config, struct buffer *seen);

/* Tells the daemon of `all`, a lio_result's drives, and the log of how they differ from `before`.
 */
void drives_announce(struct channel *channel, const json_t *before, json_t *all);
