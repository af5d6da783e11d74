/* The back end of each library, with what drives it. */
#pragma once

#include "adt/io/driver.h"
#include "backends/backend.h"
#include "base/list.h"
#include "bridge/gateway.h"
#include "config/config.h"
#include "gateway/daemon/control_server.h"

struct link {
    struct list node;
    char library[CONFIG_LABEL_SIZE];
    struct backend *backend;
    struct adt_port *port; /* NULL, as is the driver, unless the link is ADT */
    struct adt_driver *driver;
    struct list tracers;
};

struct link *link_open(struct list *links, uv_loop_t *loop, const struct config_library *library);

/* Ends the link's traces, and frees its back end. */
void link_close(struct list *links, struct backend *backend);

/* Why it is down, with the remedy; NULL if it is up, or if there is nothing to say yet. */
const char *link_problem(const struct link *link);

/* Each library of the config in force has one. */
struct link *link_find(const struct list *links, const char *library);

/* ---- tracers.c ------------------------------------------------------------------------------- */

enum {
    TRACER_BACKLOG_LIMIT = 256 * 1024
};

/* Turns the call into a stream of the link's traffic, or refuses it. */
void tracers_add(struct link *link, struct control_call *call);

void tracers_end(struct link *link);
