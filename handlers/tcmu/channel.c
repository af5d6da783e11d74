#include "handlers/tcmu/channel.h"

#include "base/alloc.h"
#include "base/unix_socket.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* A daemon that leaves this much unread has stopped reading. */
    OUTPUT_LIMIT = 64 * 1024 * 1024,
    READ_SIZE = 64 * 1024,
};

static bool owns_folder_of(const char *path, uid_t user)
{
    char *copy = alloc_string(path);
    struct stat folder;
    bool owns = stat(dirname(copy), &folder) == 0 && folder.st_uid == user;
    free(copy);
    return owns;
}

bool channel_open(struct channel *channel, const char *path, struct error *error)
{
    int descriptor = unix_connect(path, UNIX_NONBLOCKING);
    if (descriptor < 0 && errno == ENAMETOOLONG) {
        return error_set(error, "%s is too long for a socket's path", path);
    }
    if (descriptor < 0) {
        return error_set(error, "cannot reach the daemon at %s: %s; is `adtgw serve` running?",
                         path, strerror(errno));
    }
    uid_t user = unix_peer(descriptor).uid;
    if (!unix_user_is_trusted(user) && !owns_folder_of(path, user)) {
        close(descriptor);
        return error_set(error,
                         "user %u listens on %s but does not own its folder; give the folder to "
                         "the user that runs `adtgw serve`",
                         (unsigned)user, path);
    }
    *channel = (struct channel){.descriptor = descriptor};
    return true;
}

void channel_close(struct channel *channel)
{
    if (channel_is_open(channel)) {
        close(channel->descriptor);
    }
    buffer_free(&channel->input);
    buffer_free(&channel->output);
    *channel = CHANNEL_CLOSED;
}

void channel_send(struct channel *channel, const struct handler_message *message)
{
    handler_encode(&channel->output, message);
}

static bool would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

/* A failed write is left for the next read to find, since the daemon may have said why. */
static void flush(struct channel *channel)
{
    if (channel->output.length > 0) {
        ssize_t count =
            send(channel->descriptor, channel->output.data, channel->output.length, MSG_NOSIGNAL);
        buffer_consume(&channel->output, (size_t)MAX(count, 0));
    }
}

bool channel_exchange(struct channel *channel,
                      bool (*receive)(void *context, const struct handler_message *message),
                      void *context)
{
    for (;;) {
        uint8_t chunk[READ_SIZE];
        ssize_t count = read(channel->descriptor, chunk, sizeof chunk);
        if (count < 0 && would_block()) {
            flush(channel);
            return channel->output.length <= OUTPUT_LIMIT;
        }
        if (count <= 0) {
            return false;
        }
        buffer_append(&channel->input, chunk, (size_t)count);
        if (!handler_decode(&channel->input, HANDLER_FROM_DAEMON_LIMIT, receive, context)) {
            return false;
        }
    }
}

struct pollfd channel_poll_request(const struct channel *channel)
{
    return (struct pollfd){
        .fd = channel->descriptor,
        .events = channel->output.length > 0 ? POLLIN | POLLOUT : POLLIN,
    };
}
