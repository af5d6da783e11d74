/* Command numbering (RFC 7143 4.2.2.1). The window is always ISCSI_COMMAND_WINDOW wide: a host with
 * too many open commands gets TASK SET FULL, and can still ping, abort and log out. */
#include "handlers/iscsi/core/connection.h"

_Static_assert(ISCSI_COMMAND_WINDOW <= 64, "cmd_sns_taken has a bit for each place in the window");

/* Serial number arithmetic (RFC 1982). */
static bool comes_before(uint32_t a, uint32_t b)
{
    return a - b > INT32_MAX;
}

static void mark_taken(struct iscsi_connection *connection, uint32_t place)
{
    connection->cmd_sns_taken |= UINT64_C(1) << place;
    while (connection->cmd_sns_taken & 1) {
        connection->cmd_sns_taken >>= 1;
        connection->exp_cmd_sn++;
    }
}

bool command_window_take(struct iscsi_connection *connection, const struct pdu_request *request)
{
    if (request->immediate) {
        return true;
    }
    uint32_t place = request->cmd_sn - connection->exp_cmd_sn;
    if (place >= ISCSI_COMMAND_WINDOW || connection->cmd_sns_taken >> place & 1) {
        return false; /* a duplicate, or outside the window: the RFC demands silence */
    }
    if (place > 0) {
        /* One TCP connection keeps its order, so waiting for the missing command would be for ever.
         */
        connection_fail(connection, request, REJECT_PROTOCOL_ERROR, "a command out of order");
        return false;
    }
    mark_taken(connection, place);
    return true;
}

bool command_window_skip(struct iscsi_connection *connection, uint32_t cmd_sn, uint32_t tmf_cmd_sn)
{
    uint32_t place = cmd_sn - connection->exp_cmd_sn;
    uint32_t tmf_place = tmf_cmd_sn - connection->exp_cmd_sn;
    if (tmf_place > ISCSI_COMMAND_WINDOW || place >= tmf_place) {
        return false;
    }
    mark_taken(connection, place);
    return true;
}

bool command_window_looks_closed(const struct iscsi_connection *connection)
{
    return comes_before(connection->told_max_cmd_sn, connection->exp_cmd_sn);
}
