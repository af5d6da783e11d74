/* The control socket. A client sends one line, and gets back "ok" or "error", a newline, and text;
 * then the connection closes. Only the user who runs adtsim may connect. */
#pragma once

#include "simulator/control/commands.h"

struct control_server;

/* Takes over a socket that a dead adtsim left behind. `target` must outlive the server. */
struct control_server *control_server_new(uv_loop_t *loop, const char *path,
                                          const struct control_target *target, struct error *error);

/* Free the changer first. The loop must run once more to release the memory. */
void control_server_free(struct control_server *server);

/* Runs one command in the adtsim that listens on `path`, and blocks. On success `output` holds its
 * text, with a NUL after it. */
bool control_request(const char *path, const char *line, struct buffer *output,
                     struct error *error);
