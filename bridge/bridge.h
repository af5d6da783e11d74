/* One library's bridge: it makes the parts, connects their events and picks the mode. Only this and
 * gateway.c know the whole.
 *
 * Work enters from a front end, from the back end, or from the owner. Each entry changes state and
 * queues requests, and ends with bridge_settle(), which sends whatever can now be sent. */
#pragma once

#include "bridge/hosted/hosted.h"
#include "bridge/passthrough/passthrough.h"
#include "bridge/report/report.h"

struct bridge {
    struct site site;
    struct saved_file files[SAVED_KIND_COUNT];
    struct dispatcher dispatcher;
    struct library library;
    struct unit unit;
    struct hosted hosted;
    struct passthrough passthrough;
    struct mode *modes[2]; /* by config_mode */
    struct report report;
};

/* Its unit joins those of `hosts`. */
struct bridge *bridge_new(struct hosts *hosts, const struct config_library *settings);
void bridge_reconfigure(struct bridge *bridge, const struct config_library *settings);
void bridge_free(struct bridge *bridge);

void bridge_settle(struct bridge *bridge);

/* gateway_saved(), for whichever of its files has the ticket. */
void bridge_saved(struct bridge *bridge, uint64_t ticket, const char *failure);
