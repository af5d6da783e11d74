#include "gateway/daemon/control_socket.h"

#include "base/alloc.h"
#include "base/socket_path.h"
#include "base/text.h"
#include "gateway/daemon/folder.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define REMEDY "set control_socket in [gateway] to another path"

static bool claim(const char *path, struct error *error)
{
    switch (socket_path_clear(path)) {
    case SOCKET_PATH_FREE:
        break;
    case SOCKET_PATH_TOO_LONG:
        return error_set(error, "%s is too long for a socket's path; " REMEDY, path);
    case SOCKET_PATH_NOT_A_SOCKET:
        return error_set(error, "%s is in the way of the control socket; move it, or " REMEDY,
                         path);
    case SOCKET_PATH_IN_USE:
        return error_set(error, "another gateway is using %s; stop it, or " REMEDY, path);
    case SOCKET_PATH_NOT_REMOVED:
        return error_set(error, "cannot replace the old socket %s: %s; remove it, or " REMEDY, path,
                         strerror(errno));
    }
    return true;
}

int control_socket_listen(const char *path, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    text_copy(address.sun_path, sizeof address.sun_path, path);
    if (!claim(path, error)) {
        return -1;
    }
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listener >= 0 && folder_make_for(path) &&
        bind(listener, (const struct sockaddr *)&address, sizeof address) == 0 &&
        listen(listener, SOMAXCONN) == 0 && chmod(path, 0660) == 0) {
        return listener;
    }
    error_set(
        error,
        "cannot make the control socket %s: %s; run as a user who may write there, or " REMEDY,
        path, strerror(errno));
    if (listener >= 0) {
        close(listener);
    }
    return -1;
}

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

enum control_rights control_socket_rights(int connection)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) {
        return RIGHTS_NONE;
    }
    if (peer.uid == 0 || peer.uid == geteuid()) {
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
