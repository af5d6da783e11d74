/* The client's end of the daemon's control socket. These calls block. */
#pragma once

#include "base/error.h"

#include <jansson.h>

enum control_outcome {
    CONTROL_DONE,
    CONTROL_NO_DAEMON,  /* nothing listens on the socket */
    CONTROL_DENIED,     /* this user may not use the socket */
    CONTROL_BAD_CONFIG, /* a reload was refused because the file is wrong */
    CONTROL_FAILED,
};

/* On CONTROL_DONE, `*status` is a new object as described in gateway/daemon/status.h. */
enum control_outcome control_status(const char *socket_path, json_t **status, struct error *error);

/* Returns once the daemon's own config file is in force. */
enum control_outcome control_reload(const char *socket_path, struct error *error);

/* On CONTROL_DONE, `*stream` is a blocking descriptor, for the caller to close, from which a capture
 * (gateway/trace/capture.h) can be read as it happens. It ends when the daemon stops or lets go of
 * the link. `library` may be NULL if the daemon has only one. */
enum control_outcome control_trace(const char *socket_path, const char *library, int *stream,
                                   struct error *error);
