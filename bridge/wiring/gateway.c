/* The set of bridges: building each from its layers, following the configuration, and sharing out
 * time and saved results. */
#include "bridge/gateway.h"

#include "base/alloc.h"
#include "bridge/changer/inventory_cache.h"
#include "bridge/passthrough/passthrough.h"

#include <stdlib.h>
#include <string.h>

struct gateway {
    struct owner owner;
    struct router router;
};

/* A library's robot, as a unit. */
struct bridge {
    struct unit unit;
    const struct layout *layout;
    struct robot *robot;
    const struct element_view *view;
};

#define EACH_BRIDGE(bridge, gateway)                                                               \
    LIST_EACH (bridge, &(gateway)->router.units, struct bridge, unit.node)

/* The layers are added from the bottom. A command is admitted and prepared from the bottom up, and
 * offered for serving from the top down. */
static struct bridge *bridge_new(struct gateway *gateway, const struct config_library *settings)
{
    static const struct unit_type changer = {
        .opcodes = changer_opcodes,
        .offline = {DEVICE_MEDIUM_CHANGER, "ADTGW", "LIBRARY OFFLINE", "0000", NULL},
        .nameless = {DEVICE_MEDIUM_CHANGER, "ADTGW", "ADI CHANGER", "0001", NULL}};
    struct bridge *bridge = alloc_zeroed(1, sizeof *bridge);
    struct unit *unit = &bridge->unit;
    unit_init(unit, &gateway->owner, &changer, settings);

    passthrough_add(unit, logins_new(unit));
    passthrough_release_add(unit);

    required_add(unit);
    hosted_tmfs_add(unit);
    struct attention *attention = attention_new(unit);
    prevent_add(unit);
    reserve_add(unit);
    cached_pages_add(unit, attention);

    bridge->layout = layout_new(unit);
    struct element_view *view = element_view_new(unit, bridge->layout);
    bridge->view = view;
    move_log_add(unit, element_view_map(view));
    bridge->robot = robot_new(unit);
    move_check_add(unit, bridge->layout, bridge->robot);
    struct inventory_cache *cache =
        inventory_cache_new(unit, attention, bridge->layout, bridge->robot);
    inventory_fill_add(unit, cache, attention);

    list_append(&gateway->router.units, &unit->node);
    unit_start(unit);
    return bridge;
}

static void bridge_free(struct bridge *bridge)
{
    unit_end(&bridge->unit);
    list_remove(&bridge->unit.node);
    free(bridge);
}

struct gateway *gateway_new(const struct gateway_services *services, void *context)
{
    struct gateway *gateway = alloc_zeroed(1, sizeof *gateway);
    gateway->owner =
        (struct owner){.services = services, .context = context, .deadline = TIME_NEVER};
    gateway->router.owner = &gateway->owner;
    list_init(&gateway->router.units);
    list_init(&gateway->router.nexuses);
    list_init(&gateway->router.tmfs);
    return gateway;
}

void gateway_free(struct gateway *gateway)
{
    gateway->owner.shutting_down = true;
    EACH_BRIDGE (bridge, gateway) {
        bridge_free(bridge);
    }
    free(gateway);
}

struct nexus *nexus_open(struct gateway *gateway, const struct nexus_origin *origin,
                         const struct nexus_events *events, void *context)
{
    return nexus_new(&gateway->router, origin, events, context);
}

static const char *name_of(const struct bridge *bridge)
{
    return runtime_name(&bridge->unit.runtime);
}

struct bridge *gateway_find(const struct gateway *gateway, const char *library)
{
    EACH_BRIDGE (bridge, gateway) {
        if (strcmp(name_of(bridge), library) == 0) {
            return bridge;
        }
    }
    return NULL;
}

/* A renamed library is a new bridge to the same robot and the same hosts. */
static const struct bridge *predecessor_of(const struct gateway *gateway,
                                           const struct config_library *library)
{
    EACH_BRIDGE (bridge, gateway) {
        if (strcmp(bridge->unit.runtime.settings->port, library->port) == 0) {
            return strcmp(name_of(bridge), library->name) != 0 ? bridge : NULL;
        }
    }
    return NULL;
}

void gateway_configure(struct gateway *gateway, const struct config *config)
{
    bool inherits_hosts[CONFIG_LIBRARY_LIMIT] = {false};
    bool inherits_motion[CONFIG_LIBRARY_LIMIT] = {false};
    for (size_t i = 0; i < config->library_count; i++) {
        const struct bridge *old = predecessor_of(gateway, &config->libraries[i]);
        inherits_hosts[i] = old;
        inherits_motion[i] = old && !robot_is_still(old->robot);
    }
    gateway->owner.config = config;
    EACH_BRIDGE (bridge, gateway) {
        const struct config_library *settings = config_find_library(config, name_of(bridge));
        if (settings) {
            unit_reconfigure(&bridge->unit, settings);
        } else {
            bridge_free(bridge);
        }
    }
    for (size_t i = 0; i < config->library_count; i++) {
        struct bridge *bridge = gateway_find(gateway, config->libraries[i].name);
        if (!bridge) {
            bridge = bridge_new(gateway, &config->libraries[i]);
        }
        bridge->unit.memory.is_partial |= inherits_hosts[i];
        if (inherits_motion[i]) {
            robot_inherit_motion(bridge->robot);
        }
    }
    LIST_EACH (nexus, &gateway->router.nexuses, struct nexus, node) {
        nexus_reroute(nexus);
    }
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it misses that a freed one left the list */
    EACH_BRIDGE (bridge, gateway) {
        unit_settle(&bridge->unit);
    }
}

void gateway_shut_down(struct gateway *gateway)
{
    gateway->owner.shutting_down = true;
    EACH_BRIDGE (bridge, gateway) {
        LIST_EACH (path, &bridge->unit.paths, struct path, in_unit) {
            path_fail_tasks(path, SENSE_LINK_FAILURE);
        }
        saved_files_hasten(&bridge->unit.runtime);
        unit_settle(&bridge->unit);
    }
}

void gateway_saved(struct gateway *gateway, uint64_t ticket, const char *failure)
{
    EACH_BRIDGE (bridge, gateway) {
        if (saved_files_finish(&bridge->unit.runtime, ticket, failure)) {
            unit_settle(&bridge->unit);
        }
    }
}

uint64_t gateway_deadline(const struct gateway *gateway)
{
    return gateway->owner.deadline;
}

void gateway_tick(struct gateway *gateway)
{
    gateway->owner.deadline = TIME_NEVER;
    tmfs_tick(&gateway->router);
    EACH_BRIDGE (bridge, gateway) {
        runtime_tick(&bridge->unit.runtime);
        unit_settle(&bridge->unit);
    }
}

bool bridge_is_enabled(const struct bridge *bridge)
{
    return bridge->unit.enabled;
}

const struct robot_drives *bridge_drives(const struct bridge *bridge)
{
    return layout_drives(bridge->layout);
}

json_t *bridge_release(struct bridge *bridge, bool apply)
{
    return unit_release(&bridge->unit, apply);
}

json_t *bridge_status(const struct bridge *bridge)
{
    return unit_status(&bridge->unit);
}

json_t *bridge_elements(const struct bridge *bridge)
{
    return element_view_json(bridge->view);
}
