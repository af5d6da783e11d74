/* When a library moves from LIO to the built-in target, our own portal still has the port, and
 * `adtgw lio` removes it only once the daemon has taken the new configuration. */
#pragma once

#include "config/config.h"

struct late_listener {
    bool (*listen)(void *context, struct error *error); /* NULL if nothing waits */
    void *context;
    struct error failure;
};

/* As tcmu_server_defer_listening(). */
bool late_listener_begin(struct late_listener *late, const struct config_addresses *addresses,
                         bool (*listen)(void *context, struct error *error), void *context);

void late_listener_try(struct late_listener *late);
