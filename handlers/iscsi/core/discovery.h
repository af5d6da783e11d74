/* Text requests (RFC 7143 11.10 and 11.11), and SendTargets (appendix C) above all. */
#pragma once

#include "handlers/iscsi/core/connection.h"

void discovery_receive(struct iscsi_connection *connection, const struct pdu_request *request);
