/* What the owner's policy says of a connection's host. */
#pragma once

#include "handlers/iscsi/core/login.h"

/* LOGIN_SUCCESS if the host is admitted at all; `credentials` then holds what it must prove. */
enum login_status access_credentials(const struct iscsi_connection *connection,
                                     struct iscsi_credentials *credentials, struct error *error);

/* LOGIN_SUCCESS if the host, with what it has proven, may have the session that it asked for. */
enum login_status access_check(const struct iscsi_connection *connection, struct error *error);

void access_list_targets(const struct iscsi_connection *connection, iscsi_target_visitor *visit,
                         void *list);
