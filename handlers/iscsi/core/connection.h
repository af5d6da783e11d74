/* The state that the core's files share, and what each file offers to the others. */
#pragma once

#include "base/address.h"
#include "base/list.h"
#include "handlers/iscsi/core/bounds.h"
#include "handlers/iscsi/core/keys.h"
#include "handlers/iscsi/core/pdu.h"
#include "handlers/iscsi/core/server.h"

struct iscsi_server {
    struct iscsi_server_setup setup;
    struct list sessions;    /* the connections that have a nexus */
    struct list sessionless; /* all others, oldest first */
    struct list ready;
    size_t session_limit;
    size_t sessionless_limit;
    size_t output_memory;
    size_t data_out_memory;
    uint64_t deadline;
    uint16_t last_tsih;
    uint64_t complaints_since;
    unsigned complaints;
};

enum connection_state {
    CONNECTION_LOGIN,
    CONNECTION_DISCOVERY,
    CONNECTION_SESSION,
    CONNECTION_CLOSING, /* only its last output remains */
    CONNECTION_CLOSED,
};

/* A Text request and its response, each of which may take several PDUs. */
struct text_exchange {
    uint32_t task_tag;
    uint32_t transfer_tag; /* PDU_NO_TAG when none is open */
    struct buffer request;
    struct buffer reply;
};

/* A session's commands and task management functions. */
struct task_set {
    struct list waiting;   /* not yet in the gateway, in order of arrival */
    struct list submitted; /* in the gateway */
    struct list tmfs;
    size_t task_count;
    size_t tmf_count;
    size_t data_out_memory;
    uint64_t arrivals;      /* counts both kinds, to tell which came first */
    uint64_t data_deadline; /* for the first waiting task's next Data-Out */
};

/* A connection and its session: there is only one connection in a session. */
struct iscsi_connection {
    struct iscsi_server *server;
    void *owner;
    struct list link; /* in the server's `sessions` or `sessionless` */
    struct list ready_link;
    enum connection_state state;
    char address[ADDRESS_TEXT_SIZE];
    char portal[ADDRESS_TEXT_SIZE];
    bool local;

    struct buffer input; /* a partial PDU, or whole ones that wait for output to drain */
    struct buffer output;
    size_t output_sent;
    struct pdu_digests digests;

    uint64_t opened_at;
    uint64_t heard_at;
    uint64_t output_moved_at;
    uint64_t pinged_at; /* TIME_NEVER unless a ping is unanswered */

    struct login *login; /* only during the login */
    char *initiator;
    char *target; /* NULL for discovery */
    uint64_t isid;
    uint16_t tsih;
    uint16_t connection_id;
    bool authenticated;
    struct parameters parameters;

    uint32_t stat_sn;
    uint32_t first_stat_sn; /* what the host awaited on the connection that this one replaces */
    uint32_t exp_cmd_sn;
    uint32_t told_max_cmd_sn;
    uint64_t cmd_sns_taken; /* bit N: exp_cmd_sn + N counts as received */
    uint32_t last_transfer_tag;

    struct text_exchange text;
    struct nexus *nexus;
    bool logged_out; /* of its own will, having had every status */
    struct task_set tasks;
};

/* ---- server.c -------------------------------------------------------------------------------- */

uint64_t server_now(const struct iscsi_server *server);

/* Makes sure of a tick at, or soon after, `deadline`. */
void server_expect(struct iscsi_server *server, uint64_t deadline);

/* Drops a connection that has no session if there is no room for one more, which comes from
 * `address`. */
void server_make_room(struct iscsi_server *server, const char *address);

/* Drops stalled connections until all output fits its limit again. */
void server_limit_output(struct iscsi_server *server);

/* ---- connection.c ---------------------------------------------------------------------------- */

/* Has the connection looked at again once the gateway is no longer on the stack. */
void connection_mark_ready(struct iscsi_connection *connection);

/* Does what connection_mark_ready() put off. Not from inside an event of the gateway. */
void connection_catch_up(struct iscsi_connection *connection);

bool connection_is_open(const struct iscsi_connection *connection);
size_t connection_backlog(const struct iscsi_connection *connection);
uint32_t connection_new_transfer_tag(struct iscsi_connection *connection);

/* Fills in the sequence numbers and queues the PDU. Harmless once the connection is not open. */
void connection_send(struct iscsi_connection *connection, struct pdu_response *response);

/* Logs a warning that names the host. Those about connections with no session are rate-limited,
 * since anyone can cause them. */
PRINTF_LIKE(2) void connection_warn(struct iscsi_connection *connection, const char *format, ...);

/* Both end the connection, and are safe inside an event. Only the first still sends its output. */
void connection_close(struct iscsi_connection *connection);
void connection_drop(struct iscsi_connection *connection);

void connection_reject(struct iscsi_connection *connection, const struct pdu_request *request,
                       enum pdu_reject_reason reason);

/* Rejects the PDU, logs that the host sent `what`, and closes: level 0 knows no milder recovery. */
void connection_fail(struct iscsi_connection *connection, const struct pdu_request *request,
                     enum pdu_reject_reason reason, const char *what);

/* ---- login.c --------------------------------------------------------------------------------- */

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

/* ---- access.c -------------------------------------------------------------------------------- */

/* LOGIN_SUCCESS if the host is admitted at all; `credentials` then holds what it must prove. */
enum login_status access_credentials(const struct iscsi_connection *connection,
                                     struct iscsi_credentials *credentials, struct error *error);

/* LOGIN_SUCCESS if the host, with what it has proven, may have the session that it asked for. */
enum login_status access_check(const struct iscsi_connection *connection, struct error *error);

void access_list_targets(const struct iscsi_connection *connection, iscsi_target_callback *visit,
                         void *list);

/* ---- session.c ------------------------------------------------------------------------------- */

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

/* ---- command_window.c ------------------------------------------------------------------------ */

/* Counts the request as received. False if it must not be acted on. */
bool command_window_take(struct iscsi_connection *connection, const struct pdu_request *request);

/* Counts a command that the host numbered, but aborted before sending it, as received. False unless
 * `cmd_sn` comes before `tmf_cmd_sn`, and the window holds both. */
bool command_window_skip(struct iscsi_connection *connection, uint32_t cmd_sn, uint32_t tmf_cmd_sn);

/* Whether the host has used every number that it has been told of. */
bool command_window_looks_closed(const struct iscsi_connection *connection);

/* ---- discovery.c ----------------------------------------------------------------------------- */

void discovery_receive(struct iscsi_connection *connection, const struct pdu_request *request);

/* ---- timeouts.c ------------------------------------------------------------------------------ */

/* Acts on whatever is due, and asks the server for the next tick. */
void timeouts_check(struct iscsi_connection *connection, uint64_t now);
