/* The real gateway core, both real ADT ports and the simulated library, on a virtual clock. Only
 * the cable and the disk are stand-ins. Set the fields, and then start either side. */
#pragma once

#include "base/clock.h"
#include "bridge/frontend.h"
#include "simulator/changer/changer.h"
#include "tests/simulation/world/disk.h"
#include "tests/simulation/world/line.h"

enum {
    HOST_COUNT = 5,    /* 3 is on Fibre Channel */
    SIBLING_COUNT = 2, /* hosts 0 and 1 are two sessions of one initiator */
    READ_ONLY_HOST = 4,
};

/* What the config file says. */
struct settings {
    enum config_mode mode;
    bool enabled;
    bool mode_locked;
    bool inventory_cache;
    bool lio;
    bool unchecked_moves;
    uint32_t patience_seconds;
    uint32_t lag_seconds;
    enum adt_dialect dialect;
    struct adt_parameters offer;
    uint32_t command_seconds;
    uint32_t motion_seconds;
    uint32_t inventory_seconds;
};

struct world {
    uint64_t now;
    bool spinning; /* the two sides kept each other busy, and time stood still */
    struct random random;
    struct line line;
    struct disk disk;

    struct settings settings;
    struct config *config;
    struct gateway *gateway; /* NULL while it is stopped */
    struct nexus *nexuses[HOST_COUNT];

    struct inventory inventory;
    struct adt_parameters library_offer;
    enum adt_dialect library_dialect;
    struct changer_options library_options;
    struct changer *changer; /* NULL while it is off */
};

/* With the product's default settings, and no elements until world_stock(). */
void world_init(struct world *world, uint64_t seed);
void world_free(struct world *world);

/* Two drives and two mail slots, and tapes in three quarters of the slots. */
void world_stock(struct world *world, uint16_t slots);

void world_start_gateway(struct world *world);
void world_reload(struct world *world);
/* Every host loses its session, and only what the disk has made durable is left. */
void world_kill_gateway(struct world *world);

void world_start_library(struct world *world);
void world_cut_library_power(struct world *world);

void world_log_in(struct world *world, size_t host, const struct nexus_events *events,
                  void *context);
/* Unless it is `clean`, its connection drops. */
void world_log_out(struct world *world, size_t host, bool clean);

/* The initiator port name, as the simulated library spells it. */
const char *world_port_name(size_t host);

/* As the gateway sees it. */
bool world_link_is_up(const struct world *world);

/* Runs the next event. False, with the clock at `until`, if none is due by then. */
bool world_step(struct world *world, uint64_t until);
void world_run_for(struct world *world, uint64_t duration);
