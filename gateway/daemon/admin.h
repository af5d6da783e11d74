/* The admin as a front end: a dialogue on the control socket is one I_T nexus, so it meets unit
 * attentions and reservations as any host does. */
#pragma once

#include "bridge/gateway.h"
#include "gateway/daemon/control_server.h"

enum {
    ADMIN_DATA_IN_LIMIT = 64 * 1024
};

/* Turns the call into a dialogue with one library, or refuses it. */
void admin_open(struct gateway *gateway, const char *library, bool may_move,
                struct control_call *call);
