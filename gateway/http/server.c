/* libmicrohttpd on a libuv loop: the loop watches its epoll descriptor and keeps its time-outs. */
#include "base/address.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/list.h"
#include "gateway/http/routes.h"

#include <errno.h>
#include <microhttpd.h>
#include <nettle/base64.h>
#include <nettle/sha2.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CONNECTION_LIMIT = 32, /* one more closes the oldest, so idle ones lock nobody out */
    IDLE_LIMIT_SECONDS = 10,
    REQUEST_MEMORY_LIMIT = 32 * 1024,
};

struct listener {
    struct http_server *server;
    struct sockaddr_storage asked;
    struct sockaddr_storage bound;
    struct MHD_Daemon *daemon;
    uv_poll_t poll;
    uv_timer_t timer;
    struct list connections; /* oldest first */
    size_t connection_count;
};

struct connection {
    struct list node;
    int socket;
};

struct http_server {
    uv_loop_t *loop;
    struct http_router router;
    struct buffer policy;
    struct listener *listener;
};

/* Appends a Content-Security-Policy that lets only the page's own script run. */
static void page_write_policy(struct buffer *out)
{
    const char *script = strstr(page_text, "<script>") + strlen("<script>");
    struct sha256_ctx hash;
    uint8_t digest[SHA256_DIGEST_SIZE];
    sha256_init(&hash);
    sha256_update(&hash, (size_t)(strstr(script, "</script>") - script), (const uint8_t *)script);
    sha256_digest(&hash, sizeof digest, digest);
    char encoded[BASE64_ENCODE_RAW_LENGTH(sizeof digest) + 1] = "";
    base64_encode_raw(encoded, sizeof digest, digest);
    buffer_format(out,
                  "default-src 'none'; script-src 'sha256-%s'; style-src 'unsafe-inline'; "
                  "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
                  "frame-ancestors 'none'; require-trusted-types-for 'script'",
                  encoded);
}

static enum MHD_Result send_answer(const struct http_server *server,
                                   struct MHD_Connection *connection, struct http_answer answer)
{
    struct MHD_Response *response = MHD_create_response_from_buffer(
        answer.body.length, answer.body.data, MHD_RESPMEM_MUST_FREE);
    if (!response) {
        buffer_free(&answer.body);
        return MHD_NO;
    }
    const char *const headers[][2] = {
        {"Content-Type", answer.content_type},
        {"Allow", "GET, HEAD"},
        {"Cache-Control", "no-store"},
        {"Connection", "close"},
        {"Content-Security-Policy", (const char *)server->policy.data},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"Referrer-Policy", "no-referrer"},
        {"X-Content-Type-Options", "nosniff"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(headers); i++) {
        MHD_add_response_header(response, headers[i][0], headers[i][1]);
    }
    enum MHD_Result result = MHD_queue_response(connection, answer.status, response);
    MHD_destroy_response(response);
    return result;
}

/* Answers as soon as the headers are in, so no request body is ever read. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **state)
{
    (void)version;
    (void)upload;
    (void)upload_size;
    (void)state;
    const struct listener *listener = context;
    struct http_server *server = listener->server;
    struct http_request request = {
        .now = clock_now(),
        .method = method,
        .path = path,
        .host = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_HOST),
        .library = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "library"),
        .loopback_only = address_is_loopback(&listener->bound),
    };
    return send_answer(server, connection, http_route(&server->router, &request));
}

static void forget(struct listener *listener, struct connection *connection)
{
    if (!list_is_empty(&connection->node)) {
        list_remove(&connection->node);
        listener->connection_count--;
    }
}

static void on_connection(void *context, struct MHD_Connection *handle, void **state,
                          enum MHD_ConnectionNotificationCode event)
{
    struct listener *listener = context;
    if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
        forget(listener, *state);
        free(*state);
        return;
    }
    if (listener->connection_count == CONNECTION_LIMIT) {
        struct connection *oldest = LIST_FIRST_OF(&listener->connections, struct connection, node);
        shutdown(oldest->socket, SHUT_RDWR);
        forget(listener, oldest);
    }
    struct connection *connection = alloc_zeroed(1, sizeof *connection);
    connection->socket =
        MHD_get_connection_info(handle, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    list_append(&listener->connections, &connection->node);
    listener->connection_count++;
    *state = connection;
}

static void on_timer(uv_timer_t *timer)
{
    struct listener *listener = CONTAINER_OF(timer, struct listener, timer);
    MHD_run(listener->daemon);
    MHD_UNSIGNED_LONG_LONG milliseconds = 0;
    if (MHD_get_timeout(listener->daemon, &milliseconds) == MHD_YES) {
        /* libuv runs a timer of 0 ms again before it polls, which would hold up the links. */
        uv_timer_start(timer, on_timer, MAX(milliseconds, 1), 0);
    } else {
        uv_timer_stop(timer);
    }
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    on_timer(&CONTAINER_OF(poll, struct listener, poll)->timer);
}

/* -1, with errno set, if it cannot. */
static int open_socket(const struct sockaddr_storage *address, struct sockaddr_storage *bound)
{
    int descriptor = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int on = 1;
    socklen_t length = sizeof *bound;
    if (descriptor >= 0 &&
        (setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
         bind(descriptor, (const struct sockaddr *)address, sizeof *address) != 0 ||
         listen(descriptor, SOMAXCONN) != 0 ||
         getsockname(descriptor, (struct sockaddr *)bound, &length) != 0)) {
        int cause = errno;
        close(descriptor);
        errno = cause;
        return -1;
    }
    return descriptor;
}

/* NULL, with errno set, if it cannot. */
static struct listener *listener_open(struct http_server *server,
                                      const struct sockaddr_storage *address)
{
    struct sockaddr_storage bound;
    int descriptor = open_socket(address, &bound);
    if (descriptor < 0) {
        return NULL;
    }
    struct listener *listener = alloc_zeroed(1, sizeof *listener);
    *listener = (struct listener){.server = server, .asked = *address, .bound = bound};
    list_init(&listener->connections);
    /* libmicrohttpd's own limit leaves room for connections that are being closed. */
    listener->daemon = MHD_start_daemon(
        MHD_USE_EPOLL, 0, NULL, NULL, on_request, listener, MHD_OPTION_LISTEN_SOCKET, descriptor,
        MHD_OPTION_CONNECTION_LIMIT, 2U * CONNECTION_LIMIT, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)IDLE_LIMIT_SECONDS, MHD_OPTION_CONNECTION_MEMORY_LIMIT,
        (size_t)REQUEST_MEMORY_LIMIT, MHD_OPTION_NOTIFY_CONNECTION, on_connection, listener,
        MHD_OPTION_END);
    if (!listener->daemon) {
        free(listener); /* the socket became libmicrohttpd's with the call */
        return NULL;
    }
    uv_timer_init(server->loop, &listener->timer);
    uv_poll_init(server->loop, &listener->poll,
                 MHD_get_daemon_info(listener->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
    uv_poll_start(&listener->poll, UV_READABLE, on_readable);
    return listener;
}

static void on_timer_closed(uv_handle_t *timer)
{
    free(CONTAINER_OF(timer, struct listener, timer));
}

static void on_poll_closed(uv_handle_t *poll)
{
    uv_close((uv_handle_t *)&CONTAINER_OF(poll, struct listener, poll)->timer, on_timer_closed);
}

static void stop_listening(struct http_server *server)
{
    struct listener *listener = server->listener;
    if (listener) {
        uv_timer_stop(&listener->timer);
        uv_close((uv_handle_t *)&listener->poll, on_poll_closed);
        MHD_stop_daemon(listener->daemon);
        server->listener = NULL;
    }
}

/* The present listener may itself hold the port, as in a move from 127.0.0.1 to 0.0.0.0. */
static struct listener *open_in_place(struct http_server *server,
                                      const struct sockaddr_storage *address)
{
    struct listener before = *server->listener;
    stop_listening(server);
    struct listener *listener = listener_open(server, address);
    int cause = errno;
    if (!listener) {
        server->listener = listener_open(server, &before.bound);
    }
    if (server->listener) {
        server->listener->asked = before.asked;
    }
    errno = cause;
    return listener;
}

bool http_server_listen(struct http_server *server, const struct sockaddr_storage *address,
                        struct error *error)
{
    if (!address) {
        stop_listening(server);
        return true;
    }
    if (server->listener && address_equal(&server->listener->asked, address)) {
        return true;
    }
    struct listener *listener = listener_open(server, address);
    if (!listener && errno == EADDRINUSE && server->listener) {
        listener = open_in_place(server, address);
    }
    if (!listener) {
        const char *cause = strerror(errno);
        char text[ADDRESS_TEXT_SIZE];
        address_format(address, text);
        return error_set(error, "cannot serve the status page on %s: %s; change http_listen", text,
                         cause);
    }
    stop_listening(server);
    server->listener = listener;
    return true;
}

struct http_server *http_server_new(uv_loop_t *loop, const struct http_source *source,
                                    void *context)
{
    struct http_server *server = alloc_zeroed(1, sizeof *server);
    *server = (struct http_server){.loop = loop, .router = {.source = *source, .context = context}};
    page_write_policy(&server->policy);
    return server;
}

const struct sockaddr_storage *http_server_address(const struct http_server *server)
{
    return server->listener ? &server->listener->bound : NULL;
}

void http_server_free(struct http_server *server)
{
    stop_listening(server);
    buffer_free(&server->policy);
    free(server);
}
