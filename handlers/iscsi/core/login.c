#include "handlers/iscsi/core/login.h"

#include "base/alloc.h"
#include "handlers/iscsi/core/access.h"
#include "handlers/iscsi/core/chap.h"
#include "handlers/iscsi/core/identity.h"
#include "handlers/iscsi/core/session.h"

#include <stdlib.h>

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
    /* Every way out of every stage passes here, with the policy of this moment. */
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
