/* The gateway as a process: one loop that joins the bridge to its links, hosts and admins. */
#pragma once

#include "base/error.h"

enum daemon_outcome {
    DAEMON_DONE,
    DAEMON_BAD_CONFIG,
    DAEMON_FAILED,
};

/* Serves until SIGTERM or SIGINT. Any outcome but DAEMON_DONE means that it never served. */
enum daemon_outcome daemon_run(const char *config_path, struct error *error);
