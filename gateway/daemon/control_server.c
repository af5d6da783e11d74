#include "gateway/daemon/control_server.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/unix_socket.h"
#include "gateway/daemon/control_call.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REMEDY "set control_socket in [gateway] to another path"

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
    struct control_server *server = call->server;
    if (!events->request && count_calls(server, CALL_STREAMING) == CONTROL_STREAM_LIMIT) {
        control_call_refuse(call, CONTROL_FAILED, "too many traces are running; end one first");
        return false;
    }
    if (events->request &&
        count_calls(server, CALL_LISTENING) + count_calls(server, CALL_ANSWERING) ==
            CONTROL_DIALOGUE_LIMIT) {
        control_call_refuse(call, CONTROL_FAILED,
                            "too many inventories and moves are running; try again later");
        return false;
    }
    control_call_begin_stream(call, events, context);
    return true;
}

/* A refusal is short enough to be written at once, so such a call does not count against the
 * limit. */
static void turn_away(struct control_call *call, enum control_outcome outcome, const char *reason)
{
    list_remove(&call->node);
    control_call_refuse(call, outcome, reason);
}

/* Past the limit, the oldest client that has not sent its request is refused. That may be the one
 * that has just connected. */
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
    struct control_call *call = control_call_accept(server);
    if (!call) {
        return;
    }
    struct error error;
    if (!control_rights_allow(call->rights, CONTROL_STATUS, &error)) {
        turn_away(call, CONTROL_DENIED, error.text);
        return;
    }
    list_append(&server->calls, &call->node);
    keep_to_limit(server);
}

static bool explain_failure(const char *path, int reason, struct error *error)
{
    switch (reason) {
    case ENAMETOOLONG:
        return error_set(error, "%s is too long for a socket's path; " REMEDY, path);
    case EEXIST:
        return error_set(error, "%s is in the way of the control socket; move it, or " REMEDY,
                         path);
    case EADDRINUSE:
        return error_set(error, "another gateway is using %s; stop it, or " REMEDY, path);
    default:
        return error_set(
            error,
            "cannot make the control socket %s: %s; run as a user who may write there, or " REMEDY,
            path, strerror(reason));
    }
}

struct control_server *control_server_start(uv_loop_t *loop, const char *path,
                                            control_handler *handler, void *context,
                                            struct error *error)
{
    int descriptor = folder_make_for(path) ? unix_listen(path, 0660) : -1;
    if (descriptor < 0) {
        explain_failure(path, errno, error);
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

void control_server_end_dialogues(struct control_server *server)
{
    LIST_EACH (call, &server->calls, struct control_call, node) {
        if (is_dialogue(call->state)) {
            control_call_close(call);
        }
    }
}

void control_server_stop(struct control_server *server)
{
    LIST_EACH (call, &server->calls, struct control_call, node) {
        control_call_close(call);
    }
    unlink(server->path);
    uv_close((uv_handle_t *)&server->listener, free_server);
}
