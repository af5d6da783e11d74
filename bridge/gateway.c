/* The set of bridges: following the configuration, and sharing out time and saved results. */
#include "bridge/gateway.h"

#include "base/alloc.h"
#include "base/log.h"
#include "bridge/bridge.h"
#include "bridge/hosts/command.h"
#include "bridge/hosts/nexus.h"
#include "bridge/hosts/path.h"
#include "bridge/hosts/task_management.h"
#include "bridge/report/json.h"

#include <stdlib.h>
#include <string.h>

struct gateway {
    struct owner owner;
    struct hosts hosts;
};

struct gateway *gateway_new(const struct gateway_services *services, void *context)
{
    struct gateway *gateway = alloc_zeroed(1, sizeof *gateway);
    gateway->owner =
        (struct owner){.services = services, .context = context, .deadline = TIME_NEVER};
    gateway->hosts.owner = &gateway->owner;
    list_init(&gateway->hosts.units);
    list_init(&gateway->hosts.nexuses);
    list_init(&gateway->hosts.functions);
    return gateway;
}

void gateway_free(struct gateway *gateway)
{
    gateway->owner.shutting_down = true;
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        bridge_free(bridge);
    }
    free(gateway);
}

struct nexus *nexus_open(struct gateway *gateway, const struct nexus_origin *origin,
                         const struct nexus_events *events, void *context)
{
    return nexus_new(&gateway->hosts, origin, events, context);
}

struct bridge *gateway_find(const struct gateway *gateway, const char *library)
{
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        if (strcmp(site_name(&bridge->site), library) == 0) {
            return bridge;
        }
    }
    return NULL;
}

static void settle_all(struct gateway *gateway)
{
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        bridge_settle(bridge);
    }
}

/* A renamed library is a new bridge to the same robot and the same hosts. */
static const struct bridge *predecessor_of(const struct gateway *gateway,
                                           const struct config_library *library)
{
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        if (strcmp(bridge->site.settings->port, library->port) == 0) {
            return strcmp(site_name(&bridge->site), library->name) != 0 ? bridge : NULL;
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
        inherits_motion[i] = old && !robot_is_still(&old->hosted.robot);
    }
    gateway->owner.config = config;
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        const struct config_library *settings =
            config_find_library(config, site_name(&bridge->site));
        if (settings) {
            bridge_reconfigure(bridge, settings);
        } else {
            bridge_free(bridge);
        }
    }
    for (size_t i = 0; i < config->library_count; i++) {
        struct bridge *bridge = gateway_find(gateway, config->libraries[i].name);
        if (!bridge) {
            bridge = bridge_new(&gateway->hosts, &config->libraries[i]);
        }
        bridge->unit.memory.blind |= inherits_hosts[i];
        if (inherits_motion[i]) {
            robot_inherit_motion(&bridge->hosted.robot);
        }
    }
    LIST_EACH (nexus, &gateway->hosts.nexuses, struct nexus, node) {
        nexus_reroute(nexus);
    }
    settle_all(gateway);
}

void gateway_shut_down(struct gateway *gateway)
{
    gateway->owner.shutting_down = true;
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        LIST_EACH (path, &bridge->unit.paths, struct path, in_unit) {
            path_fail_tasks(path, SENSE_LINK_FAILURE);
        }
    }
    settle_all(gateway);
}

void gateway_saved(struct gateway *gateway, uint64_t ticket, const char *failure)
{
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        bridge_saved(bridge, ticket, failure);
    }
}

uint64_t gateway_deadline(const struct gateway *gateway)
{
    return gateway->owner.deadline;
}

void gateway_tick(struct gateway *gateway)
{
    gateway->owner.deadline = TIME_NEVER;
    task_management_tick(&gateway->hosts);
    LIST_EACH (bridge, &gateway->hosts.units, struct bridge, unit.node) {
        commands_expire(&bridge->unit);
        bridge_settle(bridge);
    }
}

bool bridge_is_enabled(const struct bridge *bridge)
{
    return bridge->unit.enabled;
}

const struct robot_drives *bridge_drives(const struct bridge *bridge)
{
    return &bridge->library.drives;
}

json_t *bridge_release(struct bridge *bridge, bool apply)
{
    struct mode *mode = bridge->unit.mode;
    const char *refusal = mode->table->release(mode, false);
    json_t *held = report_holdings(&bridge->unit, refusal);
    const struct saved_file *file = &bridge->files[SAVED_RESERVATIONS];
    json_object_set_new(
        held, "unsaved",
        json_text_or_null(file->state == SAVED_WRITE_FAILED ? file->problem.text : NULL));
    if (apply && !refusal) {
        const json_t *holders = json_object_get(json_object_get(held, "reservation"), "holders");
        const char *holder = json_string_value(json_array_get(holders, 0));
        log_warning("library %s: the admin released what hosts held: %s%s, %zu registrations and "
                    "%zu PREVENTs",
                    site_name(&bridge->site), holder ? "the reservation of " : "no reservation",
                    holder ? holder : "", mode->reservations.registration_count,
                    json_array_size(json_object_get(held, "prevents")));
        mode->table->release(mode, true);
        bridge_settle(bridge);
    }
    return held;
}

json_t *bridge_status(const struct bridge *bridge)
{
    const struct hosted *hosted = &bridge->hosted;
    json_t *status = report_status(
        &bridge->report, &(struct status_sources){&bridge->unit, bridge->files, &hosted->inventory,
                                                  move_check_is_on(&hosted->check)});
    if (!mode_is_on(&hosted->mode) && hosted->mode.reservations.type != RESERVATION_NONE) {
        json_array_append_new(json_object_get(status, "problems"),
                              json_string("a persistent reservation from hosted mode is kept, but "
                                          "is not enforced in passthrough mode; hosts must reserve "
                                          "again"));
    }
    return status;
}

json_t *bridge_picture(const struct bridge *bridge)
{
    return report_picture(&bridge->report, &bridge->unit);
}
