/* Passthrough mode (T10/03-077r3, 4.2.x.2): the library knows each host, and keeps all its state.
 * Each _add() and _new() adds one layer to the unit. */
#pragma once

#include "bridge/unit/hosts.h"

/* A nexus in the library for each host; over ADT, a Bridging Login (T10/03-077r3, 6.5.9). */
struct logins *logins_new(struct unit *unit);

/* Starts the path's login if it has none. False if it cannot have one. */
bool logins_open(struct logins *logins, struct path *path);

void passthrough_add(struct unit *unit, struct logins *logins);
void passthrough_release_add(struct unit *unit);
