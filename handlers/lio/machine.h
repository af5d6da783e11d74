/* What LIO needs of the machine: modules, ports and the plug-in. Each error names its remedy. */
#pragma once

#include "base/error.h"
#include "handlers/lio/plan.h"

/* As struct lio_wish's find_port. */
bool machine_find_port(const char *wwpn, enum fabric *fabric, struct error *error);

/* The same under the file system's `root`. */
bool machine_find_port_under(const char *root, const char *wwpn, enum fabric *fabric,
                             struct error *error);

/* Whether rtslib's targetctl is running, as it is while its service clears or restores LIO. */
bool machine_is_being_restored(void);

/* Loads the modules that `wanted` needs, and checks what can be checked before the plan's first
 * step. */
bool machine_prepare(const struct list *found, const struct list *wanted,
                     const struct lio_plan *plan, struct error *error);

/* Keeps any other `adtgw lio` from changing configfs until this process ends. */
bool machine_lock(struct error *error);

/* ---- saved_config.c -------------------------------------------------------------------------- */

/* Whether it holds objects of ours; `warning` then has the harm and the remedy. `root` is that of
 * the file system: "" but in tests. */
bool saved_config_has_ours(const char *root, struct error *warning);
