#include "gateway/client/client.h"

#include "base/text.h"
#include "gateway/client/progress.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"

#include <poll.h>

enum {
    ATTEMPT_LIMIT = 40,
    BUSY_PAUSE_MILLISECONDS = 250,
    INQUIRY_SIZE = 36,
    DISABLE_BLOCK_DESCRIPTORS = 0x08,
};

static const char *advice_for(struct scsi_outcome outcome)
{
    if (outcome.status == STATUS_RESERVATION_CONFLICT) {
        return ". Another host has reserved the library";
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

enum client_result client_send(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE])
{
    struct client_reply *reply = &client->reply;
    struct scsi_outcome *outcome = &client->outcome;
    struct error cause;
    *outcome = OUTCOME_GOOD;
    if (!client_session_run(client->session, cdb, cdb_length(cdb), cdb_transfer_length(cdb), reply,
                            &cause)) {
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

bool client_query(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE])
{
    for (unsigned attempt = 0; attempt < ATTEMPT_LIMIT; attempt++) {
        if (client_send(client, cdb) == CLIENT_GOOD) {
            return true;
        }
        struct scsi_outcome outcome = client->outcome;
        if (sense_key(outcome.sense) == KEY_UNIT_ATTENTION) {
            client->attentions++;
        } else if (outcome.status == STATUS_BUSY || outcome.status == STATUS_TASK_SET_FULL) {
            poll(NULL, 0, BUSY_PAUSE_MILLISECONDS);
        } else {
            break;
        }
    }
    return false;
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
    if (peripheral == DEVICE_ABSENT) {
        return error_set(&client->error, "the target has no device at this LUN. Check the "
                                         "library's `lun` and `enabled` on the gateway");
    }
    if (peripheral != DEVICE_MEDIUM_CHANGER) {
        return error_set(&client->error, "this LUN is not a medium changer: its type is %02Xh",
                         peripheral);
    }
    read_skip(&in, 7); /* version and capabilities */
    read_text(&in, 8, client->vendor, sizeof client->vendor);
    read_text(&in, 16, client->product, sizeof client->product);
    read_text(&in, 4, client->revision, sizeof client->revision);
    return true;
}

static bool read_layout(struct client *client)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_MODE_SENSE_6, DISABLE_BLOCK_DESCRIPTORS,
                                  MODE_PAGE_ELEMENT_ADDRESSES};
    cdb_set_transfer_length(cdb, UINT8_MAX);
    return client_query(client, cdb) &&
           client_layout_parse(client->reply.data.data, client->reply.data.length, &client->layout,
                               &client->error);
}

bool client_open(struct client *client, const struct client_login *login)
{
    client->session = client_session_open(login, &client->error);
    if (!client->session) {
        return false;
    }
    progress_begin("Waiting for the library");
    bool ready = identify(client) && read_layout(client);
    progress_end();
    return ready;
}

void client_close(struct client *client)
{
    client_session_close(client->session);
    client->session = NULL;
    buffer_free(&client->reply.data);
}
