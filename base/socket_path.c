#include "base/socket_path.h"

#include "base/text.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum socket_path socket_path_clear(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!text_copy(address.sun_path, sizeof address.sun_path, path)) {
        return SOCKET_PATH_TOO_LONG;
    }
    struct stat status;
    if (lstat(path, &status) != 0) {
        return SOCKET_PATH_FREE;
    }
    if (!S_ISSOCK(status.st_mode)) {
        return SOCKET_PATH_NOT_A_SOCKET;
    }
    /* Non-blocking, so that a listener with a full queue cannot hold us. */
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0) {
        return SOCKET_PATH_NOT_REMOVED;
    }
    bool stale =
        connect(probe, (struct sockaddr *)&address, sizeof address) != 0 && errno == ECONNREFUSED;
    close(probe);
    if (!stale) {
        return SOCKET_PATH_IN_USE;
    }
    return unlink(path) == 0 ? SOCKET_PATH_FREE : SOCKET_PATH_NOT_REMOVED;
}
