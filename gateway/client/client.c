#include "gateway/client/client.h"

#include "base/clock.h"
#include "base/text.h"
#include "gateway/client/session.h"
#include "gateway/daemon/control_client.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"

#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#define OPERATION_IN_PROGRESS sense_of(0x02, 0x04, 0x07)

enum {
    ATTENTION_LIMIT = 40, /* for one command */
    BUSY_PAUSE_MILLISECONDS = 250,
    INQUIRY_SIZE = 36,
};

static const char *advice_for(struct scsi_outcome outcome)
{
    if (outcome.status == STATUS_RESERVATION_CONFLICT) {
        return ". A host has reserved the library; `adtgw status` on the gateway shows which";
    }
    switch (outcome.sense) {
    case SENSE_OFFLINE:
    case SENSE_NOT_READY:
    case SENSE_LINK_FAILURE:
    case SENSE_LINK_TIMEOUT:
        return ". Run `adtgw status` on the gateway to see the state of the link";
    case SENSE_WRITE_PROTECTED:
        return ". This initiator may have `access = read-only` on the gateway";
    default:
        return "";
    }
}

enum {
    POLL_MILLISECONDS = 200
};

/* As client_session_run(), but through the gateway's control socket, on a connection from
 * control_open_dialogue(). That is one I_T nexus, so it never reconnects. */
static bool client_dialogue_run(int connection, const uint8_t *cdb, uint64_t timeout,
                                const volatile sig_atomic_t *interrupt, struct client_reply *reply,
                                struct error *error)
{
    control_send_command(connection, cdb);
    uint64_t deadline = clock_now() + timeout;
    struct pollfd wanted = {.fd = connection, .events = POLLIN};
    for (; poll(&wanted, 1, POLL_MILLISECONDS) <= 0; progress_tick()) {
        if (*interrupt) {
            return error_set(error, "interrupted");
        }
        if (clock_now() >= deadline) {
            return error_set(error, "no answer within %" PRIu64 " s", timeout / SECOND);
        }
    }
    return control_receive_status(connection, &reply->status, &reply->data, error);
}

static bool run(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE], struct error *error)
{
    if (client->has_dialogue) {
        return client_dialogue_run(client->dialogue, cdb, client->timeout, client->interrupt,
                                   &client->reply, error);
    }
    uint8_t sent[SCSI_CDB_SIZE];
    memcpy(sent, cdb, sizeof sent);
    sent[0] = client->attached ? cdb_attached_opcode(cdb[0]) : cdb[0];
    return client_session_run(client->session, sent, cdb_length(cdb), cdb_transfer_length(cdb),
                              &client->reply, error);
}

enum client_result client_send(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE])
{
    struct client_reply *reply = &client->reply;
    struct scsi_outcome *outcome = &client->outcome;
    struct error cause;
    *outcome = OUTCOME_GOOD;
    if (!run(client, cdb, &cause)) {
        error_set(&client->error, "%s got no status: %s", cdb_name(cdb), cause.text);
        return CLIENT_UNKNOWN;
    }
    if (reply->status == STATUS_GOOD) {
        return CLIENT_GOOD;
    }
    outcome->status = reply->status;
    const char *reason = scsi_status_name(reply->status);
    char text[SENSE_TEXT_SIZE];
    if (reply->status == STATUS_CHECK_CONDITION) {
        outcome->sense = sense_parse(reply->data.data, reply->data.length);
        reason = sense_describe(outcome->sense, text);
    }
    error_set(&client->error, "%s ended with %s%s", cdb_name(cdb), reason, advice_for(*outcome));
    switch (sense_key(outcome->sense)) {
    case KEY_RECOVERED_ERROR: /* it succeeded, but libiscsi keeps no data beside sense data */
        return cdb_transfer_length(cdb) == 0 ? CLIENT_GOOD : CLIENT_FAILED;
    case KEY_ABORTED_COMMAND:
        return CLIENT_UNKNOWN;
    default:
        return reply->status == STATUS_TASK_ABORTED ? CLIENT_UNKNOWN : CLIENT_FAILED;
    }
}

static bool will_pass(struct scsi_outcome outcome)
{
    return outcome.status == STATUS_BUSY || outcome.status == STATUS_TASK_SET_FULL ||
           outcome.sense == SENSE_BECOMING_READY || outcome.sense == OPERATION_IN_PROGRESS;
}

static bool pause_until(struct client *client, uint64_t deadline)
{
    struct error cause = client->error;
    if (clock_now() >= deadline) {
        return error_set(&client->error, "after %" PRIu64 " s, %s", client->timeout / SECOND,
                         cause.text);
    }
    progress_begin("Waiting for the library, which is %s",
                   client->outcome.sense == SENSE_NONE ? "busy" : "not ready yet");
    progress_tick();
    poll(NULL, 0, BUSY_PAUSE_MILLISECONDS);
    return !*client->interrupt || error_set(&client->error, "interrupted; %s", cause.text);
}

bool client_query(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE])
{
    uint64_t deadline = clock_now() + client->timeout;
    unsigned attentions = 0;
    while (client_send(client, cdb) != CLIENT_GOOD) {
        if (sense_key(client->outcome.sense) == KEY_UNIT_ATTENTION &&
            ++attentions < ATTENTION_LIMIT) {
            client->attentions++;
        } else if (!will_pass(client->outcome) || !pause_until(client, deadline)) {
            return false;
        }
    }
    return true;
}

/* False if no status came. */
static bool ask(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE])
{
    return client_query(client, cdb) || client->outcome.status != STATUS_GOOD;
}

static enum query_result explain(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE],
                                 enum query_result result)
{
    if (result == QUERY_OK) {
        client->outcome = OUTCOME_GOOD; /* a refusal that can be got round is no failure */
    } else if (result == QUERY_MALFORMED && cdb[0] == OP_READ_ELEMENT_STATUS) {
        error_set(&client->error, "the library's element status from address %u is malformed",
                  element_request_decode(cdb).start);
    } else if (result == QUERY_MALFORMED) {
        error_set(&client->error,
                  "the library's element address page (mode page 1Dh) is malformed");
    }
    return result;
}

enum query_result client_read_layout(struct client *client, struct layout_query *query)
{
    /* An attached changer has no mode pages. Page 1Dh of its drive is another thing. */
    query->inferred = client->attached;
    const struct buffer *data = &client->reply.data;
    enum query_result result = QUERY_OK;
    for (uint8_t cdb[SCSI_CDB_SIZE]; result == QUERY_OK && layout_query_cdb(query, cdb);) {
        if (!ask(client, cdb)) {
            return QUERY_FAILED;
        }
        result = explain(client, cdb,
                         layout_query_take(query, client->outcome, data->data, data->length));
    }
    return result;
}

enum query_result client_read_elements(struct client *client, struct element_query *query)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    element_query_cdb(query, cdb);
    if (!ask(client, cdb)) {
        return QUERY_FAILED;
    }
    const struct buffer *data = &client->reply.data;
    return explain(client, cdb,
                   element_query_take(query, client->outcome, data->data, data->length));
}

static void read_text(struct reader *in, size_t width, char *out, size_t size)
{
    width = MIN(width, in->left);
    text_from_field(out, size, read_bytes(in, width), width);
}

static bool identify(struct client *client)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_INQUIRY};
    cdb_set_transfer_length(cdb, INQUIRY_SIZE);
    if (!client_query(client, cdb)) {
        return false;
    }
    struct reader in = reader_of(client->reply.data.data, client->reply.data.length);
    uint8_t peripheral = read_u8(&in);
    if (peripheral == DEVICE_ABSENT && client->has_dialogue) {
        return error_set(&client->error, "the library is not enabled; see `adtgw status`");
    }
    if (peripheral == DEVICE_ABSENT) {
        return error_set(&client->error, "the target has no device at this LUN. Check the "
                                         "library's `lun` and `enabled` on the gateway");
    }
    read_skip(&in, INQUIRY_ATTACHED_CHANGER_BYTE - 1);
    /* Some changers with a LUN of their own set the bit too. The gateway bridges only those. */
    client->attached = (read_u8(&in) & INQUIRY_ATTACHED_CHANGER) &&
                       peripheral != DEVICE_MEDIUM_CHANGER && !client->has_dialogue;
    if (peripheral != DEVICE_MEDIUM_CHANGER && !client->attached) {
        return error_set(&client->error, "this LUN is not a medium changer: its type is %02Xh",
                         peripheral);
    }
    read_skip(&in, 1);
    read_text(&in, 8, client->vendor, sizeof client->vendor);
    read_text(&in, 16, client->product, sizeof client->product);
    read_text(&in, 4, client->revision, sizeof client->revision);
    return true;
}

static bool begin(struct client *client, const struct client_login *login)
{
    client->timeout = login->timeout;
    client->interrupt = login->interrupt;
    progress_begin("Waiting for the library");
    bool ready = identify(client);
    progress_end();
    return ready;
}

bool client_open(struct client *client, const struct client_login *login)
{
    client->session = client_session_open(login, &client->error);
    client->unreachable = !client->session;
    return client->session && begin(client, login);
}

bool client_open_local(struct client *client, const struct client_login *login, const char *socket,
                       const char *library, bool to_move)
{
    enum control_outcome outcome =
        control_open_dialogue(socket, library, to_move, &client->dialogue, &client->error);
    client->has_dialogue = outcome == CONTROL_DONE;
    client->unreachable = outcome == CONTROL_NO_DAEMON;
    return client->has_dialogue && begin(client, login);
}

void client_close(struct client *client)
{
    if (client->has_dialogue) {
        close(client->dialogue);
    }
    client_session_close(client->session);
    client->session = NULL;
    client->has_dialogue = false;
    buffer_free(&client->reply.data);
}
