/* The control socket as the kernel sees it: its file, and who is at the other end. */
#pragma once

#include "gateway/daemon/control_protocol.h"

/* A listening descriptor, or -1. Makes the socket's folder, and replaces a socket that nobody
 * listens on, but never a live one or any other kind of file. */
int control_socket_listen(const char *path, struct error *error);

enum control_rights {
    RIGHTS_NONE,
    RIGHTS_LOOK, /* a member of the daemon's group */
    RIGHTS_ALL,  /* root, or the daemon's user */
};

enum control_rights control_socket_rights(int connection);

/* If not, the error says who has the right. */
bool control_rights_allow(enum control_rights rights, enum control_verb verb, struct error *error);
