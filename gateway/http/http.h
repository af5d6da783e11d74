/* The status page and /metrics: a read-only web server on the daemon's loop, with no thread. */
#pragma once

#include "base/error.h"

#include <jansson.h>
#include <uv.h>

struct http_server;

/* What the server shows. Each call returns a new reference, and sends nothing over a link. */
struct http_source {
    /* What `adtgw status --json` prints: {"libraries": [bridge_status() and more]}. */
    json_t *(*status)(void *context);
    /* The library's bridge_elements(), or NULL if no library has that name. */
    json_t *(*element_map)(void *context, const char *library);
};

/* The server listens nowhere until http_server_listen(). `source` is copied. */
struct http_server *http_server_new(uv_loop_t *loop, const struct http_source *source,
                                    void *context);

/* Starts, moves or, given NULL, stops the listener. Naming the present address changes nothing.
 * After a failure the server stays where it was. */
bool http_server_listen(struct http_server *server, const struct sockaddr_storage *address,
                        struct error *error);

/* The bound address, with its real port where port 0 was asked for; NULL when not listening. */
const struct sockaddr_storage *http_server_address(const struct http_server *server);

/* Closes every connection. The loop must run once more to release the handles. */
void http_server_free(struct http_server *server);
