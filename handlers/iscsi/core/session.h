/* A session from the end of its login to its logout: the full feature phase. */
#pragma once

#include "handlers/iscsi/core/login.h"

/* The last step of a login: ends a session that this one reinstates, and gives this one its TSIH.
 */
enum login_status session_admit(struct iscsi_connection *connection, struct error *error);

/* Follows the last Login Response. */
void session_begin(struct iscsi_connection *connection);

/* Closes the nexus, if there is one. Not from inside an event of the gateway. */
void session_end(struct iscsi_connection *connection);

void session_receive(struct iscsi_connection *connection, const struct pdu_request *request);

/* Sends a NOP-In that the host must answer. */
void session_ping(struct iscsi_connection *connection);
