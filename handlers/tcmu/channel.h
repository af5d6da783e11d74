/* A client's end of the handler socket. No call blocks: the owner polls channel_poll_request(). */
#pragma once

#include "base/error.h"
#include "handlers/tcmu/protocol.h"

#include <poll.h>

struct channel {
    int descriptor;
    struct buffer input;
    struct buffer output;
};

#define CHANNEL_CLOSED ((struct channel){.descriptor = -1})

/* Connects, but only to a listener that is root, our own user, or the owner of the socket's folder.
 */
bool channel_open(struct channel *channel, const char *path, struct error *error);
void channel_close(struct channel *channel);

static inline bool channel_is_open(const struct channel *channel)
{
    return channel->descriptor >= 0;
}

/* Queues a message for the next channel_exchange(). */
void channel_send(struct channel *channel, const struct handler_message *message);

/* Hands what has arrived to `receive`, as handler_decode() does, and sends what it can. False if
 * the connection is over, and the owner must close it. */
bool channel_exchange(struct channel *channel,
                      bool (*receive)(void *context, const struct handler_message *message),
                      void *context);

/* poll() ignores that of a closed channel. */
struct pollfd channel_poll_request(const struct channel *channel);
