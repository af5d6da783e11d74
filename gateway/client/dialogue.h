/* The way to a library through the gateway's control socket; session.h is the other way. One
 * dialogue is one I_T nexus. It never reconnects and never sends a command again. */
#pragma once

#include "gateway/client/session.h"

/* As client_session_run(), on a connection from control_open_dialogue(). */
bool client_dialogue_run(int connection, const uint8_t *cdb, uint64_t timeout,
                         const volatile sig_atomic_t *interrupt, struct client_reply *reply,
                         struct error *error);
