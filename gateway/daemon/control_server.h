/* The daemon's end of the control socket. It admits, bounds and parses; its owner answers.
 *
 * Root and the daemon's own user may ask for anything. Members of the daemon's group may look, but
 * change nothing. */
#pragma once

#include "gateway/daemon/control_protocol.h"

#include <uv.h>

enum {
    CONTROL_CONNECTION_LIMIT = 32,
    CONTROL_STREAM_LIMIT = 8,              /* of those connections */
    CONTROL_DIALOGUE_LIMIT = 8,            /* of those connections, too */
    CONTROL_DIALOGUE_TIMEOUT_SECONDS = 60, /* to send the next command */
    CONTROL_TIMEOUT_SECONDS = 10,          /* to send the request, and again to take the reply */
};

struct control_server;

/* One request. It lasts until its owner ends it with control_call_finish() or
 * control_call_refuse(), or until a stream's `closed` event. */
struct control_call;

typedef void control_handler(void *context, struct control_call *call,
                             const struct control_request *request);

/* Replaces a socket that nobody listens on, and nothing else. NULL on failure. */
struct control_server *control_server_start(uv_loop_t *loop, const char *path,
                                            control_handler *handler, void *context,
                                            struct error *error);

/* End every call first. Removes the socket; the memory is freed once the loop has run. */
void control_server_stop(struct control_server *server);

/* Gives each dialogue its `closed` event, before what they use goes. */
void control_server_end_dialogues(struct control_server *server);

/* Takes over the reference to `result`, which may be NULL. Ends a stream with no further byte. */
void control_call_finish(struct control_call *call, json_t *result);
void control_call_refuse(struct control_call *call, enum control_outcome outcome,
                         const char *reason);

/* These come from the loop, never from inside a call on a control_call. */
struct control_stream_events {
    void (*drained)(void *context); /* the backlog has fallen to nothing */
    void (*closed)(void *context);  /* the client has gone, and the call with it */
    /* Only a dialogue has this, and it needs no `drained`. The owner ends the call, or answers with
     * control_call_reply(). */
    void (*request)(void *context, const struct control_request *request);
};

/* Answers "done" and keeps the connection open. If there are too many streams of its kind, refuses
 * the call and returns false. */
bool control_call_open_stream(struct control_call *call, const struct control_stream_events *events,
                              void *context);

/* Answers a dialogue's request, and takes over the reference to `result`. */
void control_call_reply(struct control_call *call, json_t *result);

/* Never blocks, so the owner must bound the backlog: the bytes that the client has yet to take. */
void control_call_write(struct control_call *call, const struct buffer *bytes);
size_t control_call_backlog(const struct control_call *call);
