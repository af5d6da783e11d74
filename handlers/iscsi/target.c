/* Drives the core with sockets and a timer. A request costs one read, and its answer one write. */
#include "handlers/iscsi/target.h"

#include "base/alloc.h"
#include "base/log.h"
#include "handlers/iscsi/core/bounds.h"
#include "handlers/iscsi/core/server.h"
#include "handlers/iscsi/listeners.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    READ_SIZE = 16 * 1024,
    SPARED_DESCRIPTORS = 256, /* for the rest of the daemon: links, state files, other sockets */
};

#define ACCEPT_RETRY_TIME SECOND
#define FAREWELL_TIME SECOND

struct iscsi_target {
    struct iscsi_server *server;
    struct listeners listeners;
    uv_idle_t idle;  /* runs once after the core was woken from elsewhere */
    bool will_serve; /* serve() is sure to run soon */
    uv_timer_t timer;
    uint64_t timer_due;
    uint64_t accept_again_at; /* TIME_NEVER unless the listeners are paused */
    uint64_t give_up_at;      /* TIME_NEVER until the target is stopped */
    size_t stream_count;
};

struct stream {
    uv_poll_t poll;
    struct iscsi_target *target;
    struct iscsi_connection *connection;
    int socket;
    int events;
};

static void on_stream_event(uv_poll_t *poll, int status, int events);
static void on_timer(uv_timer_t *timer);

/* The loop's own time costs nothing to read, and no limit here is finer than a second. */
static uint64_t driver_now(void *context)
{
    const struct iscsi_target *target = context;
    return uv_now(target->timer.loop) * MILLISECOND;
}

static void free_handle_owner(uv_handle_t *handle)
{
    free(handle->data);
}

static void stream_close(struct stream *stream)
{
    iscsi_connection_free(stream->connection);
    uv_close((uv_handle_t *)&stream->poll, free_handle_owner);
    close(stream->socket);
    stream->target->stream_count--;
}

static bool is_passing(int error_number)
{
    return error_number == EAGAIN || error_number == EINTR;
}

/* Sends what the socket will take, and then watches it for what the core still wants. */
static void stream_serve(struct stream *stream)
{
    size_t length = 0;
    const uint8_t *output = iscsi_connection_output(stream->connection, &length);
    ssize_t result = length > 0 ? send(stream->socket, output, length, MSG_NOSIGNAL) : 0;
    bool broken = result < 0 && !is_passing(errno);
    size_t sent = (size_t)MAX(result, 0);
    iscsi_connection_sent(stream->connection, sent);
    if (broken || iscsi_connection_is_over(stream->connection)) {
        stream_close(stream);
        return;
    }
    int events = (iscsi_connection_wants_input(stream->connection) ? UV_READABLE : 0) |
                 (sent < length ? UV_WRITABLE : 0);
    if (events != stream->events) {
        stream->events = events;
        uv_poll_start(&stream->poll, events, on_stream_event);
    }
}

static void on_idle_closed(uv_handle_t *handle)
{
    struct iscsi_target *target = handle->data;
    iscsi_server_free(target->server);
    uv_close((uv_handle_t *)&target->timer, free_handle_owner);
}

/* Runs after every event: serves the connections that are ready, and sets the timer. */
static void serve(struct iscsi_target *target)
{
    for (struct iscsi_connection *ready; (ready = iscsi_server_next_ready(target->server));) {
        stream_serve(iscsi_connection_owner(ready));
    }
    uv_idle_stop(&target->idle);
    target->will_serve = false;

    if (target->give_up_at != TIME_NEVER && target->stream_count == 0) {
        uv_timer_stop(&target->timer);
        uv_close((uv_handle_t *)&target->idle, on_idle_closed);
        return;
    }
    uint64_t due = iscsi_server_deadline(target->server);
    due = MIN(due, MIN(target->accept_again_at, target->give_up_at));
    if (due < target->timer_due) {
        target->timer_due = due;
        uv_timer_start(&target->timer, on_timer, clock_milliseconds_until(due, driver_now(target)),
                       0);
    }
}

static void on_idle(uv_idle_t *idle)
{
    serve(idle->data);
}

static void on_timer(uv_timer_t *timer)
{
    struct iscsi_target *target = timer->data;
    uint64_t now = driver_now(target);
    target->timer_due = TIME_NEVER;
    if (now >= target->accept_again_at) {
        target->accept_again_at = TIME_NEVER;
        listeners_pause(&target->listeners, false);
    }
    if (now >= target->give_up_at) {
        iscsi_server_close_all(target->server, true);
    }
    iscsi_server_tick(target->server);
    serve(target);
}

/* False if the host has gone. */
static bool stream_read(struct stream *stream)
{
    uint8_t bytes[READ_SIZE];
    ssize_t length = recv(stream->socket, bytes, sizeof bytes, 0);
    if (length > 0) {
        iscsi_connection_receive(stream->connection, bytes, (size_t)length);
    }
    return length > 0 || (length < 0 && is_passing(errno));
}

static void on_stream_event(uv_poll_t *poll, int status, int events)
{
    struct stream *stream = poll->data;
    struct iscsi_target *target = stream->target;
    target->will_serve = true;
    if (status < 0 || (events & UV_READABLE && !stream_read(stream))) {
        stream_close(stream);
    } else if (events & UV_WRITABLE) {
        stream_serve(stream);
    }
    serve(target);
}

static void stream_open(struct iscsi_target *target, int socket,
                        const struct sockaddr_storage *peer)
{
    struct stream *stream = alloc_zeroed(1, sizeof *stream);
    struct sockaddr_storage portal = {0};
    if (getsockname(socket, (struct sockaddr *)&portal, &(socklen_t){sizeof portal}) != 0 ||
        uv_poll_init(target->listeners.loop, &stream->poll, socket) != 0) {
        close(socket);
        free(stream);
        return;
    }
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    stream->poll.data = stream;
    stream->target = target;
    stream->socket = socket;
    stream->connection = iscsi_connection_new(target->server, peer, &portal, stream);
    target->stream_count++;
    stream_serve(stream);
}

static void on_incoming(void *context, int listening)
{
    struct iscsi_target *target = context;
    struct sockaddr_storage peer = {0};
    int socket = accept4(listening, (struct sockaddr *)&peer, &(socklen_t){sizeof peer},
                         SOCK_NONBLOCK | SOCK_CLOEXEC);
    int failure = socket < 0 ? errno : 0;
    bool exhausted =
        failure == EMFILE || failure == ENFILE || failure == ENOBUFS || failure == ENOMEM;
    if (socket >= 0) {
        stream_open(target, socket, &peer);
    } else if (exhausted && !iscsi_server_evict(target->server)) {
        log_warning("iSCSI: cannot accept a connection: %s; raise the daemon's limits",
                    strerror(failure));
        listeners_pause(&target->listeners, true);
        target->accept_again_at = driver_now(target) + ACCEPT_RETRY_TIME;
    }
    serve(target);
}

static bool driver_random(void *context, void *bytes, size_t length)
{
    (void)context;
    return getrandom(bytes, length, GRND_NONBLOCK) == (ssize_t)length;
}

static void driver_wake(void *context)
{
    struct iscsi_target *target = context;
    if (!target->will_serve) {
        target->will_serve = true;
        uv_idle_start(&target->idle, on_idle);
    }
}

static const struct sockaddr_storage *driver_listener(void *context, size_t index)
{
    return iscsi_target_address(context, index);
}

static size_t affordable_connections(void)
{
    struct rlimit files = {.rlim_cur = RLIM_INFINITY};
    getrlimit(RLIMIT_NOFILE, &files);
    rlim_t spared = MIN(files.rlim_cur / 2, (rlim_t)SPARED_DESCRIPTORS);
    return MIN(files.rlim_cur - spared, (rlim_t)ISCSI_SESSION_LIMIT + ISCSI_SESSIONLESS_LIMIT);
}

struct iscsi_target *iscsi_target_new(uv_loop_t *loop, struct gateway *gateway,
                                      const struct iscsi_policy *policy, void *context)
{
    static const struct iscsi_driver driver = {driver_now, driver_random, driver_wake,
                                               driver_listener};
    struct iscsi_target *target = alloc_zeroed(1, sizeof *target);
    target->server = iscsi_server_new(
        &(struct iscsi_server_setup){.gateway = gateway,
                                     .policy = policy,
                                     .policy_context = context,
                                     .driver = &driver,
                                     .driver_context = target,
                                     .connection_limit = affordable_connections()});
    target->listeners =
        (struct listeners){.loop = loop, .incoming = on_incoming, .context = target};
    uv_idle_init(loop, &target->idle);
    uv_timer_init(loop, &target->timer);
    target->idle.data = target;
    target->timer.data = target;
    target->timer_due = TIME_NEVER;
    target->accept_again_at = TIME_NEVER;
    target->give_up_at = TIME_NEVER;
    return target;
}

bool iscsi_target_listen(struct iscsi_target *target, const struct sockaddr_storage *addresses,
                         size_t count, struct error *error)
{
    return listeners_set(&target->listeners, addresses, count, error);
}

const struct sockaddr_storage *iscsi_target_address(const struct iscsi_target *target, size_t index)
{
    return listeners_address(&target->listeners, index);
}

void iscsi_target_recheck(struct iscsi_target *target)
{
    iscsi_server_recheck(target->server);
    serve(target);
}

void iscsi_target_stop(struct iscsi_target *target)
{
    struct error unused;
    listeners_set(&target->listeners, NULL, 0, &unused);
    target->give_up_at = driver_now(target) + FAREWELL_TIME;
    iscsi_server_close_all(target->server, false);
    serve(target);
}
