/* A session from the end of its login to its logout: the full feature phase. */
#include "handlers/iscsi/core/connection.h"

#include "base/log.h"
#include "handlers/iscsi/core/task.h"

#include <string.h>

enum logout_reason {
    LOGOUT_CLOSE_SESSION = 0,
    LOGOUT_CLOSE_CONNECTION = 1,
    LOGOUT_FOR_RECOVERY = 2,
};

enum logout_response {
    LOGOUT_DONE = 0,
    LOGOUT_NO_SUCH_CONNECTION = 1,
    LOGOUT_NO_RECOVERY = 2,
};

static const struct nexus_events events = {
    .completed = task_completed,
    .aborted = task_aborted,
    .function_done = task_tmf_done,
};

/* The session of the same initiator port with the same target, or NULL. */
static struct iscsi_connection *find_twin(const struct iscsi_connection *connection)
{
    LIST_EACH (other, &connection->server->sessions, struct iscsi_connection, link) {
        if (other->isid == connection->isid && connection->target &&
            strcmp(other->initiator, connection->initiator) == 0 &&
            strcmp(other->target, connection->target) == 0) {
            return other;
        }
    }
    return NULL;
}

static bool has_room(const struct iscsi_connection *connection, struct error *error)
{
    size_t limit = connection->server->session_limit;
    size_t all = 0;
    size_t own = 0;
    LIST_EACH (other, &connection->server->sessions, struct iscsi_connection, link) {
        all++;
        own += strcmp(other->initiator, connection->initiator) == 0;
    }
    if (all >= limit) {
        return error_set(error, "all %zu sessions are in use; log other hosts out", limit);
    }
    if (own >= limit / 2) {
        return error_set(error, "it has %zu sessions, the most for one host; log some out", own);
    }
    return true;
}

static uint16_t unused_tsih(struct iscsi_server *server)
{
    bool used = true;
    while (used) {
        used = ++server->last_tsih == 0;
        LIST_EACH (other, &server->sessions, struct iscsi_connection, link) {
            used |= other->tsih == server->last_tsih;
        }
    }
    return server->last_tsih;
}

/* 6.3.4: the new connection takes the old one's place in the session. At error recovery level 0 no
 * command or status can follow it, so to lose one is a nexus loss, of which the host is told. */
static void reinstate(struct iscsi_connection *connection, struct iscsi_connection *twin)
{
    log_info("iSCSI: %s at %s: connection replaced by a new one from %s", twin->initiator,
             twin->address, connection->address);
    keys_inherit(&connection->parameters, &twin->parameters);
    if (connection_is_open(twin) && connection->first_stat_sn == twin->stat_sn &&
        twin->tasks.task_count + twin->tasks.tmf_count == 0) {
        connection->nexus = twin->nexus;
        twin->nexus = NULL;
        nexus_set_context(connection->nexus, connection);
        list_remove(&twin->link);
        list_append(&twin->server->sessionless, &twin->link);
    }
    connection_drop(twin);
    session_end(twin);
}

/* RFC 7143 6.3.1 tabulates the cases. */
enum login_status session_admit(struct iscsi_connection *connection, struct error *error)
{
    struct iscsi_connection *twin = find_twin(connection);
    bool names_twin = twin && twin->tsih == connection->tsih;
    if (names_twin && twin->connection_id == connection->connection_id) {
        reinstate(connection, twin);
        return LOGIN_SUCCESS;
    }
    if (connection->tsih != 0) {
        error_set(error, "it tried to add a connection to a session, which can have only one");
        return names_twin ? LOGIN_TOO_MANY_CONNECTIONS : LOGIN_NO_SUCH_SESSION;
    }
    if (twin) {
        log_info("iSCSI: %s at %s: session replaced by a new login from %s", twin->initiator,
                 twin->address, connection->address);
        connection_drop(twin);
        session_end(twin);
    }
    if (connection->target && !has_room(connection, error)) {
        return LOGIN_OUT_OF_RESOURCES;
    }
    connection->tsih = unused_tsih(connection->server);
    return LOGIN_SUCCESS;
}

void session_begin(struct iscsi_connection *connection)
{
    struct iscsi_server *server = connection->server;
    connection->digests.header = connection->parameters.value[PARAMETER_HEADER_DIGEST];
    connection->digests.data = connection->parameters.value[PARAMETER_DATA_DIGEST];
    if (!connection->target) {
        connection->state = CONNECTION_DISCOVERY;
        return;
    }
    connection->state = CONNECTION_SESSION;
    list_remove(&connection->link);
    list_append(&server->sessions, &connection->link);
    log_info("iSCSI: %s at %s: logged in to %s%s", connection->initiator, connection->address,
             connection->target, connection->authenticated ? " with CHAP" : "");
    if (connection->nexus) {
        return;
    }

    uint8_t isid[ISID_SIZE];
    struct writer out = writer_of(isid, sizeof isid);
    write_uint(&out, connection->isid, sizeof isid);
    struct nexus_origin origin = {
        .protocol = PROTOCOL_ISCSI,
        .initiator = connection->initiator,
        .target = connection->target,
        .isid = isid,
        .local = connection->local,
    };
    connection->nexus = nexus_open(server->setup.gateway, &origin, &events, connection);
}

void session_end(struct iscsi_connection *connection)
{
    if (!connection->nexus) {
        return;
    }
    (connection->logged_out ? nexus_log_out : nexus_close)(connection->nexus);
    connection->nexus = NULL;
    task_set_clear(connection);
    list_remove(&connection->link);
    list_append(&connection->server->sessionless, &connection->link);
}

static void send_unasked_nop(struct iscsi_connection *connection, uint32_t transfer_tag)
{
    connection_send(connection, &(struct pdu_response){.opcode = PDU_NOP_IN,
                                                       .flags = PDU_FINAL,
                                                       .task_tag = PDU_NO_TAG,
                                                       .transfer_tag = transfer_tag});
}

void session_ping(struct iscsi_connection *connection)
{
    send_unasked_nop(connection, connection_new_transfer_tag(connection));
}

static void answer_ping(struct iscsi_connection *connection, const struct pdu_request *request)
{
    uint32_t segment = connection->parameters.value[PARAMETER_HOST_SEGMENT];
    connection_send(connection,
                    &(struct pdu_response){.opcode = PDU_NOP_IN,
                                           .flags = PDU_FINAL,
                                           .lun = request->lun,
                                           .task_tag = request->task_tag,
                                           .transfer_tag = PDU_NO_TAG,
                                           .data = request->data,
                                           .data_length = MIN(request->data_length, segment)});
}

static void log_out(struct iscsi_connection *connection, const struct pdu_request *request)
{
    enum logout_response response = LOGOUT_DONE;
    switch (request->flags & PDU_CODE_MASK) {
    case LOGOUT_CLOSE_SESSION:
        break;
    case LOGOUT_CLOSE_CONNECTION:
        if (request->connection_id != connection->connection_id) {
            response = LOGOUT_NO_SUCH_CONNECTION;
        }
        break;
    case LOGOUT_FOR_RECOVERY:
        response = LOGOUT_NO_RECOVERY;
        break;
    default:
        connection_fail(connection, request, REJECT_INVALID_FIELD, "an unknown logout reason");
        return;
    }
    connection_send(connection, &(struct pdu_response){.opcode = PDU_LOGOUT_RESPONSE,
                                                       .flags = PDU_FINAL,
                                                       .response = (uint8_t)response,
                                                       .task_tag = request->task_tag});
    if (response == LOGOUT_DONE) {
        if (connection->nexus) {
            log_info("iSCSI: %s at %s: logged out", connection->initiator, connection->address);
        }
        connection->logged_out = true;
        connection_close(connection);
    }
}

/* Runs `handler` for a request that has a CmdSN, if its turn has come. */
static void in_order(struct iscsi_connection *connection, const struct pdu_request *request,
                     void (*handler)(struct iscsi_connection *, const struct pdu_request *))
{
    if (request->task_tag == PDU_NO_TAG) {
        connection_fail(connection, request, REJECT_INVALID_FIELD, "the reserved task tag");
    } else if (command_window_take(connection, request)) {
        handler(connection, request);
        /* While commands are slow, no response carries a new MaxCmdSN, so a NOP-In must open the
         * window. */
        if (command_window_looks_closed(connection)) {
            send_unasked_nop(connection, PDU_NO_TAG);
        }
    }
}

void session_receive(struct iscsi_connection *connection, const struct pdu_request *request)
{
    bool needs_nexus = request->opcode == PDU_SCSI_COMMAND || request->opcode == PDU_DATA_OUT ||
                       request->opcode == PDU_TMF_REQUEST;
    if (needs_nexus && !connection->nexus) {
        connection_fail(connection, request, REJECT_PROTOCOL_ERROR, "SCSI in a discovery session");
        return;
    }
    switch (request->opcode) {
    case PDU_SCSI_COMMAND:
        in_order(connection, request, task_receive_command);
        break;
    case PDU_DATA_OUT:
        task_receive_data(connection, request);
        break;
    case PDU_TMF_REQUEST:
        in_order(connection, request, task_receive_tmf);
        break;
    case PDU_NOP_OUT:
        /* Without a tag it answers our ping, and has done its work by arriving. */
        if (request->task_tag != PDU_NO_TAG) {
            in_order(connection, request, answer_ping);
        }
        break;
    case PDU_TEXT_REQUEST:
        in_order(connection, request, discovery_receive);
        break;
    case PDU_LOGOUT_REQUEST:
        in_order(connection, request, log_out);
        break;
    case PDU_LOGIN_REQUEST:
        connection_fail(connection, request, REJECT_PROTOCOL_ERROR, "a second login");
        break;
    case PDU_SNACK:
        connection_reject(connection, request, REJECT_SNACK);
        break;
    default:
        connection_reject(connection, request, REJECT_NOT_SUPPORTED);
        break;
    }
}
