/* Keeps the event loop awake for a moment in the middle of a host's run of commands. Most of a
 * cached answer's round trip is the kernel putting the daemon to sleep and waking it. */
#pragma once

#include <uv.h>

struct vigil {
    uv_idle_t awake; /* while it is active, libuv polls and does not sleep */
    uint64_t last_request;
};

void vigil_init(struct vigil *vigil, uv_loop_t *loop);
void vigil_close(struct vigil *vigil);

/* Call after serving each request. One that comes alone, such as a ping, costs nothing. */
void vigil_after_request(struct vigil *vigil);
