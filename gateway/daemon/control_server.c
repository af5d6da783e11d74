#include "gateway/daemon/control_server.h"

#include "base/alloc.h"
#include "base/list.h"
#include "gateway/daemon/control_socket.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum call_state {
    CALL_READING, /* the request is not yet whole */
    CALL_WITH_OWNER,
    CALL_STREAMING,
    CALL_REPLYING, /* closes once the backlog is out */
    CALL_CLOSING,
};

struct control_call {
    struct list node;
    struct control_server *server;
    enum call_state state;
    enum control_rights rights;
    uv_pipe_t pipe;
    uv_timer_t patience;
    char request[CONTROL_REQUEST_LIMIT];
    size_t request_length;
    uv_write_t write;
    struct buffer writing; /* with libuv */
    struct buffer waiting;
    const struct control_stream_events *events;
    void *context;
};

struct control_server {
    uv_pipe_t listener;
    char *path;
    control_handler *handler;
    void *context;
    struct list calls; /* oldest first */
};

/* ---- Closing ------------------------------------------------------------------------------- */

static void free_call(uv_handle_t *patience)
{
    struct control_call *call = patience->data;
    buffer_free(&call->writing);
    buffer_free(&call->waiting);
    free(call);
}

static void on_pipe_closed(uv_handle_t *pipe)
{
    struct control_call *call = pipe->data;
    uv_close((uv_handle_t *)&call->patience, free_call);
}

static void close_call(struct control_call *call)
{
    enum call_state was = call->state;
    if (was == CALL_CLOSING) {
        return;
    }
    call->state = CALL_CLOSING;
    list_remove(&call->node);
    uv_close((uv_handle_t *)&call->pipe, on_pipe_closed);
    if (was == CALL_STREAMING) {
        call->events->closed(call->context);
    }
}

static void on_patience_over(uv_timer_t *timer)
{
    close_call(timer->data);
}

static void start_patience(struct control_call *call)
{
    uv_timer_start(&call->patience, on_patience_over, CONTROL_PATIENCE_SECONDS * 1000, 0);
}

/* ---- Writing ------------------------------------------------------------------------------- */

static void send_waiting(struct control_call *call);

static void on_written(uv_write_t *write, int status)
{
    struct control_call *call = write->handle->data;
    buffer_free(&call->writing);
    bool open = status == 0 && call->state != CALL_CLOSING;
    if (open && call->waiting.length > 0) {
        send_waiting(call);
    } else if (open && call->state == CALL_STREAMING) {
        call->events->drained(call->context);
    } else {
        close_call(call);
    }
}

static void send_waiting(struct control_call *call)
{
    if (call->writing.length > 0 || call->waiting.length == 0) {
        return;
    }
    call->writing = call->waiting;
    call->waiting = (struct buffer){0};
    uv_buf_t bytes = uv_buf_init((char *)call->writing.data, (unsigned)call->writing.length);
    if (uv_write(&call->write, (uv_stream_t *)&call->pipe, &bytes, 1, on_written) != 0) {
        uv_timer_start(&call->patience, on_patience_over, 0, 0);
    }
}

static void send_last(struct control_call *call)
{
    call->state = CALL_REPLYING;
    uv_read_stop((uv_stream_t *)&call->pipe);
    start_patience(call);
    send_waiting(call);
    if (control_call_backlog(call) == 0) {
        close_call(call);
    }
}

void control_call_finish(struct control_call *call, json_t *result)
{
    if (call->state != CALL_STREAMING) {
        control_write_result(&call->waiting, result);
    }
    send_last(call);
}

void control_call_refuse(struct control_call *call, enum control_outcome outcome,
                         const char *reason)
{
    control_write_refusal(&call->waiting, outcome, reason);
    send_last(call);
}

void control_call_write(struct control_call *call, const struct buffer *bytes)
{
    buffer_append(&call->waiting, bytes->data, bytes->length);
    send_waiting(call);
}

size_t control_call_backlog(const struct control_call *call)
{
    return call->writing.length + call->waiting.length;
}

/* ---- Reading ------------------------------------------------------------------------------- */

static void take_request(struct control_call *call, size_t length)
{
    struct control_request request;
    struct error error;
    if (!control_read_request(call->request, length, &request, &error)) {
        control_call_refuse(call, CONTROL_FAILED, error.text);
    } else if (request.verb == CONTROL_RELOAD && call->rights != RIGHTS_ALL) {
        control_call_refuse(call, CONTROL_DENIED,
                            "only root and the gateway's own user may reload it; use sudo");
    } else {
        call->state = CALL_WITH_OWNER;
        call->request_length = 0;
        uv_read_stop((uv_stream_t *)&call->pipe);
        uv_timer_stop(&call->patience);
        call->server->handler(call->server->context, call, &request);
    }
}

static void give_room(uv_handle_t *pipe, size_t wanted, uv_buf_t *room)
{
    (void)wanted;
    struct control_call *call = pipe->data;
    *room = uv_buf_init(call->request + call->request_length,
                        (unsigned)(sizeof call->request - call->request_length));
}

static void on_read(uv_stream_t *pipe, ssize_t count, const uv_buf_t *room)
{
    struct control_call *call = pipe->data;
    if (count < 0) {
        close_call(call);
        return;
    }
    if (call->state != CALL_READING) {
        return; /* a stream is read only to learn of its end */
    }
    call->request_length += (size_t)count;
    const char *end = memchr(room->base, '\n', (size_t)count);
    if (end) {
        take_request(call, (size_t)(end - call->request));
    } else if (call->request_length == sizeof call->request) {
        control_call_refuse(call, CONTROL_FAILED, "the request is too long");
    }
}

/* ---- Admitting ----------------------------------------------------------------------------- */

static size_t count_calls(struct control_server *server, enum call_state state)
{
    size_t count = 0;
    LIST_EACH (call, &server->calls, struct control_call, node) {
        count += call->state == state;
    }
    return count;
}

bool control_call_open_stream(struct control_call *call, const struct control_stream_events *events,
                              void *context)
{
    if (count_calls(call->server, CALL_STREAMING) == CONTROL_STREAM_LIMIT) {
        control_call_refuse(call, CONTROL_FAILED, "too many traces are running; end one first");
        return false;
    }
    call->state = CALL_STREAMING;
    call->events = events;
    call->context = context;
    uv_read_start((uv_stream_t *)&call->pipe, give_room, on_read);
    control_write_result(&call->waiting, NULL);
    send_waiting(call);
    return true;
}

/* A refusal fits the empty socket, so such a call ends at once and needs no place in the list. */
static void turn_away(struct control_call *call, enum control_outcome outcome, const char *reason)
{
    list_remove(&call->node);
    control_call_refuse(call, outcome, reason);
}

/* Past the limit, the oldest client that has yet to ask gives way, which may be the newest. */
static void keep_to_limit(struct control_server *server)
{
    size_t count = 0;
    struct control_call *silent = NULL;
    LIST_EACH (call, &server->calls, struct control_call, node) {
        count++;
        silent = !silent && call->state == CALL_READING ? call : silent;
    }
    if (count > CONTROL_CONNECTION_LIMIT && silent) {
        turn_away(silent, CONTROL_FAILED,
                  "the gateway has too many control connections; try again");
    }
}

static void on_connection(uv_stream_t *listener, int status)
{
    if (status < 0) {
        return;
    }
    struct control_server *server = listener->data;
    struct control_call *call = alloc_zeroed(1, sizeof *call);
    call->server = server;
    list_init(&call->node);
    uv_pipe_init(listener->loop, &call->pipe, 0);
    uv_timer_init(listener->loop, &call->patience);
    call->pipe.data = call;
    call->patience.data = call;
    int descriptor = -1;
    if (uv_accept(listener, (uv_stream_t *)&call->pipe) != 0 ||
        uv_fileno((uv_handle_t *)&call->pipe, &descriptor) != 0) {
        close_call(call);
        return;
    }
    call->rights = control_socket_rights(descriptor);
    if (call->rights == RIGHTS_NONE) {
        turn_away(call, CONTROL_DENIED,
                  "this user may not control the gateway; use sudo, or join its group");
        return;
    }
    list_append(&server->calls, &call->node);
    start_patience(call);
    uv_read_start((uv_stream_t *)&call->pipe, give_room, on_read);
    keep_to_limit(server);
}

struct control_server *control_server_start(uv_loop_t *loop, const char *path,
                                            control_handler *handler, void *context,
                                            struct error *error)
{
    int descriptor = control_socket_listen(path, error);
    if (descriptor < 0) {
        return NULL;
    }
    struct control_server *server = alloc_zeroed(1, sizeof *server);
    server->path = alloc_string(path);
    server->handler = handler;
    server->context = context;
    list_init(&server->calls);
    uv_pipe_init(loop, &server->listener, 0);
    server->listener.data = server;
    uv_pipe_open(&server->listener, descriptor);
    uv_listen((uv_stream_t *)&server->listener, SOMAXCONN, on_connection);
    return server;
}

static void free_server(uv_handle_t *listener)
{
    struct control_server *server = listener->data;
    free(server->path);
    free(server);
}

void control_server_stop(struct control_server *server)
{
    LIST_EACH (call, &server->calls, struct control_call, node) {
        close_call(call);
    }
    unlink(server->path);
    uv_close((uv_handle_t *)&server->listener, free_server);
}
