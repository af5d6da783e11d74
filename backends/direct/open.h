/* The one way to open a SCSI generic or an iSCSI back end. Either looks for its changer until it
 * finds it, and again whenever it has gone. */
#pragma once

#include "backends/backend.h"
#include "backends/options.h"

/* Fails only for a malformed URL. The error never holds a secret. Ignore SIGPIPE first. */
struct backend *direct_backend_open(const struct direct_options *options, struct error *error);

/* The options for a library whose port is of either kind. They point into `library`. */
struct direct_options direct_options_of(uv_loop_t *loop, const struct config_library *library);

/* Why the back end is down, with the remedy; NULL while it is up, or on its first attempt. The text
 * lasts until the loop next runs. */
const char *direct_backend_problem(const struct backend *backend);
