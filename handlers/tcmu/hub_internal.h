/* What hub.c, which knows peers and `adtgw lio`, shares with hub_device.c, which knows nexuses. */
#pragma once

#include "base/list.h"
#include "handlers/tcmu/exports.h"
#include "handlers/tcmu/hub.h"
#include "handlers/tcmu/protocol.h"

enum {
    SESSION_MEMORY = 8 /* parallel sessions of one host; the oldest is forgotten */
};

enum peer_role {
    PEER_NEW,
    PEER_PLUG_IN,
    PEER_FOLLOWER,
    PEER_CLOSING,
};

struct hub_peer {
    struct hub *hub;
    void *connection;
    enum peer_role role;
    uint16_t version;
    struct buffer input;
    struct hub_device *device; /* of a PEER_PLUG_IN */
};

/* One host's path to one library. It outlasts the plug-in's connection, since a host stays logged
 * in, and keeps its reservation, while tcmu-runner restarts. */
struct hub_device {
    struct list node;
    struct hub *hub;
    char name[DEVICE_NAME_SIZE];
    struct hub_peer *peer; /* may be NULL */
    struct nexus *nexus;   /* NULL until the host's first command */
    struct list tasks;
    uint64_t last_request; /* the hub's request_count when the host was last heard */
    struct handler_session sessions[SESSION_MEMORY]; /* those seen, newest first */
    bool warned_of_direction; /* once, so that a polling host cannot fill the log */
};

struct hub {
    struct gateway *gateway;
    const struct hub_services *services;
    struct lio_exports exports;
    struct list devices;
    uint64_t request_count;

    const struct config *config;
    struct buffer config_file;
    uint64_t enabled;
    struct buffer reports; /* a HANDLER_REPORT for each library that exports drives */
    uint64_t generation;   /* of those three */
    json_t *drives;        /* by library, as `adtgw lio` last gave them */
    struct hub_peer *follower;
    uint64_t applied_generation;
    struct error lio_failure; /* empty if there is none */
};

void peer_send(struct hub_peer *peer, const struct handler_message *message);

/* Nothing more is read from the peer or sent to it. */
void peer_close(struct hub_peer *peer);

struct hub_device *device_new(struct hub *hub, const char *name);
void device_free(struct hub_device *device);

/* False if the message is not one that a plug-in sends. */
bool device_receive(struct hub_device *device, const struct handler_message *message);

/* The plug-in is gone, and with it every host's wait for the device's open commands. */
void device_detach(struct hub_device *device);

/* I_T nexus loss. Open commands are completed with an error, since LIO waits for them. */
void device_lose_nexus(struct hub_device *device);

/* ---- hub_session.c ------------------------------------------------------------------------- */

/* The requests that follow are from this session. If it has replaced another, the nexus ends. */
void device_see_session(struct hub_device *device, const struct handler_session *session);

/* `adtgw lio` has answered a probe: the host is not logged in. */
void device_see_absence(struct hub_device *device, uint64_t probe);

/* ---- hub_drives.c -------------------------------------------------------------------------- */

/* Brings `reports` up to date. True if they have changed. */
bool hub_collect_reports(struct hub *hub);

/* False if the HANDLER_DRIVES is malformed. */
bool hub_take_drives(struct hub *hub, const struct handler_message *message);

/* After a change of `config`. */
void hub_forget_old_drives(struct hub *hub);
