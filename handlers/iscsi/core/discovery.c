/* Text requests (RFC 7143 11.10 and 11.11), and SendTargets (appendix C) above all. */
#include "handlers/iscsi/core/connection.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#define KEY_SEND_TARGETS "SendTargets"

struct listing {
    const char *wanted;    /* NULL for all */
    struct buffer portals; /* their pairs, which are the same for every target */
    struct buffer *reply;
};

static bool is_listed(const struct buffer *reply, const char *value)
{
    struct pair pair;
    for (size_t position = 0; pairs_next(reply, &position, &pair);) {
        if (strcmp(pair.value, value) == 0) {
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
    buffer_append(listing->reply, listing->portals.data, listing->portals.length);
}

static void add_portal(struct buffer *portals, const char *portal)
{
    char value[ADDRESS_TEXT_SIZE + sizeof ",65535"];
    snprintf(value, sizeof value, "%s,%d", portal, PORTAL_GROUP_TAG);
    if (!is_listed(portals, value)) {
        pairs_add(portals, "TargetAddress", value);
    }
}

/* How this host would write a listener's address. False if it is of no use to the host. */
static bool name_listener(const struct iscsi_connection *connection,
                          const struct sockaddr_storage *listener, char portal[ADDRESS_TEXT_SIZE])
{
    address_format(listener, portal);
    const char *reached = connection->portal;
    if (strncmp(portal, "0.0.0.0:", strlen("0.0.0.0:")) == 0 ||
        strncmp(portal, "[::]:", strlen("[::]:")) == 0) {
        /* Of all the machine's addresses, we know only the one that the host has reached. */
        bool same_family = (portal[0] == '[') == (reached[0] == '[');
        char port[sizeof ":65535"];
        text_copy(port, sizeof port, strrchr(portal, ':'));
        snprintf(portal, ADDRESS_TEXT_SIZE, "%.*s%s", (int)(strrchr(reached, ':') - reached),
                 reached, port);
        return same_family;
    }
    return connection->local || !address_is_loopback(listener);
}

/* The address that the host has just reached is sure to work for it, and so comes first. */
static void list_portals(const struct iscsi_connection *connection, struct buffer *portals)
{
    const struct iscsi_server_setup *setup = &connection->server->setup;
    add_portal(portals, connection->portal);
    const struct sockaddr_storage *listener = NULL;
    for (size_t i = 0; (listener = setup->driver->listener(setup->driver_context, i)); i++) {
        char portal[ADDRESS_TEXT_SIZE];
        if (name_listener(connection, listener, portal)) {
            add_portal(portals, portal);
        }
    }
}

static void send_targets(struct iscsi_connection *connection, const char *value)
{
    struct listing listing = {.wanted = value, .reply = &connection->text.reply};
    if (strcmp(value, "All") == 0) {
        if (connection->target) {
            pairs_add(listing.reply, KEY_SEND_TARGETS, "Reject"); /* only discovery may ask that */
            return;
        }
        listing.wanted = NULL;
    } else if (value[0] == '\0' && connection->target) {
        listing.wanted = connection->target;
    }
    list_portals(connection, &listing.portals);
    access_list_targets(connection, list_target, &listing);
    buffer_free(&listing.portals);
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
