/* The daemon's side of the handler protocol, with no I/O and no clock. server.c drives it. */
#pragma once

#include "base/buffer.h"
#include "handlers/tcmu/server.h"

struct hub;
struct hub_peer;

/* None of these may call back into the hub. */
struct hub_services {
    /* Takes over the bytes. */
    void (*send)(void *connection, struct buffer bytes);
    /* Asks for the connection to be closed, and for hub_disconnect() after that. */
    void (*close)(void *connection);
};

struct hub *hub_new(struct gateway *gateway, const struct hub_services *services);

/* Disconnect every peer first. */
void hub_free(struct hub *hub);

void hub_configure(struct hub *hub, const struct running_config *running, uint64_t enabled);
void hub_set_enabled(struct hub *hub, uint64_t enabled);

struct hub_peer *hub_connect(struct hub *hub, void *connection);
void hub_receive(struct hub_peer *peer, const void *data, size_t length);
void hub_disconnect(struct hub_peer *peer);

/* Tells the peer why it is not served, and closes it. */
void hub_refuse(struct hub_peer *peer, const char *reason);

/* Asks `adtgw lio` whether the host of each nexus is still logged in. Call it regularly,
 * for as long as hub_has_devices(). */
void hub_check_sessions(struct hub *hub);
bool hub_has_devices(const struct hub *hub);

/* Whether `adtgw lio` is connected and has yet to act on a change. */
bool hub_lio_is_behind(const struct hub *hub);

/* Why the connected `adtgw lio` could not make the last change that it tried; else NULL. */
const char *hub_lio_failure(const struct hub *hub);

/* As tcmu_server_drives(). */
json_t *hub_drives(const struct hub *hub, const char *name);

/* As tcmu_server_problem(). */
const char *hub_problem(const struct hub *hub);
