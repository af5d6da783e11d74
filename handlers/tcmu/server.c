#include "handlers/tcmu/server.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/list.h"
#include "base/log.h"
#include "base/unix_socket.h"
#include "config/config.h"
#include "handlers/tcmu/device.h"
#include "handlers/tcmu/exports.h"
#include "handlers/tcmu/hub.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CONNECTION_LIMIT = EXPORT_LIMIT + 16,
    UNSENT_LIMIT = 64 * 1024 * 1024, /* on one connection */
    TICK_MILLISECONDS = 1000,
    LIO_TIMEOUT_MILLISECONDS = 60 * 1000 - TICK_MILLISECONDS,
};

/* When a library moves from LIO to the built-in target, our own portal still has the port, and
 * `adtgw lio` removes it only once the daemon has taken the new configuration. */
struct late_listener {
    bool (*listen)(void *context, struct error *error); /* NULL if nothing waits */
    void *context;
    struct error failure;
};

#define REMEDY                                                                                     \
    "a portal of `adtgw lio` had that port, and goes when that service runs (systemctl start "     \
    "adtgw-lio), or with `adtgw lio --teardown`"

static bool our_portal_has_port_of(const struct sockaddr_storage *address)
{
    char text[ADDRESS_TEXT_SIZE];
    address_format(address, text);
    char *pattern =
        alloc_format(TARGET_CONFIGFS "/iscsi/*/" OUR_ISCSI_GROUP "/np/*%s", strrchr(text, ':'));
    glob_t portals;
    bool found = glob(pattern, 0, NULL, &portals) == 0;
    globfree(&portals);
    free(pattern);
    return found;
}

/* As tcmu_server_defer_listening(). */
static bool late_listener_begin(struct late_listener *late,
                                const struct config_addresses *addresses,
                                bool (*listen)(void *context, struct error *error), void *context)
{
    for (size_t i = 0; i < addresses->count; i++) {
        if (our_portal_has_port_of(&addresses->items[i])) {
            *late = (struct late_listener){.listen = listen, .context = context};
            error_set(&late->failure, "the built-in target is not listening yet: " REMEDY);
            return true;
        }
    }
    return false;
}

static void late_listener_try(struct late_listener *late)
{
    struct error error;
    if (!late->listen || late->listen(late->context, &error)) {
        late->listen = NULL;
    } else {
        error_set(&late->failure, "the built-in target is not listening yet: " REMEDY " (%s)",
                  error.text);
    }
}

struct tcmu_server {
    uv_pipe_t listener;
    char *path;
    uv_timer_t tick;
    uv_timer_t prompt; /* ends waits from the loop, not inside the call that began them */
    struct hub *hub;
    struct list connections;
    size_t connection_count;
    struct list waits;
    struct late_listener late;
    unsigned open_handles;
    char input[64 * 1024];
};

struct connection {
    struct list node;
    uv_pipe_t pipe;
    struct tcmu_server *server;
    struct hub_peer *peer; /* NULL once the server has stopped */
};

struct pending_write {
    uv_write_t request;
    struct buffer bytes;
};

struct lio_wait {
    struct list node;
    uint64_t deadline;
    void (*done)(void *context, const char *failure);
    void *context;
};

static void end_wait(struct lio_wait *wait, const char *failure)
{
    list_remove(&wait->node);
    wait->done(wait->context, failure);
    free(wait);
}

static void end_due_waits(struct tcmu_server *server)
{
    if (!hub_lio_is_behind(server->hub)) {
        late_listener_try(&server->late);
    }
    LIST_EACH (wait, &server->waits, struct lio_wait, node) {
        if (!hub_lio_is_behind(server->hub)) {
            end_wait(wait, server->late.listen ? server->late.failure.text
                                               : hub_lio_failure(server->hub));
        } else if (uv_now(server->listener.loop) >= wait->deadline) {
            end_wait(wait, "`adtgw lio` has not finished after a minute; see its log");
        }
    }
}

static void fail_waits(struct tcmu_server *server, const char *failure)
{
    LIST_EACH (wait, &server->waits, struct lio_wait, node) {
        end_wait(wait, failure);
    }
}

static void on_tick(uv_timer_t *timer);

/* An idle daemon is not woken. */
static void tick_while_needed(struct tcmu_server *server)
{
    if (!hub_has_devices(server->hub) && list_is_empty(&server->waits) && !server->late.listen) {
        uv_timer_stop(&server->tick);
    } else if (!uv_is_active((uv_handle_t *)&server->tick)) {
        uv_timer_start(&server->tick, on_tick, TICK_MILLISECONDS, TICK_MILLISECONDS);
    }
}

static void on_tick(uv_timer_t *timer)
{
    struct tcmu_server *server = timer->data;
    hub_check_sessions(server->hub);
    end_due_waits(server);
    tick_while_needed(server);
}

static void on_connection_closed(uv_handle_t *handle)
{
    struct connection *connection = handle->data;
    if (connection->peer) {
        struct tcmu_server *server = connection->server;
        bool was_behind = hub_lio_is_behind(server->hub);
        list_remove(&connection->node);
        server->connection_count--;
        hub_disconnect(connection->peer);
        if (was_behind && !hub_lio_is_behind(server->hub)) {
            fail_waits(server, "`adtgw lio` stopped before it had finished; see its log");
        }
    }
    free(connection);
}

static void close_connection(void *context)
{
    struct connection *connection = context;
    if (!uv_is_closing((uv_handle_t *)&connection->pipe)) {
        uv_close((uv_handle_t *)&connection->pipe, on_connection_closed);
    }
}

/* After a failed write, reading finds the end of the connection. */
static void on_written(uv_write_t *request, int status)
{
    (void)status;
    struct pending_write *pending = CONTAINER_OF(request, struct pending_write, request);
    buffer_free(&pending->bytes);
    free(pending);
}

static void send_bytes(void *context, struct buffer bytes)
{
    struct connection *connection = context;
    uv_stream_t *stream = (uv_stream_t *)&connection->pipe;
    struct pending_write *pending = alloc_zeroed(1, sizeof *pending);
    pending->bytes = bytes;
    uv_buf_t part = uv_buf_init((char *)bytes.data, (unsigned)bytes.length);
    int status = uv_write(&pending->request, stream, &part, 1, on_written);
    if (status != 0) {
        on_written(&pending->request, status);
        close_connection(connection);
    } else if (uv_stream_get_write_queue_size(stream) > UNSENT_LIMIT) {
        log_warning("handler socket: closed a connection that has stopped reading; check that "
                    "tcmu-runner and `adtgw lio` are not stopped or stuck");
        close_connection(connection);
    }
}

static void lend_input(uv_handle_t *handle, size_t suggested, uv_buf_t *space)
{
    (void)suggested;
    struct connection *connection = handle->data;
    *space = uv_buf_init(connection->server->input, sizeof connection->server->input);
}

static void on_read(uv_stream_t *stream, ssize_t count, const uv_buf_t *space)
{
    struct connection *connection = stream->data;
    if (count < 0) {
        close_connection(connection);
        return;
    }
    hub_receive(connection->peer, space->base, (size_t)count);
    end_due_waits(connection->server);
    tick_while_needed(connection->server);
}

static void admit(struct connection *connection)
{
    uv_os_fd_t descriptor = -1;
    uv_fileno((uv_handle_t *)&connection->pipe, &descriptor);
    uid_t user = unix_peer(descriptor).uid;
    if (!unix_user_is_trusted(user)) {
        log_warning("handler socket: refused user %u; only root may connect", (unsigned)user);
        hub_refuse(connection->peer, "only root may use the daemon's handler socket");
    } else if (connection->server->connection_count > CONNECTION_LIMIT) {
        hub_refuse(connection->peer, "the daemon's handler socket has too many connections");
    } else if (uv_read_start((uv_stream_t *)&connection->pipe, lend_input, on_read) != 0) {
        close_connection(connection);
    }
}

static void on_connection(uv_stream_t *listener, int status)
{
    struct tcmu_server *server = listener->data;
    if (status != 0) {
        log_warning("handler socket: cannot accept a connection: %s", uv_strerror(status));
        return;
    }
    struct connection *connection = alloc_zeroed(1, sizeof *connection);
    uv_pipe_init(listener->loop, &connection->pipe, 0);
    connection->pipe.data = connection;
    connection->server = server;
    connection->peer = hub_connect(server->hub, connection);
    list_append(&server->connections, &connection->node);
    server->connection_count++;
    if (uv_accept(listener, (uv_stream_t *)&connection->pipe) == 0) {
        admit(connection);
    } else {
        close_connection(connection);
    }
}

static void on_prompt(uv_timer_t *timer)
{
    end_due_waits(timer->data);
    tick_while_needed(timer->data);
}

struct tcmu_server *tcmu_server_start(uv_loop_t *loop, struct gateway *gateway, const char *path,
                                      struct error *error)
{
    static const struct hub_services services = {.send = send_bytes, .close = close_connection};
    int descriptor = unix_listen(path, 0600);
    if (descriptor < 0) {
        error_set(error, "cannot listen on %s: %s; %s, or set handler_socket in [gateway]", path,
                  strerror(errno),
                  errno == EADDRINUSE ? "stop the other daemon" : "check its folder");
        return NULL;
    }
    struct tcmu_server *server = alloc_zeroed(1, sizeof *server);
    server->path = alloc_string(path);
    server->hub = hub_new(gateway, &services);
    list_init(&server->connections);
    list_init(&server->waits);
    uv_pipe_init(loop, &server->listener, 0);
    uv_timer_init(loop, &server->tick);
    uv_timer_init(loop, &server->prompt);
    server->listener.data = server->tick.data = server->prompt.data = server;
    uv_pipe_open(&server->listener, descriptor);
    uv_listen((uv_stream_t *)&server->listener, CONNECTION_LIMIT, on_connection);
    return server;
}

static void on_handle_closed(uv_handle_t *handle)
{
    struct tcmu_server *server = handle->data;
    if (--server->open_handles == 0) {
        free(server);
    }
}

void tcmu_server_stop(struct tcmu_server *server)
{
    fail_waits(server, "the daemon is stopping");
    LIST_EACH (connection, &server->connections, struct connection, node) {
        hub_disconnect(connection->peer);
        connection->peer = NULL;
        close_connection(connection);
    }
    hub_free(server->hub);

    unlink(server->path);
    free(server->path);

    uv_handle_t *handles[] = {(uv_handle_t *)&server->listener, (uv_handle_t *)&server->tick,
                              (uv_handle_t *)&server->prompt};
    server->open_handles = ARRAY_LENGTH(handles);
    for (size_t i = 0; i < ARRAY_LENGTH(handles); i++) {
        uv_close(handles[i], on_handle_closed);
    }
}

void tcmu_server_configure(struct tcmu_server *server, const struct running_config *running,
                           uint64_t enabled)
{
    hub_configure(server->hub, running, enabled);
}

void tcmu_server_set_enabled(struct tcmu_server *server, uint64_t enabled)
{
    hub_set_enabled(server->hub, enabled);
}

void tcmu_server_await_lio(struct tcmu_server *server,
                           void (*done)(void *context, const char *failure), void *context)
{
    struct lio_wait *wait = alloc_zeroed(1, sizeof *wait);
    wait->deadline = uv_now(server->listener.loop) + LIO_TIMEOUT_MILLISECONDS;
    wait->done = done;
    wait->context = context;
    list_append(&server->waits, &wait->node);
    uv_timer_start(&server->prompt, on_prompt, 0, 0);
}

bool tcmu_server_defer_listening(struct tcmu_server *server,
                                 const struct config_addresses *addresses,
                                 bool (*listen)(void *context, struct error *error), void *context)
{
    uv_timer_start(&server->prompt, on_prompt, 0, 0);
    return late_listener_begin(&server->late, addresses, listen, context);
}

json_t *tcmu_server_drives(const struct tcmu_server *server, const char *library)
{
    return hub_drives(server->hub, library);
}

const char *tcmu_server_problem(const struct tcmu_server *server)
{
    return server->late.listen ? server->late.failure.text : hub_problem(server->hub);
}
