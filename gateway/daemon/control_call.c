#include "gateway/daemon/control_call.h"

#include "base/alloc.h"
#include "base/unix_socket.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool peer_is_in_group(int connection, gid_t group)
{
    /* Given no room, the kernel says how much it needs. */
    socklen_t size = 0;
    getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, NULL, &size);
    gid_t *groups = alloc_zeroed(size, 1);
    bool member = false;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, groups, &size) == 0) {
        for (size_t i = 0; i < size / sizeof *groups; i++) {
            member = member || groups[i] == group;
        }
    }
    free(groups);
    return member;
}

static enum control_rights rights_of_peer(int connection)
{
    struct ucred peer = unix_peer(connection);
    if (unix_user_is_trusted(peer.uid)) {
        return RIGHTS_ALL;
    }
    return peer.gid == getegid() || peer_is_in_group(connection, getegid()) ? RIGHTS_LOOK
                                                                            : RIGHTS_NONE;
}

bool control_rights_allow(enum control_rights rights, enum control_verb verb, struct error *error)
{
    if (rights == RIGHTS_ALL || (rights == RIGHTS_LOOK && control_only_looks(verb))) {
        return true;
    }
    struct account owner = account_of(geteuid(), getegid());
    return control_explain_denial(verb, &owner, error);
}

/* ---- Closing ------------------------------------------------------------------------------- */

static void free_call(uv_handle_t *timeout)
{
    struct control_call *call = timeout->data;
    buffer_free(&call->writing);
    buffer_free(&call->waiting);
    free(call);
}

static void on_pipe_closed(uv_handle_t *pipe)
{
    struct control_call *call = pipe->data;
    uv_close((uv_handle_t *)&call->timeout, free_call);
}

void control_call_close(struct control_call *call)
{
    enum call_state was = call->state;
    if (was == CALL_CLOSING) {
        return;
    }
    call->state = CALL_CLOSING;
    list_remove(&call->node);
    uv_close((uv_handle_t *)&call->pipe, on_pipe_closed);
    if (was == CALL_STREAMING || is_dialogue(was)) {
        call->events->closed(call->context);
    }
}

static void on_timeout(uv_timer_t *timer)
{
    control_call_close(timer->data);
}

static void start_timeout(struct control_call *call)
{
    uint64_t seconds =
        call->state == CALL_LISTENING ? CONTROL_DIALOGUE_TIMEOUT_SECONDS : CONTROL_TIMEOUT_SECONDS;
    uv_timer_start(&call->timeout, on_timeout, seconds * 1000, 0);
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
    } else if (!open || !is_dialogue(call->state)) {
        control_call_close(call);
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
        uv_timer_start(&call->timeout, on_timeout, 0, 0);
    }
}

static void send_last(struct control_call *call)
{
    call->state = CALL_REPLYING;
    uv_read_stop((uv_stream_t *)&call->pipe);
    start_timeout(call);
    send_waiting(call);
    if (control_call_backlog(call) == 0) {
        control_call_close(call);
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

void control_call_reply(struct control_call *call, json_t *result)
{
    call->state = CALL_LISTENING;
    start_timeout(call);
    control_write_result(&call->waiting, result);
    send_waiting(call);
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

static void refuse_request(struct control_call *call, enum control_outcome outcome,
                           const char *reason)
{
    if (is_dialogue(call->state)) {
        call->events->closed(call->context);
    }
    control_call_refuse(call, outcome, reason);
}

static void take_request(struct control_call *call, size_t length)
{
    struct control_request request;
    struct error error;
    call->request_length = 0;
    if (!control_read_request(call->request, length, &request, &error)) {
        refuse_request(call, CONTROL_FAILED, error.text);
    } else if (!control_rights_allow(call->rights, request.verb, &error)) {
        refuse_request(call, CONTROL_DENIED, error.text);
    } else if (call->state == CALL_LISTENING) {
        call->state = CALL_ANSWERING;
        uv_timer_stop(&call->timeout);
        call->events->request(call->context, &request);
    } else {
        call->state = CALL_WITH_OWNER;
        uv_read_stop((uv_stream_t *)&call->pipe);
        uv_timer_stop(&call->timeout);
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
    /* A client that sends before its last command is answered, or leaves replies unread, is
     * disconnected too. */
    if (count < 0 || (count > 0 && call->state == CALL_ANSWERING) ||
        (call->state == CALL_LISTENING && call->waiting.length > 0)) {
        control_call_close(call);
        return;
    }
    if (call->state != CALL_READING && call->state != CALL_LISTENING) {
        return; /* a stream is read only to learn of its end */
    }
    call->request_length += (size_t)count;
    const char *end = memchr(room->base, '\n', (size_t)count);
    if (end) {
        take_request(call, (size_t)(end - call->request));
    } else if (call->request_length == sizeof call->request) {
        refuse_request(call, CONTROL_FAILED, "the request is too long");
    }
}

struct control_call *control_call_accept(struct control_server *server)
{
    struct control_call *call = alloc_zeroed(1, sizeof *call);
    call->server = server;
    list_init(&call->node);
    uv_pipe_init(server->listener.loop, &call->pipe, 0);
    uv_timer_init(server->listener.loop, &call->timeout);
    call->pipe.data = call;
    call->timeout.data = call;
    int descriptor = -1;
    if (uv_accept((uv_stream_t *)&server->listener, (uv_stream_t *)&call->pipe) != 0 ||
        uv_fileno((uv_handle_t *)&call->pipe, &descriptor) != 0) {
        control_call_close(call);
        return NULL;
    }
    call->rights = rights_of_peer(descriptor);
    start_timeout(call);
    uv_read_start((uv_stream_t *)&call->pipe, give_room, on_read);
    return call;
}

void control_call_begin_stream(struct control_call *call,
                               const struct control_stream_events *events, void *context)
{
    call->events = events;
    call->context = context;
    uv_read_start((uv_stream_t *)&call->pipe, give_room, on_read);
    if (events->request) {
        control_call_reply(call, NULL);
    } else {
        call->state = CALL_STREAMING;
        control_write_result(&call->waiting, NULL);
        send_waiting(call);
    }
}
