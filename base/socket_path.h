/* The name of a Unix socket, which outlives a server that is killed. */
#pragma once

enum socket_path {
    SOCKET_PATH_FREE, /* or it cannot be looked at, and bind() will say why */
    SOCKET_PATH_TOO_LONG,
    SOCKET_PATH_IN_USE,
    SOCKET_PATH_NOT_A_SOCKET,
    SOCKET_PATH_NOT_REMOVED, /* errno says why */
};

/* Removes a stream socket on which nobody listens. Anything else is left as it is. */
enum socket_path socket_path_clear(const char *path);
