/* The login phase (RFC 7143 6.3, 11.12 and 11.13). */
#include "handlers/iscsi/core/connection.h"

#include "base/alloc.h"
#include "handlers/iscsi/core/chap.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define KEY_INITIATOR "InitiatorName"
#define KEY_TARGET "TargetName"
#define KEY_SESSION_TYPE "SessionType"

static bool identity_owns_key(const char *key)
{
    return strcmp(key, KEY_INITIATOR) == 0 || strcmp(key, KEY_TARGET) == 0 ||
           strcmp(key, KEY_SESSION_TYPE) == 0;
}

static enum login_status read_name(const struct buffer *text, const char *key, char **name,
                                   struct error *error)
{
    const char *value = pairs_find(text, key);
    char canonical[ISCSI_NAME_LIMIT + 1];
    if (!value) {
        error_set(error, "it gave no %s", key);
        return LOGIN_MISSING_PARAMETER;
    }
    if (!value_to_name(value, canonical)) {
        error_set(error, "its %s \"%.*s\" is not an iSCSI name, such as iqn.2026-12.com.example:a",
                  key, ISCSI_NAME_LIMIT, value);
        return LOGIN_INITIATOR_ERROR;
    }
    *name = alloc_string(canonical);
    return LOGIN_SUCCESS;
}

static enum login_status read_first(struct iscsi_connection *connection, const struct buffer *text,
                                    struct buffer *reply, struct error *error)
{
    enum login_status status = read_name(text, KEY_INITIATOR, &connection->initiator, error);
    const char *type = pairs_find(text, KEY_SESSION_TYPE);
    if (status != LOGIN_SUCCESS || (type && strcmp(type, "Discovery") == 0)) {
        return status;
    }
    if (type && strcmp(type, "Normal") != 0) {
        error_set(error, "its SessionType is neither Normal nor Discovery");
        return LOGIN_UNSUPPORTED_SESSION_TYPE;
    }
    pairs_add_number(reply, "TargetPortalGroupTag", PORTAL_GROUP_TAG);
    return read_name(text, KEY_TARGET, &connection->target, error);
}

/* The value that `key` must keep; NULL if it may have any. */
static const char *settled_value(const struct iscsi_connection *connection, const char *key)
{
    if (strcmp(key, KEY_INITIATOR) == 0) {
        return connection->initiator;
    }
    if (strcmp(key, KEY_SESSION_TYPE) == 0) {
        return connection->target ? "Normal" : "Discovery";
    }
    return strcmp(key, KEY_TARGET) == 0 ? connection->target : NULL;
}

/* Takes the names from the first request of a login, and holds each later request to them. */
static enum login_status identity_read(struct iscsi_connection *connection,
                                       const struct buffer *text, struct buffer *reply,
                                       struct error *error)
{
    if (!connection->initiator) {
        enum login_status status = read_first(connection, text, reply, error);
        if (status != LOGIN_SUCCESS) {
            return status;
        }
    }
    /* libiscsi repeats these keys in each stage, so only a change is an error. */
    struct pair pair;
    for (size_t position = 0; pairs_next(text, &position, &pair);) {
        const char *settled = settled_value(connection, pair.key);
        if (settled && strcasecmp(settled, pair.value) != 0) {
            error_set(error, "it changed its %s during the login", pair.key);
            return LOGIN_INITIATOR_ERROR;
        }
    }
    return LOGIN_SUCCESS;
}

enum stage {
    STAGE_SECURITY = 0,
    STAGE_OPERATIONAL = 1,
    STAGE_FULL_FEATURE = 3,
};

enum {
    STAGE_MASK = 0x3,
    CURRENT_STAGE_SHIFT = 2,
    TSIH_BITS = 16,
};

struct login {
    enum stage stage;
    bool declared; /* whether our own operational keys have gone out */
    struct chap chap;
    struct buffer text; /* of the request so far */
};

/* The handling of one request. */
struct step {
    struct iscsi_connection *connection;
    struct login *login;
    const struct pdu_request *request;
    struct buffer reply;
    enum stage next_stage;
    struct error error;
};

void login_free(struct login *login)
{
    if (login) {
        buffer_free(&login->text);
        free(login);
    }
}

static enum stage current_stage_of(const struct pdu_request *request)
{
    return (enum stage)(request->flags >> CURRENT_STAGE_SHIFT & STAGE_MASK);
}

static enum stage next_stage_of(const struct pdu_request *request)
{
    return (enum stage)(request->flags & STAGE_MASK);
}

static enum login_status refuse(struct step *step, enum login_status status, const char *reason)
{
    error_set(&step->error, "%s", reason);
    return status;
}

static void begin(struct iscsi_connection *connection, const struct pdu_request *request)
{
    connection->login = alloc_zeroed(1, sizeof *connection->login);
    connection->login->stage = current_stage_of(request);
    connection->isid = request->isid_and_tsih >> TSIH_BITS;
    connection->tsih = (uint16_t)request->isid_and_tsih;
    connection->connection_id = request->connection_id;
    connection->exp_cmd_sn = request->cmd_sn;
    connection->stat_sn = request->exp_stat_sn;
    connection->first_stat_sn = request->exp_stat_sn;
}

static enum login_status check_header(struct step *step)
{
    const struct pdu_request *request = step->request;
    enum stage current = current_stage_of(request);
    enum stage next = next_stage_of(request);
    if (request->opcode != PDU_LOGIN_REQUEST) {
        return refuse(step, LOGIN_INVALID_DURING_LOGIN, "it sent another PDU during its login");
    }
    if (request->lowest_version != 0) {
        return refuse(step, LOGIN_UNSUPPORTED_VERSION, "it needs an iSCSI version above 0");
    }
    if (request->isid_and_tsih >> TSIH_BITS != step->connection->isid) {
        return refuse(step, LOGIN_INITIATOR_ERROR, "it changed its ISID during the login");
    }
    bool may_transit = next > current && !(request->flags & PDU_CONTINUE) &&
                       (next == STAGE_OPERATIONAL || next == STAGE_FULL_FEATURE);
    if (current != step->login->stage || current > STAGE_OPERATIONAL ||
        (request->flags & PDU_TRANSIT && !may_transit)) {
        return refuse(step, LOGIN_INITIATOR_ERROR, "its login stages are out of order");
    }
    if (step->login->text.length + request->data_length > ISCSI_TEXT_LIMIT) {
        return refuse(step, LOGIN_INITIATOR_ERROR, "its login text is too long");
    }
    return LOGIN_SUCCESS;
}

static enum login_status authenticate(struct step *step)
{
    const struct iscsi_server_setup *setup = &step->connection->server->setup;
    struct chap *chap = &step->login->chap;
    struct iscsi_credentials credentials;
    enum login_status status = access_credentials(step->connection, &credentials, &step->error);
    if (status != LOGIN_SUCCESS || step->login->stage != STAGE_SECURITY) {
        return status;
    }
    if (chap->state == CHAP_AWAITING_ALGORITHM &&
        !setup->driver->random(setup->driver_context, &chap->nonce, sizeof chap->nonce)) {
        return refuse(step, LOGIN_TARGET_ERROR, "the kernel gave no random bytes for CHAP");
    }
    if (!chap_step(chap, &credentials, &step->login->text, &step->reply, &step->error)) {
        return LOGIN_AUTHENTICATION_FAILED;
    }
    step->connection->authenticated = chap->state == CHAP_PROVEN;
    return LOGIN_SUCCESS;
}

static enum login_status answer_keys(struct step *step, bool last)
{
    struct login *login = step->login;
    struct pair pair;
    for (size_t position = 0; pairs_next(&login->text, &position, &pair);) {
        if (chap_owns_key(pair.key)) {
            if (login->stage != STAGE_SECURITY) {
                return refuse(step, LOGIN_INITIATOR_ERROR,
                              "it sent a security key after the security stage");
            }
        } else if (!identity_owns_key(pair.key) && keys_answer_last(pair.key) == last &&
                   !keys_answer_in_login(&step->connection->parameters, &pair, &step->reply,
                                         &step->error)) {
            return LOGIN_INITIATOR_ERROR;
        }
    }
    return LOGIN_SUCCESS;
}

static enum login_status negotiate(struct step *step)
{
    struct login *login = step->login;
    enum login_status status = answer_keys(step, false);
    status = status == LOGIN_SUCCESS ? answer_keys(step, true) : status;
    if (status != LOGIN_SUCCESS) {
        return status;
    }
    if (login->stage == STAGE_OPERATIONAL && !login->declared) {
        login->declared = true;
        keys_declare(&step->reply);
    }
    if (step->reply.length > ISCSI_LOGIN_SEGMENT_LIMIT) {
        return refuse(step, LOGIN_INITIATOR_ERROR, "it sent too many unknown keys");
    }
    return LOGIN_SUCCESS;
}

/* Moves to the stage that the host asks for, unless CHAP is still under way. */
static enum login_status transit(struct step *step)
{
    enum chap_state chap = step->login->chap.state;
    if (!(step->request->flags & PDU_TRANSIT) || chap == CHAP_AWAITING_ALGORITHM ||
        chap == CHAP_AWAITING_RESPONSE) {
        return LOGIN_SUCCESS;
    }
    /* Each change of stage checks access again, since a reload may have changed the policy. */
    enum login_status status = access_check(step->connection, &step->error);
    if (status != LOGIN_SUCCESS) {
        return status;
    }
    step->next_stage = next_stage_of(step->request);
    return step->next_stage == STAGE_FULL_FEATURE ? session_admit(step->connection, &step->error)
                                                  : LOGIN_SUCCESS;
}

static enum login_status take_request(struct step *step)
{
    struct buffer *text = &step->login->text;
    enum login_status status = check_header(step);
    if (status != LOGIN_SUCCESS) {
        return status;
    }
    buffer_append(text, step->request->data, step->request->data_length);
    if (step->request->flags & PDU_CONTINUE) {
        return LOGIN_SUCCESS;
    }
    if (!pairs_are_valid(text)) {
        return refuse(step, LOGIN_INITIATOR_ERROR, "its login text is not key=value pairs");
    }
    status = identity_read(step->connection, text, &step->reply, &step->error);
    if (status == LOGIN_SUCCESS) {
        status = authenticate(step);
    }
    if (status == LOGIN_SUCCESS) {
        status = negotiate(step);
    }
    buffer_free(text);
    return status == LOGIN_SUCCESS ? transit(step) : status;
}

static void respond(struct step *step, enum login_status status)
{
    struct iscsi_connection *connection = step->connection;
    struct pdu_response response = {
        .opcode = PDU_LOGIN_RESPONSE,
        .isid_and_tsih = connection->isid << TSIH_BITS | connection->tsih,
        .task_tag = step->request->task_tag,
        .login_status = (uint16_t)status,
    };
    if (status == LOGIN_SUCCESS) {
        response.flags = (uint8_t)(step->login->stage << CURRENT_STAGE_SHIFT);
        if (step->next_stage != step->login->stage) {
            response.flags |= (uint8_t)(PDU_TRANSIT | step->next_stage);
        }
        response.data = step->reply.data;
        response.data_length = (uint32_t)step->reply.length;
    }
    connection_send(connection, &response);
}

void login_take_pdu(struct iscsi_connection *connection, const struct pdu_request *request)
{
    if (!connection->login) {
        if (request->opcode != PDU_LOGIN_REQUEST) {
            connection_fail(connection, request, REJECT_PROTOCOL_ERROR,
                            "something other than an iSCSI login");
            return;
        }
        begin(connection, request);
    }
    struct login *login = connection->login;
    struct step step = {
        .connection = connection, .login = login, .request = request, .next_stage = login->stage};
    enum login_status status = take_request(&step);
    respond(&step, status);
    buffer_free(&step.reply);
    login->stage = step.next_stage;

    if (status != LOGIN_SUCCESS) {
        connection_warn(connection, "login refused: %s", step.error.text);
        connection_close(connection);
    } else if (login->stage == STAGE_FULL_FEATURE && connection_is_open(connection)) {
        login_free(login);
        connection->login = NULL;
        session_begin(connection);
    }
}
