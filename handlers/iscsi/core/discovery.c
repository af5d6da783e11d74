#include "handlers/iscsi/core/discovery.h"

#include "handlers/iscsi/core/access.h"

#include <string.h>
#include <strings.h>

#define KEY_SEND_TARGETS "SendTargets"

struct listing {
    const char *wanted; /* NULL for all */
    const char *portal;
    struct buffer *reply;
};

static bool is_listed(const struct buffer *reply, const char *target)
{
    struct pair pair;
    for (size_t position = 0; pairs_next(reply, &position, &pair);) {
        if (strcmp(pair.value, target) == 0) {
            return true;
        }
    }
    return false;
}

static void list_target(void *list, const char *target)
{
    struct listing *listing = list;
    if ((listing->wanted && strcasecmp(listing->wanted, target) != 0) ||
        is_listed(listing->reply, target)) {
        return;
    }
    pairs_add(listing->reply, "TargetName", target);
    /* The address that the host has just reached is the one that is sure to work for it. */
    buffer_format(listing->reply, "TargetAddress=%s,%d", listing->portal, PORTAL_GROUP_TAG);
    buffer_extend(listing->reply, 1);
}

static void send_targets(struct iscsi_connection *connection, const char *value)
{
    struct listing listing = {value, connection->portal, &connection->text.reply};
    if (strcmp(value, "All") == 0) {
        if (connection->target) {
            pairs_add(listing.reply, KEY_SEND_TARGETS, "Reject"); /* only discovery may ask that */
            return;
        }
        listing.wanted = NULL;
    } else if (value[0] == '\0' && connection->target) {
        listing.wanted = connection->target;
    }
    access_list_targets(connection, list_target, &listing);
}

/* Turns the whole request into the whole reply. */
static bool answer_text(struct iscsi_connection *connection)
{
    struct text_exchange *text = &connection->text;
    bool valid = pairs_are_valid(&text->request);
    struct pair pair;
    struct error error;
    for (size_t position = 0; valid && pairs_next(&text->request, &position, &pair);) {
        valid = strcmp(pair.key, KEY_SEND_TARGETS) == 0 ||
                keys_answer_in_session(&connection->parameters, &pair, &text->reply, &error);
    }
    valid = valid && text->reply.length <= ISCSI_TEXT_LIMIT;
    const char *wanted = pairs_find(&text->request, KEY_SEND_TARGETS);
    if (valid && wanted) {
        send_targets(connection, wanted);
    }
    buffer_free(&text->request);
    return valid;
}

static void send_next_part(struct iscsi_connection *connection, const struct pdu_request *request)
{
    struct text_exchange *text = &connection->text;
    size_t length = MIN(text->reply.length, connection->parameters.value[PARAMETER_HOST_SEGMENT]);
    uint8_t flags = length < text->reply.length ? PDU_CONTINUE : request->flags & PDU_FINAL;
    text->transfer_tag = flags == PDU_FINAL ? PDU_NO_TAG : connection_new_transfer_tag(connection);
    connection_send(connection, &(struct pdu_response){.opcode = PDU_TEXT_RESPONSE,
                                                       .flags = flags,
                                                       .task_tag = request->task_tag,
                                                       .transfer_tag = text->transfer_tag,
                                                       .data = text->reply.data,
                                                       .data_length = (uint32_t)length});
    buffer_consume(&text->reply, length);
    if (text->reply.length == 0) {
        buffer_free(&text->reply);
    }
}

void discovery_receive(struct iscsi_connection *connection, const struct pdu_request *request)
{
    struct text_exchange *text = &connection->text;
    bool continues = request->flags & PDU_CONTINUE;
    if (request->transfer_tag == PDU_NO_TAG) {
        buffer_free(&text->request);
        buffer_free(&text->reply);
        text->task_tag = request->task_tag;
    } else if (request->transfer_tag != text->transfer_tag || request->task_tag != text->task_tag) {
        connection_fail(connection, request, REJECT_INVALID_FIELD, "text with an unknown tag");
        return;
    }

    /* While a reply is under way, a request only asks for its next part. */
    if (text->reply.length == 0) {
        buffer_append(&text->request, request->data, request->data_length);
        if (text->request.length > ISCSI_TEXT_LIMIT || (continues && request->flags & PDU_FINAL) ||
            (!continues && !answer_text(connection))) {
            connection_fail(connection, request, REJECT_PROTOCOL_ERROR,
                            "text that is malformed or too long");
            return;
        }
    }
    send_next_part(connection, request);
}
