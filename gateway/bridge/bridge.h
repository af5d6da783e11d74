/* The inside of the gateway's core: the gateway, and its bridge to each library.
 *
 * Work enters from a front end, from the port, or from the owner. Each entry changes state and
 * queues requests, and ends with bridge_settle(), which sends whatever can now be sent. */
#pragma once

#include "base/clock.h"
#include "gateway/bridge/attention.h"
#include "gateway/bridge/gateway.h"
#include "gateway/bridge/hosted/prevent.h"
#include "gateway/bridge/hosted/reserve.h"
#include "gateway/bridge/identity.h"
#include "gateway/bridge/inventory/inventory_cache.h"
#include "gateway/bridge/inventory/robot.h"
#include "gateway/bridge/page_cache.h"
#include "gateway/bridge/passthrough.h"
#include "gateway/bridge/picture.h"
#include "gateway/bridge/report/move_log.h"
#include "gateway/bridge/request.h"
#include "gateway/bridge/saved_file.h"

struct gateway {
    const struct gateway_services *services;
    void *context;
    const struct config *config;
    struct list bridges;
    struct list nexuses;
    struct list functions; /* task management that awaits a library */
    uint64_t deadline;
    uint64_t last_ticket;
    size_t data_out_held;
    bool shutting_down;
    uint8_t scratch[UINT16_MAX]; /* for an answer that the gateway composes itself */
};

struct command_counters {
    uint64_t total;
    uint64_t forwarded;
    uint64_t failed;
    uint64_t conflicts;
    uint64_t timeouts;
    uint64_t aborted;
};

struct bridge {
    struct list node;
    struct gateway *gateway;
    const struct config_library *settings;
    struct backend *backend;
    bool enabled;
    enum config_mode mode;

    struct list paths;
    size_t task_count;
    struct request_queue requests;
    struct saved_file files[SAVED_KIND_COUNT];
    struct page_cache pages;
    struct identity identity;
    struct robot robot;

    /* Hosted mode. */
    struct reported_reset reset;
    struct hosted_prevent prevent;
    struct hosted_reservations reservations;
    struct inventory_cache inventory;

    struct passthrough passthrough;

    /* For the admin only. */
    struct command_counters counters;
    struct move_log moves;
    struct picture picture;
};

uint64_t gateway_now(const struct gateway *gateway);

/* Asks for a gateway_tick() no later than `when`. Each tick forgets all that was asked. */
void gateway_schedule(struct gateway *gateway, uint64_t when);

/* True once `deadline` has passed; until then it keeps a tick scheduled for it. */
bool gateway_is_due(struct gateway *gateway, uint64_t deadline);

struct bridge *bridge_new(struct gateway *gateway, const struct config_library *settings);
void bridge_reconfigure(struct bridge *bridge, const struct config_library *settings);
void bridge_free(struct bridge *bridge);

void bridge_settle(struct bridge *bridge);
void bridge_tick(struct bridge *bridge);

static inline bool bridge_is_hosted(const struct bridge *bridge)
{
    return bridge->mode == MODE_HOSTED;
}

static inline bool bridge_link_is_up(const struct bridge *bridge)
{
    return backend_is_up(bridge->backend);
}

static inline const char *bridge_name(const struct bridge *bridge)
{
    return bridge->settings->name;
}
