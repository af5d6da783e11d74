/* Live captures of a link, for `adtgw trace`. A slow reader loses bytes and is told how many; it
 * never holds up the link. */
#pragma once

#include "bridge/gateway.h"
#include "gateway/daemon/control_server.h"
#include "gateway/daemon/links.h"

enum {
    TRACER_BACKLOG_LIMIT = 256 * 1024
};

/* Turns the call into a stream of the link's traffic, or refuses it. */
void tracers_add(struct link *link, struct control_call *call);

void tracers_end(struct link *link);
