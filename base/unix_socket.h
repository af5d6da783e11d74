/* Unix stream sockets. A call that returns a descriptor returns -1 on failure, with errno set, and
 * ENAMETOOLONG for a path that a socket cannot have. Descriptors are closed on exec. */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>
#include <sys/types.h>

enum {
    UNIX_NONBLOCKING = 0, /* in place of a time-out */
};

/* A non-blocking listener whose file has that mode. The caller unlinks the file when it stops. A
 * socket left by a dead server is replaced, but never a live one (EADDRINUSE) or any other kind of
 * file (EEXIST). */
int unix_listen(const char *path, mode_t mode);

/* The time-out covers the connect, and each later send and receive. */
int unix_connect(const char *path, unsigned timeout_seconds);

/* Replaces that time-out. Here 0 waits for ever. */
void unix_set_timeout(int descriptor, unsigned seconds);

/* Who is at the other end. If the kernel cannot say, the ids are -1, which no account has. */
struct ucred unix_peer(int descriptor);

/* Whether it is root, or the user that we run as. */
bool unix_user_is_trusted(uid_t user);
