#include "base/unix_socket.h"

#include "base/text.h"

#include <errno.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

static int new_socket(const char *path, int flags, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (!text_copy(address->sun_path, sizeof address->sun_path, path)) {
        errno = ENAMETOOLONG;
        return -1;
    }
    return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
}

static int fail(int descriptor, int reason)
{
    if (descriptor >= 0) {
        close(descriptor);
    }
    errno = reason;
    return -1;
}

void unix_set_timeout(int descriptor, unsigned seconds)
{
    const struct timeval limit = {.tv_sec = seconds};
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

int unix_connect(const char *path, unsigned timeout_seconds)
{
    struct sockaddr_un address;
    int flags = timeout_seconds == UNIX_NONBLOCKING ? SOCK_NONBLOCK : 0;
    int descriptor = new_socket(path, flags, &address);
    if (descriptor < 0) {
        return -1;
    }
    unix_set_timeout(descriptor, timeout_seconds);
    bool connected = connect(descriptor, (struct sockaddr *)&address, sizeof address) == 0;
    return connected ? descriptor : fail(descriptor, errno);
}

/* Returns 0 or an errno. */
static int remove_stale_socket(const char *path)
{
    struct stat status;
    if (lstat(path, &status) != 0) {
        return 0; /* if something is wrong with the path, bind() will say what */
    }
    if (!S_ISSOCK(status.st_mode)) {
        return EEXIST;
    }
    /* Non-blocking, so that a listener with a full queue cannot hold us. */
    int probe = unix_connect(path, UNIX_NONBLOCKING);
    if (probe >= 0) {
        close(probe);
    } else if (errno == ECONNREFUSED) {
        return unlink(path) == 0 ? 0 : errno;
    }
    return EADDRINUSE;
}

int unix_listen(const char *path, mode_t mode)
{
    struct sockaddr_un address;
    int descriptor = new_socket(path, SOCK_NONBLOCK, &address);
    int reason = descriptor < 0 ? errno : remove_stale_socket(path);
    if (descriptor < 0 || reason != 0) {
        return fail(descriptor, reason);
    }
    /* Nobody can connect before listen(), so the mode is set in time. */
    bool listening = bind(descriptor, (struct sockaddr *)&address, sizeof address) == 0 &&
                     chmod(path, mode) == 0 && listen(descriptor, SOMAXCONN) == 0;
    return listening ? descriptor : fail(descriptor, errno);
}

struct ucred unix_peer(int descriptor)
{
    struct ucred peer = {.uid = (uid_t)-1, .gid = (gid_t)-1};
    socklen_t size = sizeof peer;
    getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &peer, &size);
    return peer;
}

bool unix_user_is_trusted(uid_t user)
{
    return user == 0 || user == geteuid();
}
