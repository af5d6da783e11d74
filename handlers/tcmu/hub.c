/* Peers of the handler socket, and the conversation with `adtgw lio`. */
#include "base/alloc.h"
#include "base/log.h"
#include "base/text.h"
#include "handlers/tcmu/hub_internal.h"

#include <stdlib.h>
#include <string.h>

void peer_send(struct hub_peer *peer, const struct handler_message *message)
{
    struct buffer bytes = {0};
    handler_encode(&bytes, message);
    peer->hub->services->send(peer->connection, bytes);
}

static void end_role(struct hub_peer *peer)
{
    enum peer_role role = peer->role;
    peer->role = PEER_CLOSING;
    if (role == PEER_PLUG_IN) {
        device_detach(peer->device);
    } else if (role == PEER_FOLLOWER) {
        peer->hub->follower = NULL;
    }
}

void peer_close(struct hub_peer *peer)
{
    if (peer->role != PEER_CLOSING) {
        end_role(peer);
        peer->hub->services->close(peer->connection);
    }
}

void hub_refuse(struct hub_peer *peer, const char *reason)
{
    peer_send(peer, &(struct handler_message){
                        .type = HANDLER_REFUSAL, .data = reason, .length = strlen(reason)});
    peer_close(peer);
}

static struct hub_device *find_device(const struct hub *hub, const struct handler_message *naming)
{
    LIST_EACH (device, &hub->devices, struct hub_device, node) {
        if (handler_data_equals(naming, device->name)) {
            return device;
        }
    }
    return NULL;
}

static void attach(struct hub_peer *peer, const struct handler_message *message)
{
    struct hub *hub = peer->hub;
    const struct lio_export *item = exports_find(&hub->exports, message->data, message->length);
    if (!item) {
        hub_refuse(peer, "the daemon's configuration has no such export; run `adtgw reload`, and "
                         "check that `adtgw lio` is running");
        return;
    }
    struct hub_device *device = find_device(hub, message);
    if (!device) {
        device = device_new(hub, item->device);
    } else if (device->peer) {
        peer_close(device->peer);
    }
    device->peer = peer;
    peer->device = device;
    peer->role = PEER_PLUG_IN;
}

static void send_config(struct hub *hub)
{
    hub->generation++;
    if (hub->follower && hub->follower->version > HANDLER_OLDEST_VERSION &&
        hub->reports.length > 0) {
        struct buffer copy = {0};
        buffer_append(&copy, hub->reports.data, hub->reports.length);
        hub->services->send(hub->follower->connection, copy);
    }
    if (hub->follower) {
        peer_send(hub->follower, &(struct handler_message){.type = HANDLER_CONFIG,
                                                           .tag = hub->generation,
                                                           .enabled = hub->enabled,
                                                           .data = hub->config_file.data,
                                                           .length = hub->config_file.length});
    }
}

static void follow(struct hub_peer *peer)
{
    struct hub *hub = peer->hub;
    if (hub->follower) {
        peer_close(hub->follower);
    }
    hub->follower = peer;
    hub->lio_failure.text[0] = '\0';
    peer->role = PEER_FOLLOWER;
    send_config(hub);
}

static bool receive_greeting(struct hub_peer *peer, const struct handler_message *message)
{
    if (message->type != HANDLER_ATTACH && message->type != HANDLER_FOLLOW) {
        return false;
    }
    peer->version = message->version;
    if (message->version < HANDLER_OLDEST_VERSION || message->version > HANDLER_VERSION) {
        struct error reason;
        error_set(&reason,
                  "the daemon speaks version %d of the handler protocol, not %u; after an upgrade, "
                  "restart the daemon, `adtgw lio` and tcmu-runner",
                  HANDLER_VERSION, message->version);
        hub_refuse(peer, reason.text);
    } else if (message->type == HANDLER_ATTACH) {
        attach(peer, message);
    } else {
        follow(peer);
    }
    return true;
}

static bool receive_from_follower(struct hub *hub, const struct handler_message *message)
{
    switch (message->type) {
    case HANDLER_APPLIED:
        hub->applied_generation = message->tag;
        text_escape(hub->lio_failure.text, sizeof hub->lio_failure.text, message->data,
                    message->length);
        return true;
    case HANDLER_DRIVES:
        return hub_take_drives(hub, message);
    case HANDLER_ABSENT:
        device_see_absence(find_device(hub, message), message->tag);
        return true;
    default:
        return false;
    }
}

static bool receive(void *context, const struct handler_message *message)
{
    struct hub_peer *peer = context;
    switch (peer->role) {
    case PEER_NEW:
        return receive_greeting(peer, message);
    case PEER_PLUG_IN:
        if (message->type == HANDLER_SESSION) {
            device_see_session(peer->device, &message->session);
            return true;
        }
        return device_receive(peer->device, message);
    case PEER_FOLLOWER:
        return receive_from_follower(peer->hub, message);
    case PEER_CLOSING:
        break;
    }
    return false;
}

void hub_receive(struct hub_peer *peer, const void *data, size_t length)
{
    if (peer->role == PEER_CLOSING) {
        return;
    }
    buffer_append(&peer->input, data, length);
    if (!handler_decode(&peer->input, HANDLER_TO_DAEMON_LIMIT, receive, peer) &&
        peer->role != PEER_CLOSING) {
        log_warning("handler socket: closed a connection that sent a malformed message; only "
                    "handler_adt.so and `adtgw lio` should use this socket");
        peer_close(peer);
    }
}

struct hub_peer *hub_connect(struct hub *hub, void *connection)
{
    struct hub_peer *peer = alloc_zeroed(1, sizeof *peer);
    peer->hub = hub;
    peer->connection = connection;
    return peer;
}

void hub_disconnect(struct hub_peer *peer)
{
    end_role(peer);
    buffer_free(&peer->input);
    free(peer);
}

void hub_check_sessions(struct hub *hub)
{
    /* While `adtgw lio` is busy, probes would only pile up. */
    bool can_ask = hub->follower && !hub_lio_is_behind(hub);
    struct buffer probes = {0};
    LIST_EACH (device, &hub->devices, struct hub_device, node) {
        if (!device->peer && !hub->follower) {
            /* With neither `adtgw lio` nor a plug-in, as after `adtgw lio --teardown`, nothing can
             * report the host's logout. */
            device_free(device);
        } else if (device->nexus && can_ask) {
            handler_encode(&probes, &(struct handler_message){.type = HANDLER_PROBE,
                                                              .tag = device->last_request,
                                                              .data = device->name,
                                                              .length = strlen(device->name)});
        }
    }
    if (probes.length > 0) {
        hub->services->send(hub->follower->connection, probes);
    }
}

bool hub_has_devices(const struct hub *hub)
{
    return !list_is_empty(&hub->devices);
}

void hub_configure(struct hub *hub, const struct running_config *running, uint64_t enabled)
{
    const struct config *config = running->config;
    exports_free(&hub->exports);
    exports_list(config, &hub->exports); /* `adtgw lio` reports too long a list */
    LIST_EACH (device, &hub->devices, struct hub_device, node) {
        if (!exports_find(&hub->exports, device->name, strlen(device->name))) {
            device_free(device);
        }
    }
    hub->config = config;
    hub_forget_old_drives(hub);
    hub_collect_reports(hub);
    buffer_free(&hub->config_file);
    buffer_append(&hub->config_file, running->file, running->file_length);
    hub->enabled = enabled;
    send_config(hub);
}

void hub_set_enabled(struct hub *hub, uint64_t enabled)
{
    if (hub_collect_reports(hub) || enabled != hub->enabled) {
        hub->enabled = enabled;
        send_config(hub);
    }
}

bool hub_lio_is_behind(const struct hub *hub)
{
    return hub->follower && hub->applied_generation != hub->generation;
}

const char *hub_lio_failure(const struct hub *hub)
{
    return hub->follower && hub->lio_failure.text[0] ? hub->lio_failure.text : NULL;
}

const char *hub_problem(const struct hub *hub)
{
    if (!hub->follower && config_uses_frontend(hub->config, FRONTEND_LIO)) {
        return "`adtgw lio` is not running, so LIO does not follow the configuration and lost "
               "hosts go unnoticed; start it as root (systemctl start adtgw-lio)";
    }
    return hub_lio_failure(hub);
}

struct hub *hub_new(struct gateway *gateway, const struct hub_services *services)
{
    struct hub *hub = alloc_zeroed(1, sizeof *hub);
    hub->gateway = gateway;
    hub->services = services;
    static const struct config nothing;
    hub->config = &nothing;
    hub->drives = json_object();
    list_init(&hub->devices);
    return hub;
}

void hub_free(struct hub *hub)
{
    LIST_EACH (device, &hub->devices, struct hub_device, node) {
        device_free(device);
    }
    exports_free(&hub->exports);
    buffer_free(&hub->config_file);
    buffer_free(&hub->reports);
    json_decref(hub->drives);
    free(hub);
}
