#include "gateway/http/routes.h"

#include "base/address.h"

#include <microhttpd.h>
#include <string.h>

enum {
    SECONDS_PRECISION = 12, /* significant digits */
    LARGE_MAP = 2500,       /* elements */
    REST_PER_ELEMENT = 40,  /* microseconds */
};

static struct http_answer text_answer(unsigned status, const char *type, const char *text)
{
    struct http_answer answer = {.status = status, .content_type = type};
    buffer_append(&answer.body, text, strlen(text));
    return answer;
}

static struct http_answer refusal(unsigned status, const char *reason)
{
    return text_answer(status, "text/plain; charset=utf-8", reason);
}

static int append_json(const char *text, size_t length, void *body)
{
    buffer_append(body, text, length);
    return 0;
}

/* Releases `value`. */
static struct http_answer json_answer(json_t *value)
{
    struct http_answer answer = {.status = MHD_HTTP_OK, .content_type = "application/json"};
    json_dump_callback(value, append_json, &answer.body,
                       JSON_COMPACT | JSON_REAL_PRECISION(SECONDS_PRECISION));
    json_decref(value);
    return answer;
}

/* Releases `status`. */
static struct http_answer metrics_answer(json_t *status)
{
    struct http_answer answer = {.status = MHD_HTTP_OK,
                                 .content_type = "text/plain; version=0.0.4; charset=utf-8"};
    metrics_write(&answer.body, status);
    json_decref(status);
    return answer;
}

/* A web site could point its own name at 127.0.0.1, and read the page through the admin's browser
 * (DNS rebinding). Such a name has a dot, and is not an address. */
static bool names_a_web_site(const char *host)
{
    struct sockaddr_storage address;
    return host && strchr(host, '.') && !address_parse(host, 0, &address);
}

/* Building a large element map holds up the loop that serves hosts and links, so further requests
 * for one are refused for a while. */
static struct http_answer element_map_answer(struct http_router *router,
                                             const struct http_request *request)
{
    if (request->now < router->refusing_until) {
        return refusal(MHD_HTTP_SERVICE_UNAVAILABLE, "Busy. Ask again in a few seconds.\n");
    }
    json_t *map =
        request->library ? router->source.element_map(router->context, request->library) : NULL;
    if (!map) {
        return refusal(MHD_HTTP_NOT_FOUND,
                       "No such library. Ask for /elements.json?library=NAME.\n");
    }
    size_t count = json_array_size(json_object_get(map, "elements"));
    if (count > LARGE_MAP) {
        router->refusing_until = request->now + count * REST_PER_ELEMENT;
    }
    return json_answer(map);
}

struct http_answer http_route(struct http_router *router, const struct http_request *request)
{
    if (strcmp(request->method, MHD_HTTP_METHOD_GET) != 0 &&
        strcmp(request->method, MHD_HTTP_METHOD_HEAD) != 0) {
        return refusal(MHD_HTTP_METHOD_NOT_ALLOWED, "This server is read-only: use GET or HEAD.\n");
    }
    if (request->loopback_only && names_a_web_site(request->host)) {
        return refusal(MHD_HTTP_FORBIDDEN, "This server listens on loopback. Ask for it as "
                                           "localhost or by its address, not by a domain name.\n");
    }
    if (strcmp(request->path, "/") == 0) {
        return text_answer(MHD_HTTP_OK, "text/html; charset=utf-8", page_text);
    }
    if (strcmp(request->path, "/status.json") == 0) {
        return json_answer(router->source.status(router->context));
    }
    if (strcmp(request->path, "/metrics") == 0) {
        return metrics_answer(router->source.status(router->context));
    }
    if (strcmp(request->path, "/elements.json") == 0) {
        return element_map_answer(router, request);
    }
    return refusal(MHD_HTTP_NOT_FOUND, "No such page. There are /, /status.json, "
                                       "/elements.json?library=NAME and /metrics.\n");
}
