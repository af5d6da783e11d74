/* Carries one device's commands and task management from its ring to the daemon, and completions
 * back. It answers for the daemon only when that is away. It connects when a command comes. */
#pragma once

#include "handlers/tcmu/plugin/ring.h"

#include <poll.h>

enum {
    RELAY_COMMAND_LIMIT = 256 /* open at once; more get TASK SET FULL */
};

struct relay;

/* Copies its arguments but `configfs`, which is TARGET_CONFIGFS except in tests. */
struct relay *relay_new(const struct ring *ring, const char *device, const char *socket_path,
                        const char *configfs);

/* Ends the open commands with an error. */
void relay_free(struct relay *relay);

/* Does all that can be done without waiting. False if the ring is unusable. */
bool relay_step(struct relay *relay);

/* What to wait for before the next step, besides the kernel. */
struct pollfd relay_poll_request(const struct relay *relay);
