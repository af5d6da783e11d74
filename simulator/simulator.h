/* The running library: its parts, on one event loop. */
#pragma once

#include "simulator/settings.h"

/* Serves until SIGINT or SIGTERM. False if it could not start. */
bool simulator_run(const struct settings *settings, struct error *error);
