#include "handlers/tcmu/channel.h"

#include "base/text.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    /* A daemon that leaves this much unread has stopped reading. */
    OUTPUT_LIMIT = 64 * 1024 * 1024,
    READ_SIZE = 64 * 1024,
};

bool channel_peer_is_privileged(int descriptor, uid_t *user)
{
    struct ucred peer = {.uid = (uid_t)-1};
    socklen_t size = sizeof peer;
    bool known = getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0;
    *user = peer.uid;
    return known && (peer.uid == 0 || peer.uid == geteuid());
}

static bool owns_folder_of(struct sockaddr_un address, uid_t user)
{
    struct stat folder;
    return stat(dirname(address.sun_path), &folder) == 0 && folder.st_uid == user;
}

static bool connect_trusted(int descriptor, const char *path, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!text_copy(address.sun_path, sizeof address.sun_path, path)) {
        return error_set(error, "%s is too long for a socket's path", path);
    }
    if (connect(descriptor, (struct sockaddr *)&address, sizeof address) != 0) {
        return error_set(error, "cannot reach the daemon at %s: %s; is `adtgw serve` running?",
                         path, strerror(errno));
    }
    uid_t user;
    if (!channel_peer_is_privileged(descriptor, &user) && !owns_folder_of(address, user)) {
        return error_set(error,
                         "user %u listens on %s but does not own its folder; give the folder to "
                         "the user that runs `adtgw serve`",
                         (unsigned)user, path);
    }
    return true;
}

bool channel_open(struct channel *channel, const char *path, struct error *error)
{
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0) {
        return error_set(error, "cannot make a socket: %s", strerror(errno));
    }
    if (!connect_trusted(descriptor, path, error)) {
        close(descriptor);
        return false;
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
