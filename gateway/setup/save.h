/* Putting a new config file in place, and never over an admin's work. */
#pragma once

#include "gateway/setup/draft.h"

/* config/adtgw.conf, as the package installs it. */
extern const char *const setup_sample;

/* Writes `draft` to `path` if that is missing, empty, the sample, or the same draft less its hosts.
 * The file keeps its owner and group, and other users cannot read it if it holds a secret. */
bool setup_save(const struct draft *draft, const char *path, struct error *error);
