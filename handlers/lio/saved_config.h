/* targetcli saves all of LIO whenever it exits, our objects included, and rtslib's service restores
 * them at boot. That file is theirs, so we only look. */
#pragma once

#include "base/error.h"

/* Whether it holds objects of ours; `warning` then has the harm and the remedy. `root` is that of
 * the file system: "" but in tests. */
bool saved_config_has_ours(const char *root, struct error *warning);
