#include "simulator/control/socket.h"
#include "base/alloc.h"
#include "base/list.h"
#include "base/unix_socket.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CONNECTION_LIMIT = 64,
    REPLY_SECONDS = 60,
    REPLY_LIMIT = 16 * 1024 * 1024,
};

/* ---- The server ------------------------------------------------------------------------------ */

struct control_server {
    uv_pipe_t listener;
    char *path;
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

static bool explain_failure(const char *path, int reason, struct error *error)
{
    switch (reason) {
    case ENAMETOOLONG:
        return error_set(error, "the control socket's path is too long: %s", path);
    case EADDRINUSE:
        return error_set(error, "another program listens on the control socket %s", path);
    case EEXIST:
        return error_set(error, "%s exists, and is not a socket", path);
    default:
        return error_set(error,
                         "cannot listen on the control socket %s: %s. Does its folder exist?", path,
                         strerror(reason));
    }
}

struct control_server *control_server_new(uv_loop_t *loop, const char *path,
                                          const struct control_target *target, struct error *error)
{
    int descriptor = unix_listen(path, 0700);
    if (descriptor < 0) {
        explain_failure(path, errno, error);
        return NULL;
    }
    struct control_server *server = alloc_zeroed(1, sizeof *server);
    server->target = target;
    list_init(&server->connections);
    uv_pipe_init(loop, &server->listener, 0);
    server->listener.data = server;
    server->path = alloc_string(path);
    uv_pipe_open(&server->listener, descriptor);
    uv_listen((uv_stream_t *)&server->listener, CONNECTION_LIMIT, on_connection);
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
    unlink(server->path);
    free(server->path);
    uv_close((uv_handle_t *)&server->listener, on_listener_closed);
}

/* ---- The client ------------------------------------------------------------------------------ */

static bool converse(int descriptor, const char *line, struct buffer *reply)
{
    if (send(descriptor, line, strlen(line), MSG_NOSIGNAL) < 0 ||
        send(descriptor, "\n", 1, MSG_NOSIGNAL) < 0) {
        return false;
    }
    char chunk[4096];
    ssize_t count = 0;
    while (reply->length < REPLY_LIMIT && (count = read(descriptor, chunk, sizeof chunk)) > 0) {
        buffer_format(reply, "%.*s", (int)count, chunk);
    }
    return count == 0 && reply->length > 0;
}

bool control_request(const char *path, const char *line, struct buffer *output, struct error *error)
{
    if (strlen(line) >= CONTROL_LINE_LIMIT || strchr(line, '\n')) {
        return error_set(error, "a command is one line of under %d bytes", CONTROL_LINE_LIMIT);
    }
    int descriptor = unix_connect(path, REPLY_SECONDS);
    if (descriptor < 0) {
        return error_set(error, "cannot reach %s: %s. Is adtsim running with --control?", path,
                         strerror(errno));
    }
    struct buffer reply = {0};
    const char *text = converse(descriptor, line, &reply) ? strchr((char *)reply.data, '\n') : NULL;
    close(descriptor);
    bool succeeded = text && strncmp((char *)reply.data, "ok\n", strlen("ok\n")) == 0;
    if (succeeded) {
        buffer_format(output, "%s", text + 1);
    } else {
        error_set(error, "%s", text ? text + 1 : "adtsim gave no answer");
    }
    buffer_free(&reply);
    return succeeded;
}
