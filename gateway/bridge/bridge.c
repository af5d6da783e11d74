/* One library's bridge: its life, its mode, and the events of its port. */
#include "gateway/bridge/bridge.h"

#include "base/alloc.h"
#include "base/log.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/notice.h"

#include <stdlib.h>

void bridge_settle(struct bridge *bridge)
{
    prevent_reconcile(bridge);
    identity_settle(bridge);
    requests_send(bridge);
    robot_settle(bridge);
}

void bridge_tick(struct bridge *bridge)
{
    requests_tick(bridge);
    reserve_tick(bridge);
    bridge_settle(bridge);
}

/* Nothing that the library knew of us, or we of it, outlives a Port Login. */
static void forget_link(struct bridge *bridge)
{
    requests_end_all(bridge);
    passthrough_forget_logins(bridge);
    robot_link_lost(bridge);
    bridge->reset = (struct reported_reset){0};
    prevent_doubt(bridge);
    notice_everything(bridge);
}

static void on_link_up(void *context, const char *how)
{
    struct bridge *bridge = context;
    log_info("library %s: link up %s", bridge_name(bridge), how);
    forget_link(bridge);
    robot_link_back(bridge);
    inventory_reconsider(bridge);
    identity_refresh(bridge);
    bridge_settle(bridge);
}

static void on_link_down(void *context, const char *reason)
{
    struct bridge *bridge = context;
    log_warning("library %s: link down: %s; hosts are told \"not ready\" until it is back",
                bridge_name(bridge), reason);
    forget_link(bridge);
    bridge_settle(bridge);
}

static void on_ready(void *context)
{
    bridge_settle(context);
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    request_finish(tag, result);
    bridge_settle(context);
}

static void on_changed(void *context, enum backend_change change, uint8_t page)
{
    notice_change(context, change, page);
    bridge_settle(context);
}

static void on_attention(void *context, enum scsi_sense sense)
{
    notice_unit_attention(context, sense);
    attention_raise_for_all(context, sense, NULL);
    bridge_settle(context);
}

static void set_mode(struct bridge *bridge, bool enabled, enum config_mode mode, const char *cause);

static void on_chose(void *context, const struct backend_choice *choice)
{
    set_mode(context, choice->enabled, choice->mode, "the library");
    bridge_settle(context);
}

static void connect_port(struct bridge *bridge)
{
    static const struct backend_events events = {
        .up = on_link_up,
        .down = on_link_down,
        .ready = on_ready,
        .done = on_done,
        .changed = on_changed,
        .attention = on_attention,
        .chose = on_chose,
    };
    const struct gateway *gateway = bridge->gateway;
    bridge->backend = gateway->services->connect(gateway->context, bridge->settings);
    backend_set_events(bridge->backend, &events, bridge);
}

static void disconnect_port(struct bridge *bridge)
{
    backend_set_events(bridge->backend, NULL, NULL);
    forget_link(bridge);
    bridge->gateway->services->disconnect(bridge->gateway->context, bridge->backend);
    bridge->backend = NULL;
}

bool bridge_is_enabled(const struct bridge *bridge)
{
    return bridge->enabled;
}

/* T10/03-077r3, table 29: abort every command, and end every bridging login. */
static void disable(struct bridge *bridge)
{
    if (!bridge->enabled) {
        return;
    }
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        path_lose(path, SENSE_ABORTED_BY_NEXUS_LOSS);
        nexus_luns_changed(path->nexus, path);
    }
    bridge->enabled = false;
    notice_everything(bridge);
}

static void enable(struct bridge *bridge)
{
    bridge->enabled = true;
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        nexus_luns_changed(path->nexus, path);
    }
}

/* Neither keeper of persistent reservations can hand them to the other. */
static void warn_of_reservation_left_behind(const struct bridge *bridge)
{
    if (!bridge_is_hosted(bridge) && bridge->reservations.state.type != RESERVATION_NONE) {
        log_warning("library %s: the persistent reservation made in hosted mode is not enforced in "
                    "passthrough mode; have its holder register and reserve again",
                    bridge_name(bridge));
    } else if (bridge_is_hosted(bridge) && bridge->passthrough.observed.type != RESERVATION_NONE) {
        log_warning("library %s: it keeps a persistent reservation from passthrough mode, which "
                    "will shut out every host; go back to that mode and have its holder release it",
                    bridge_name(bridge));
    }
}

static void set_mode(struct bridge *bridge, bool enabled, enum config_mode mode, const char *cause)
{
    bool was_enabled = bridge->enabled;
    if (enabled == was_enabled && mode == bridge->mode) {
        return;
    }
    disable(bridge);
    bridge->mode = mode;
    if (enabled) {
        enable(bridge);
        warn_of_reservation_left_behind(bridge);
    }
    log_info("library %s: %s, %s mode, as %s asks", bridge_name(bridge),
             enabled ? "enabled" : "disabled", config_mode_name(mode), cause);
    const struct gateway *gateway = bridge->gateway;
    if (enabled != was_enabled && gateway->services->exports_changed) {
        gateway->services->exports_changed(gateway->context);
    }
}

/* Also at each reload, which is how an admin says that a damaged file has been dealt with. */
static void load_state(struct bridge *bridge)
{
    if (saved_file_needs_loading(bridge, SAVED_RESERVATIONS)) {
        reserve_load(bridge);
    }
    if (saved_file_needs_loading(bridge, SAVED_IDENTITY)) {
        identity_load(bridge);
    }
    if (saved_file_needs_loading(bridge, SAVED_MOTION)) {
        robot_load(bridge);
    }
}

struct bridge *bridge_new(struct gateway *gateway, const struct config_library *settings)
{
    struct bridge *bridge = alloc_zeroed(1, sizeof *bridge);
    bridge->gateway = gateway;
    bridge->settings = settings;
    bridge->enabled = settings->enabled;
    bridge->mode = settings->mode;
    list_init(&bridge->paths);
    requests_init(&bridge->requests);
    page_cache_init(&bridge->pages);
    reserve_init(&bridge->reservations);
    list_append(&gateway->bridges, &bridge->node);
    load_state(bridge);
    robot_link_lost(bridge);
    connect_port(bridge);
    return bridge;
}

void bridge_reconfigure(struct bridge *bridge, const struct config_library *settings)
{
    const struct config_library *old = bridge->settings;
    bridge->settings = settings;
    if (!config_same_link(old, settings)) {
        log_info("library %s: its link settings changed, so the link starts again",
                 bridge_name(bridge));
        disconnect_port(bridge);
        connect_port(bridge);
    }
    if (old->inventory_cache != settings->inventory_cache) {
        inventory_reconsider(bridge);
    }
    load_state(bridge);
    backend_configure(bridge->backend, settings);
    set_mode(bridge, settings->enabled, settings->mode, "the configuration");
}

void bridge_free(struct bridge *bridge)
{
    disable(bridge);
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        path_free(path);
    }
    disconnect_port(bridge);
    reserve_free(&bridge->reservations);
    passthrough_free(&bridge->passthrough);
    page_cache_free(&bridge->pages);
    picture_clear(&bridge->picture);
    list_remove(&bridge->node);
    free(bridge);
}
