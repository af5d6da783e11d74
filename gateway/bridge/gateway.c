/* The set of bridges: following the configuration, and sharing out time and saved results. */
#include "base/alloc.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/task_management.h"

#include <stdlib.h>
#include <string.h>

struct gateway *gateway_new(const struct gateway_services *services, void *context)
{
    struct gateway *gateway = alloc_zeroed(1, sizeof *gateway);
    gateway->services = services;
    gateway->context = context;
    gateway->deadline = TIME_NEVER;
    list_init(&gateway->bridges);
    list_init(&gateway->nexuses);
    list_init(&gateway->functions);
    return gateway;
}

void gateway_free(struct gateway *gateway)
{
    gateway->shutting_down = true;
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        bridge_free(bridge);
    }
    free(gateway);
}

uint64_t gateway_now(const struct gateway *gateway)
{
    return gateway->services->now(gateway->context);
}

struct bridge *gateway_find(const struct gateway *gateway, const char *library)
{
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        if (strcmp(bridge_name(bridge), library) == 0) {
            return bridge;
        }
    }
    return NULL;
}

static void settle_all(struct gateway *gateway)
{
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        bridge_settle(bridge);
    }
}

/* A renamed library is a new bridge to the same robot. */
static bool takes_over_moving_robot(const struct gateway *gateway,
                                    const struct config_library *library)
{
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        if (strcmp(bridge->settings->port, library->port) == 0) {
            return strcmp(bridge_name(bridge), library->name) != 0 && !robot_is_still(bridge);
        }
    }
    return false;
}

void gateway_configure(struct gateway *gateway, const struct config *config)
{
    bool inherits_motion[CONFIG_LIBRARY_LIMIT] = {false};
    for (size_t i = 0; i < config->library_count; i++) {
        inherits_motion[i] = takes_over_moving_robot(gateway, &config->libraries[i]);
    }
    gateway->config = config;
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        const struct config_library *settings = config_find_library(config, bridge_name(bridge));
        if (settings) {
            bridge_reconfigure(bridge, settings);
        } else {
            bridge_free(bridge);
        }
    }
    for (size_t i = 0; i < config->library_count; i++) {
        struct bridge *bridge = gateway_find(gateway, config->libraries[i].name);
        if (!bridge) {
            bridge = bridge_new(gateway, &config->libraries[i]);
        }
        if (inherits_motion[i]) {
            robot_inherit_motion(bridge);
        }
    }
    LIST_EACH (nexus, &gateway->nexuses, struct nexus, node) {
        nexus_reroute(nexus);
    }
    settle_all(gateway);
}

void gateway_shut_down(struct gateway *gateway)
{
    gateway->shutting_down = true;
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
            path_fail_tasks(path, SENSE_LINK_FAILURE);
        }
    }
    settle_all(gateway);
}

void gateway_saved(struct gateway *gateway, uint64_t ticket, const char *failure)
{
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        enum saved_kind kind = SAVED_KIND_COUNT;
        if (!saved_file_finish(bridge, ticket, failure, &kind)) {
            continue;
        }
        if (kind == SAVED_RESERVATIONS) {
            reserve_saved(bridge, !failure);
        }
        bridge_settle(bridge);
    }
}

void gateway_schedule(struct gateway *gateway, uint64_t when)
{
    if (when < gateway->deadline) {
        gateway->deadline = when;
        gateway->services->wake(gateway->context);
    }
}

bool gateway_is_due(struct gateway *gateway, uint64_t deadline)
{
    if (gateway_now(gateway) >= deadline) {
        return true;
    }
    gateway_schedule(gateway, deadline);
    return false;
}

uint64_t gateway_deadline(const struct gateway *gateway)
{
    return gateway->deadline;
}

void gateway_tick(struct gateway *gateway)
{
    gateway->deadline = TIME_NEVER;
    task_management_tick(gateway);
    LIST_EACH (bridge, &gateway->bridges, struct bridge, node) {
        bridge_tick(bridge);
    }
}
