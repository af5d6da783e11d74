/* Passthrough mode (T10/03-077r3, 4.2.x.2): the library knows each host, and keeps all its state.
 */
#pragma once

#include "bridge/passthrough/logins.h"

struct passthrough {
    struct mode mode; /* its reservations follow what the library accepts, only for the admin */
    struct logins logins;
};

void passthrough_init(struct passthrough *passthrough, struct unit *unit);
