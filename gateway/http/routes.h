/* What each request gets. No I/O. docs/monitoring.md lists the routes. */
#pragma once

#include "base/buffer.h"
#include "gateway/http/http.h"

#include <jansson.h>

/* The status page, built from page/. */
extern const char *const page_text;

struct http_router {
    struct http_source source;
    void *context;
    uint64_t refusing_until; /* start from 0 */
};

struct http_request {
    uint64_t now;
    const char *method;
    const char *path;
    const char *host;    /* the Host header, or NULL */
    const char *library; /* the query's `library`, or NULL */
    bool loopback_only;  /* the server listens on a loopback address */
};

struct http_answer {
    unsigned status;
    const char *content_type;
    struct buffer body; /* for the caller to free */
};

struct http_answer http_route(struct http_router *router, const struct http_request *request);

/* ---- metrics.c ------------------------------------------------------------------------------- */

void metrics_write(struct buffer *out, const json_t *status);
