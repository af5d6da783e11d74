/* One connection to the control socket, as control_server.c sees it. */
#pragma once

#include "base/list.h"
#include "gateway/daemon/control_protocol.h"
#include "gateway/daemon/control_server.h"

enum control_rights {
    RIGHTS_NONE,
    RIGHTS_LOOK, /* a member of the daemon's group */
    RIGHTS_ALL,  /* root, or the daemon's user */
};

/* If not, the error says who has the right. */
bool control_rights_allow(enum control_rights rights, enum control_verb verb, struct error *error);

enum call_state {
    CALL_READING, /* the request is not yet whole */
    CALL_WITH_OWNER,
    CALL_STREAMING,
    CALL_LISTENING, /* a dialogue, before its next request */
    CALL_ANSWERING, /* a dialogue whose request is with the owner */
    CALL_REPLYING,  /* closes once the backlog is out */
    CALL_CLOSING,
};

struct control_call {
    struct list node;
    struct control_server *server;
    enum call_state state;
    enum control_rights rights;
    uv_pipe_t pipe;
    uv_timer_t timeout;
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

static inline bool is_dialogue(enum call_state state)
{
    return state == CALL_LISTENING || state == CALL_ANSWERING;
}

/* Takes a waiting connection and begins to read its request. It is in no list yet. May be NULL. */
struct control_call *control_call_accept(struct control_server *server);

void control_call_begin_stream(struct control_call *call,
                               const struct control_stream_events *events, void *context);

/* With no further byte. A stream gets its `closed` event. */
void control_call_close(struct control_call *call);
