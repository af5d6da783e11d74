/* Keeps a back end's nexuses in step with the Bridging Logins of the link. A login is answered at
 * once, while a nexus takes time to open and may be lost, so each is opened when it is needed. */
#pragma once

#include "backends/backend.h"

enum bridged_state {
    BRIDGED_CLOSED,
    BRIDGED_CHANGING,
    BRIDGED_OPEN,
};

/* Start from {0}. Its address is the tag of its requests. */
struct bridged {
    struct nexus_name name;
    bool logged_in;
    bool stale; /* what the back end has open belongs to an earlier login */
    bool opening;
    enum bridged_state state;
};

/* NULL logs out. */
void bridged_set_name(struct bridged *nexus, const struct nexus_name *name);

/* Closes a stale nexus, and opens one that is `needed`. True if it can carry a request now. */
bool bridged_prepare(struct bridged *nexus, uint8_t id, struct backend *backend, bool needed);

/* Takes the `done` of either. True if the present login has been refused. */
bool bridged_take_result(struct bridged *nexus, const struct backend_result *result);

void bridged_lose(struct bridged *nexus);
