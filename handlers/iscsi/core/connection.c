/* One connection's life, and its two streams of bytes. */
#include "handlers/iscsi/core/connection.h"

#include "base/alloc.h"
#include "base/log.h"
#include "handlers/iscsi/core/task.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    KEPT_OUTPUT_CAPACITY = 1024, /* enough that small answers need no allocation */
    COMPLAINT_LIMIT = 20,
};

#define COMPLAINT_PERIOD (10 * SECOND)

struct iscsi_connection *iscsi_connection_new(struct iscsi_server *server,
                                              const struct sockaddr_storage *peer,
                                              const struct sockaddr_storage *portal, void *owner)
{
    struct iscsi_connection *connection = alloc_zeroed(1, sizeof *connection);
    connection->server = server;
    connection->owner = owner;
    address_format(peer, connection->address);
    address_format(portal, connection->portal);
    connection->local = address_is_loopback(peer);
    connection->opened_at = server_now(server);
    connection->pinged_at = TIME_NEVER;
    connection->parameters = keys_defaults();
    connection->text.transfer_tag = PDU_NO_TAG;
    list_init(&connection->ready_link);
    task_set_init(&connection->tasks);

    server_make_room(server, connection->address);
    list_append(&server->sessionless, &connection->link);
    server_expect(server, connection->opened_at + ISCSI_LOGIN_TIME);
    return connection;
}

void iscsi_connection_free(struct iscsi_connection *connection)
{
    if (connection->state == CONNECTION_SESSION) {
        log_info("iSCSI: %s at %s: disconnected without a logout", connection->initiator,
                 connection->address);
    }
    connection_drop(connection);
    session_end(connection);
    list_remove(&connection->link);
    list_remove(&connection->ready_link);
    login_free(connection->login);
    buffer_free(&connection->input);
    buffer_free(&connection->text.request);
    buffer_free(&connection->text.reply);
    free(connection->initiator);
    free(connection->target);
    free(connection);
}

void *iscsi_connection_owner(const struct iscsi_connection *connection)
{
    return connection->owner;
}

bool connection_is_open(const struct iscsi_connection *connection)
{
    return connection->state != CONNECTION_CLOSING && connection->state != CONNECTION_CLOSED;
}

size_t connection_backlog(const struct iscsi_connection *connection)
{
    return connection->output.length - connection->output_sent;
}

bool iscsi_connection_is_over(const struct iscsi_connection *connection)
{
    return !connection_is_open(connection) && connection_backlog(connection) == 0;
}

bool iscsi_connection_wants_input(const struct iscsi_connection *connection)
{
    return connection_is_open(connection) && connection_backlog(connection) <= ISCSI_OUTPUT_PAUSE;
}

uint32_t connection_new_transfer_tag(struct iscsi_connection *connection)
{
    connection->last_transfer_tag = (connection->last_transfer_tag + 1) % PDU_NO_TAG;
    return connection->last_transfer_tag;
}

void connection_mark_ready(struct iscsi_connection *connection)
{
    struct iscsi_server *server = connection->server;
    if (list_is_empty(&connection->ready_link)) {
        list_append(&server->ready, &connection->ready_link);
        server->setup.driver->wake(server->setup.driver_context);
    }
}

static bool may_complain(struct iscsi_server *server)
{
    uint64_t now = server_now(server);
    if (now - server->complaints_since >= COMPLAINT_PERIOD) {
        server->complaints_since = now;
        server->complaints = 0;
    }
    if (++server->complaints == COMPLAINT_LIMIT + 1) {
        log_warning("iSCSI: many connections are failing; more are not logged for a few seconds");
    }
    return server->complaints <= COMPLAINT_LIMIT;
}

void connection_warn(struct iscsi_connection *connection, const char *format, ...)
{
    if (!connection->nexus && !may_complain(connection->server)) {
        return;
    }
    struct error what;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what.text, sizeof what.text, format, arguments);
    va_end(arguments);
    log_warning("iSCSI: %s at %s: %s", connection->initiator ? connection->initiator : "a host",
                connection->address, what.text);
}

static void free_output(struct iscsi_connection *connection)
{
    connection->server->output_memory -= connection->output.capacity;
    buffer_free(&connection->output);
    connection->output_sent = 0;
}

void connection_close(struct iscsi_connection *connection)
{
    if (connection_is_open(connection)) {
        connection->state = CONNECTION_CLOSING;
        connection_mark_ready(connection);
    }
}

void connection_drop(struct iscsi_connection *connection)
{
    connection->state = CONNECTION_CLOSED;
    free_output(connection);
    connection_mark_ready(connection);
}

/* RFC 7143 4.2.2.2: only a status takes a number; the other PDUs show the next one, or none. */
static void number_response(struct iscsi_connection *connection, struct pdu_response *response)
{
    bool is_ping = response->opcode == PDU_NOP_IN && response->task_tag == PDU_NO_TAG;
    if (is_ping || response->opcode == PDU_R2T) {
        response->stat_sn = connection->stat_sn;
    } else if (response->opcode != PDU_DATA_IN || response->flags & PDU_HAS_STATUS) {
        response->stat_sn = connection->stat_sn++;
    }
    response->exp_cmd_sn = connection->exp_cmd_sn;
    response->max_cmd_sn = connection->exp_cmd_sn + ISCSI_COMMAND_WINDOW - 1;
    connection->told_max_cmd_sn = response->max_cmd_sn;
}

void connection_send(struct iscsi_connection *connection, struct pdu_response *response)
{
    struct iscsi_server *server = connection->server;
    if (!connection_is_open(connection)) {
        return;
    }
    if (connection_backlog(connection) + response->data_length > ISCSI_SESSION_OUTPUT_LIMIT) {
        connection_warn(connection, "dropped: it has left %d MiB of answers unread",
                        ISCSI_SESSION_OUTPUT_LIMIT >> 20);
        connection_drop(connection);
        return;
    }
    if (connection_backlog(connection) == 0) {
        connection->output_moved_at = server_now(server);
        server_expect(server, connection->output_moved_at + ISCSI_STALL_TIME);
    }
    number_response(connection, response);
    size_t capacity = connection->output.capacity;
    pdu_write(&connection->output, connection->digests, response);
    server->output_memory += connection->output.capacity - capacity;
    server_limit_output(server);
    connection_mark_ready(connection);
}

void connection_reject(struct iscsi_connection *connection, const struct pdu_request *request,
                       enum pdu_reject_reason reason)
{
    connection_send(connection, &(struct pdu_response){.opcode = PDU_REJECT,
                                                       .flags = PDU_FINAL,
                                                       .response = (uint8_t)reason,
                                                       .task_tag = PDU_NO_TAG,
                                                       .data = request->header,
                                                       .data_length = PDU_HEADER_SIZE});
}

void connection_fail(struct iscsi_connection *connection, const struct pdu_request *request,
                     enum pdu_reject_reason reason, const char *what)
{
    connection_warn(connection, "disconnected: it sent %s", what);
    /* There is no Reject before the full feature phase (RFC 7143 6.3). */
    if (connection->state != CONNECTION_LOGIN) {
        connection_reject(connection, request, reason);
    }
    connection_close(connection);
}

const uint8_t *iscsi_connection_output(const struct iscsi_connection *connection, size_t *length)
{
    *length = connection_backlog(connection);
    return *length > 0 ? connection->output.data + connection->output_sent : NULL;
}

void iscsi_connection_sent(struct iscsi_connection *connection, size_t length)
{
    if (length == 0) {
        return;
    }
    bool was_paused = connection_backlog(connection) > ISCSI_OUTPUT_PAUSE;
    connection->output_sent += length;
    size_t backlog = connection_backlog(connection);
    if (backlog == 0 && connection->output.capacity > KEPT_OUTPUT_CAPACITY) {
        free_output(connection);
    } else if (connection->output_sent >= backlog) {
        buffer_consume(&connection->output, connection->output_sent);
        connection->output_sent = 0;
    }
    if (backlog > 0 || was_paused) {
        connection->output_moved_at = server_now(connection->server);
    }
    if (was_paused) {
        /* Its input was paused, so reading our output was the only sign of life that the host could
         * give. */
        connection->heard_at = connection->output_moved_at;
        connection->pinged_at = TIME_NEVER;
        if (iscsi_connection_wants_input(connection)) {
            connection_mark_ready(connection);
        }
    }
}

/* Handles the PDU at the start of `bytes`, and returns its size; 0 if there is no whole one. */
static size_t take_pdu(struct iscsi_connection *connection, const uint8_t *bytes, size_t length)
{
    bool in_login = connection->state == CONNECTION_LOGIN;
    struct pdu_request request;
    size_t size = 0;
    switch (pdu_read(bytes, length, connection->digests,
                     in_login ? ISCSI_LOGIN_SEGMENT_LIMIT : ISCSI_SEGMENT_LIMIT, &request, &size)) {
    case PDU_WHOLE:
        (in_login ? login_take_pdu : session_receive)(connection, &request);
        break;
    case PDU_PARTIAL:
        break;
    case PDU_BAD_HEADER_DIGEST:
        connection_warn(connection, "disconnected: a header digest is wrong; check the network");
        connection_close(connection);
        break;
    case PDU_TOO_LONG:
        connection_fail(
            connection, &request, REJECT_PROTOCOL_ERROR,
            "a PDU longer than MaxRecvDataSegmentLength, or something other than iSCSI");
        break;
    case PDU_BAD_DATA_DIGEST:
        connection_fail(connection, &request, REJECT_DATA_DIGEST,
                        "data whose digest is wrong; check the network");
        break;
    }
    return size;
}

static size_t take_pdus(struct iscsi_connection *connection, const uint8_t *bytes, size_t length)
{
    size_t taken = 0;
    while (taken < length && iscsi_connection_wants_input(connection)) {
        size_t size = take_pdu(connection, bytes + taken, length - taken);
        if (size == 0) {
            break;
        }
        taken += size;
    }
    return taken;
}

static void take_kept_input(struct iscsi_connection *connection)
{
    struct buffer *input = &connection->input;
    size_t taken = take_pdus(connection, input->data, input->length);
    if (taken == input->length) {
        buffer_free(input);
    } else if (taken > 0) {
        buffer_consume(input, taken);
    }
}

void iscsi_connection_receive(struct iscsi_connection *connection, const uint8_t *bytes,
                              size_t length)
{
    connection->heard_at = server_now(connection->server);
    connection->pinged_at = TIME_NEVER;
    server_expect(connection->server, connection->heard_at + ISCSI_PING_AFTER);
    if (connection->input.length > 0) {
        buffer_append(&connection->input, bytes, length);
        take_kept_input(connection);
        return;
    }
    size_t taken = take_pdus(connection, bytes, length);
    buffer_append(&connection->input, bytes + taken, length - taken);
}

void connection_catch_up(struct iscsi_connection *connection)
{
    task_queue_advance(connection);
    take_kept_input(connection);
    if (!connection_is_open(connection)) {
        session_end(connection);
    }
}
