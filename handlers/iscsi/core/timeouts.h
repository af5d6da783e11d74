/* Every wait for a host, and the pings that tell an idle host from one that has vanished. */
#pragma once

#include "handlers/iscsi/core/connection.h"

/* Acts on whatever is due, and asks the server for the next tick. */
void timeouts_check(struct iscsi_connection *connection, uint64_t now);
