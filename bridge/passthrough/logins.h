/* A nexus in the library for each host; over ADT, a Bridging Login (T10/03-077r3, 6.5.9). */
#pragma once

#include "bridge/hosts/hosts.h"

struct logins {
    struct unit *unit;
    struct login {
        enum {
            LOGIN_FREE,
            LOGIN_OPENING,
            LOGIN_OPEN,
            LOGIN_CLOSING,
        } state;
        struct path *path;          /* NULL once the host has gone */
    } ids[BACKEND_NEXUS_LIMIT + 1]; /* 0 is the gateway's own */
};

/* Starts the path's login if it has none. False if it cannot have one. */
bool logins_open(struct logins *logins, struct path *path);
void logins_close(struct logins *logins, struct path *path);

/* The library has ended one login. */
void logins_lose(struct logins *logins, uint8_t id);

/* The link has gone, and every login with it. */
void logins_forget(struct logins *logins);
