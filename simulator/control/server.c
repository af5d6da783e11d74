#include "base/alloc.h"
#include "base/list.h"
#include "base/socket_path.h"
#include "simulator/control/socket.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CONNECTION_LIMIT = 64
};

struct control_server {
    uv_pipe_t listener;
    const struct control_target *target;
    struct list connections;
};

struct connection {
    struct list node;
    uv_pipe_t pipe;
    uv_write_t write;
    struct control_call call;
    const struct control_target *target;
    bool awaits_result; /* the changer may hold `call` */
    char line[CONTROL_LINE_LIMIT + 1];
    size_t length;
    char *reply;
};

static void on_closed(uv_handle_t *handle)
{
    struct connection *connection = handle->data;
    free(connection->reply);
    free(connection);
}

static void hang_up(struct connection *connection)
{
    list_remove(&connection->node);
    if (!uv_is_closing((uv_handle_t *)&connection->pipe)) {
        uv_close((uv_handle_t *)&connection->pipe, on_closed);
    }
}

static void on_written(uv_write_t *write, int status)
{
    (void)status;
    hang_up(write->handle->data);
}

static void finish(struct control_call *call, bool succeeded, const char *text)
{
    struct connection *connection = CONTAINER_OF(call, struct connection, call);
    connection->awaits_result = false;
    connection->reply = alloc_format("%s\n%s", succeeded ? "ok" : "error", text);
    uv_buf_t bytes = uv_buf_init(connection->reply, (unsigned)strlen(connection->reply));
    if (uv_write(&connection->write, (uv_stream_t *)&connection->pipe, &bytes, 1, on_written) !=
        0) {
        hang_up(connection);
    }
}

static void on_allocate(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    (void)suggested;
    struct connection *connection = handle->data;
    *room = uv_buf_init(connection->line + connection->length,
                        (unsigned)(CONTROL_LINE_LIMIT - connection->length));
}

static void on_read(uv_stream_t *stream, ssize_t count, const uv_buf_t *room)
{
    (void)room;
    struct connection *connection = stream->data;
    if (count < 0) {
        hang_up(connection);
        return;
    }
    connection->length += (size_t)count;
    char *end = memchr(connection->line, '\n', connection->length);
    if (end) {
        *end = '\0';
        uv_read_stop(stream);
        connection->awaits_result = true;
        control_execute(connection->target, connection->line, &connection->call);
    } else if (connection->length == CONTROL_LINE_LIMIT) {
        uv_read_stop(stream);
        finish(&connection->call, false, "the command is too long");
    }
}

/* The oldest idle client gives way, so that idle ones cannot lock the operator out. */
static void make_room(struct control_server *server)
{
    size_t count = 0;
    struct connection *oldest = NULL;
    LIST_EACH (connection, &server->connections, struct connection, node) {
        count++;
        oldest = oldest || connection->awaits_result ? oldest : connection;
    }
    if (count >= CONNECTION_LIMIT && oldest) {
        hang_up(oldest);
    }
}

static void on_connection(uv_stream_t *listener, int status)
{
    struct control_server *server = listener->data;
    if (status != 0) {
        return;
    }
    make_room(server);
    struct connection *connection = alloc_zeroed(1, sizeof *connection);
    connection->target = server->target;
    connection->call.finish = finish;
    list_append(&server->connections, &connection->node);
    uv_pipe_init(listener->loop, &connection->pipe, 0);
    connection->pipe.data = connection;
    if (uv_accept(listener, (uv_stream_t *)&connection->pipe) != 0 ||
        uv_read_start((uv_stream_t *)&connection->pipe, on_allocate, on_read) != 0) {
        hang_up(connection);
    }
}

static bool claim(const char *path, struct error *error)
{
    switch (socket_path_clear(path)) {
    case SOCKET_PATH_FREE:
        return true;
    case SOCKET_PATH_TOO_LONG:
        return error_set(error, "the control socket's path is too long: %s", path);
    case SOCKET_PATH_IN_USE:
        return error_set(error, "another program listens on the control socket %s", path);
    case SOCKET_PATH_NOT_A_SOCKET:
        return error_set(error, "%s exists, and is not a socket", path);
    default:
        return error_set(error, "cannot replace the old socket %s: %s", path, strerror(errno));
    }
}

struct control_server *control_server_new(uv_loop_t *loop, const char *path,
                                          const struct control_target *target, struct error *error)
{
    if (!claim(path, error)) {
        return NULL;
    }
    struct control_server *server = alloc_zeroed(1, sizeof *server);
    server->target = target;
    list_init(&server->connections);
    uv_pipe_init(loop, &server->listener, 0);
    server->listener.data = server;
    mode_t mask = umask(S_IRWXG | S_IRWXO);
    int status = uv_pipe_bind(&server->listener, path);
    umask(mask);
    if (status == 0) {
        status = uv_listen((uv_stream_t *)&server->listener, CONNECTION_LIMIT, on_connection);
    }
    if (status != 0) {
        error_set(error, "cannot listen on the control socket %s: %s. Does its folder exist?", path,
                  uv_strerror(status));
        control_server_free(server);
        return NULL;
    }
    return server;
}

static void on_listener_closed(uv_handle_t *handle)
{
    free(handle->data);
}

void control_server_free(struct control_server *server)
{
    LIST_EACH (connection, &server->connections, struct connection, node) {
        hang_up(connection);
    }
    uv_close((uv_handle_t *)&server->listener, on_listener_closed);
}
