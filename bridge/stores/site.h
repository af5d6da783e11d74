/* What every part of a bridge may know: its library's settings, the time, and the disk. */
#pragma once

#include "base/clock.h"
#include "bridge/services.h"

struct owner {
    const struct gateway_services *services;
    void *context;
    const struct config *config;
    uint64_t deadline;
    uint64_t last_ticket;
    bool shutting_down;
};

struct site {
    struct owner *owner;
    const struct config_library *settings;
};

uint64_t owner_now(const struct owner *owner);

/* True once `deadline` has passed. Until then it asks for a tick, which forgets all such wishes. */
bool owner_is_due(struct owner *owner, uint64_t deadline);

static inline uint64_t site_now(const struct site *site)
{
    return owner_now(site->owner);
}

static inline bool site_is_due(const struct site *site, uint64_t deadline)
{
    return owner_is_due(site->owner, deadline);
}

static inline const char *site_name(const struct site *site)
{
    return site->settings->name;
}

uint64_t site_time_limit(const struct site *site, uint8_t opcode);
