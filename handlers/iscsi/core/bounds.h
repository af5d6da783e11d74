/* Every limit of the built-in target. docs/internals/frontends.md says what happens past each. */
#pragma once

#include "base/clock.h"

enum {
    ISCSI_SESSION_LIMIT = 1024,
    /* Connections with no nexus: logging in, discovering, or closing. */
    ISCSI_SESSIONLESS_LIMIT = 512,
    /* At the limit, an address that has this many loses its own oldest to a new one. */
    ISCSI_SESSIONLESS_SHARE = 16,

    ISCSI_LOGIN_SEGMENT_LIMIT = 8192, /* RFC 7143 13.12: the default, which holds during login */
    ISCSI_SEGMENT_LIMIT = 16 * 1024,  /* our MaxRecvDataSegmentLength */
    ISCSI_TEXT_LIMIT = 16 * 1024,     /* of one request, over all its PDUs */

    ISCSI_COMMAND_WINDOW = 64,
    ISCSI_TASK_LIMIT = 128, /* of one session: those in the gateway, and those not yet there */
    ISCSI_TMF_LIMIT = 64,

    /* Data-out of the commands that are not yet in the gateway. */
    ISCSI_SESSION_DATA_OUT_LIMIT = 2 * 1024 * 1024,
    ISCSI_TOTAL_DATA_OUT_LIMIT = 32 * 1024 * 1024,

    /* Output that hosts have not yet taken. */
    ISCSI_OUTPUT_PAUSE = 64 * 1024, /* above this, a connection's requests wait */
    ISCSI_SESSION_OUTPUT_LIMIT = 32 * 1024 * 1024,
    ISCSI_TOTAL_OUTPUT_LIMIT = 128 * 1024 * 1024,
};

#define ISCSI_LOGIN_TIME (15 * SECOND)
#define ISCSI_DISCOVERY_IDLE_TIME (60 * SECOND)
#define ISCSI_PING_AFTER (15 * SECOND)
/* For a host to answer a ping, send the next data-out, or take some of its output. */
#define ISCSI_STALL_TIME (30 * SECOND)
