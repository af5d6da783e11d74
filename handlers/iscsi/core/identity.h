/* Who logs in, and to what: the keys InitiatorName, TargetName and SessionType. */
#pragma once

#include "handlers/iscsi/core/login.h"

bool identity_owns_key(const char *key);

/* Takes the names from the first request of a login, and holds each later request to them. */
enum login_status identity_read(struct iscsi_connection *connection, const struct buffer *text,
                                struct buffer *reply, struct error *error);
