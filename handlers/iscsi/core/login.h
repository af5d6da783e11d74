/* The login phase (RFC 7143 6.3, 11.12 and 11.13). */
#pragma once

#include "handlers/iscsi/core/connection.h"

enum {
    PORTAL_GROUP_TAG = 1
};

/* Status class and detail. */
enum login_status {
    LOGIN_SUCCESS = 0x0000,
    LOGIN_INITIATOR_ERROR = 0x0200,
    LOGIN_AUTHENTICATION_FAILED = 0x0201,
    LOGIN_NOT_AUTHORIZED = 0x0202,
    LOGIN_TARGET_NOT_FOUND = 0x0203,
    LOGIN_UNSUPPORTED_VERSION = 0x0205,
    LOGIN_TOO_MANY_CONNECTIONS = 0x0206,
    LOGIN_MISSING_PARAMETER = 0x0207,
    LOGIN_UNSUPPORTED_SESSION_TYPE = 0x0209,
    LOGIN_NO_SUCH_SESSION = 0x020A,
    LOGIN_INVALID_DURING_LOGIN = 0x020B,
    LOGIN_TARGET_ERROR = 0x0300,
    LOGIN_OUT_OF_RESOURCES = 0x0302,
};

/* Takes any PDU that comes before the full feature phase. */
void login_take_pdu(struct iscsi_connection *connection, const struct pdu_request *request);

void login_free(struct login *login);
