/* Passthrough mode (T10/03-077r3, 4.2.x.2 and 6.5.9): a Bridging Login for each I_T nexus. */
#pragma once

#include "gateway/bridge/request.h"
#include "scsi/reservation.h"

enum bridging_state {
    BRIDGING_FREE,
    BRIDGING_LOGGING_IN,
    BRIDGING_LOGGED_IN,
    BRIDGING_LOGGING_OUT,
};

struct bridging_login {
    enum bridging_state state;
    struct path *path; /* NULL once the host has gone */
};

struct passthrough {
    struct bridging_login logins[BACKEND_NEXUS_LIMIT + 1]; /* by id; 0 is the bridging manager's */
    /* The library owns the reservations. This copy follows the commands that it accepts, only to
     * show the admin. */
    struct reservations observed;
};

void passthrough_free(struct passthrough *passthrough);

/* Starts the path's Bridging Login if it has none. False if it cannot have one. */
bool passthrough_log_in(struct path *path);
void passthrough_log_out(struct path *path);

/* Whether the path's requests may be sent: always in hosted mode, and otherwise once logged in. */
bool passthrough_is_ready(const struct path *path);

/* The link has gone, and every bridging login with it. */
void passthrough_forget_logins(struct bridge *bridge);

/* Sees the result of a bridged nexus's command. True for a unit attention to withhold. */
bool passthrough_observe(const struct request *request, const struct backend_result *result);
