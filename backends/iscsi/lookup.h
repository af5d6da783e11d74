/* Every address of a portal, found off the loop. libiscsi would block, and try only the first. */
#pragma once

#include "backends/iscsi/url.h"

#include <uv.h>

enum {
    LOOKUP_PORTAL_SIZE = 80
};

struct lookup;

/* `done` comes from the loop. Its `failure` is NULL if there is an address. */
struct lookup *lookup_start(uv_loop_t *loop, const struct url_portal *portal,
                            void (*done)(void *context, const char *failure), void *context);

/* Writes the next numeric HOST:PORT. False if none is left. */
bool lookup_next(struct lookup *lookup, char portal[LOOKUP_PORTAL_SIZE]);

/* No `done` follows. Takes NULL. */
void lookup_free(struct lookup *lookup);
