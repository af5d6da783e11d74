/* Command numbering (RFC 7143 4.2.2.1). The window is always ISCSI_COMMAND_WINDOW wide: a host with
 * too many open commands gets TASK SET FULL, and can still ping, abort and log out. */
#pragma once

#include "handlers/iscsi/core/connection.h"

/* Counts the request as received. False if it must not be acted on. */
bool command_window_take(struct iscsi_connection *connection, const struct pdu_request *request);

/* Counts a command that the host numbered, but aborted before sending it, as received. False unless
 * `cmd_sn` comes before `function_cmd_sn`, and the window holds both. */
bool command_window_skip(struct iscsi_connection *connection, uint32_t cmd_sn,
                         uint32_t function_cmd_sn);

/* Whether the host has used every number that it has been told of. */
bool command_window_looks_closed(const struct iscsi_connection *connection);
