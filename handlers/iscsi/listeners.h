/* The set of listening sockets. */
#pragma once

#include "base/error.h"

#include <uv.h>

struct listener;

/* Start from zeros, and fill in the first three fields. */
struct listeners {
    uv_loop_t *loop;
    /* A connection waits at the listening `socket`. */
    void (*incoming)(void *context, int socket);
    void *context;
    struct listener **items;
    size_t count;
};

/* As iscsi_target_listen(). With no address it frees everything, and cannot fail. */
bool listeners_set(struct listeners *listeners, const struct sockaddr_storage *addresses,
                   size_t count, struct error *error);

const struct sockaddr_storage *listeners_address(const struct listeners *listeners, size_t index);

/* While they are paused, connections wait in the kernel. */
void listeners_pause(struct listeners *listeners, bool paused);
