/* Bridging Login and Bridging Logout, in both roles (T10/03-077r3, 6.5.9 and 6.5.10). */
#include "adt/state.h"

/* ---- The gateway asks ---------------------------------------------------------------------- */

static bool send_request(struct adt_port *port, enum exchange_kind kind, uint8_t nexus_id,
                         const struct writer *payload, void *tag)
{
    if (port->role != ADT_ROLE_GATEWAY || !port_rules(port)->bridging ||
        payload->length > payload->capacity) {
        return false;
    }
    struct exchange *exchange = exchange_open(
        port, kind, kind == EXCHANGE_BRIDGING_LOGIN ? ADT_BRIDGING_LOGIN : ADT_BRIDGING_LOGOUT,
        tag);
    if (exchange) {
        exchange->command.nexus_id = nexus_id;
        buffer_append(&exchange->payload, payload->data, payload->length);
    }
    return exchange != NULL;
}

bool adt_send_bridging_login(struct adt_port *port, const struct adt_bridging_login *login,
                             void *tag)
{
    struct writer out = port_payload_writer(port);
    adt_write_bridging_login(&out, login);
    return send_request(port, EXCHANGE_BRIDGING_LOGIN, login->nexus_id, &out, tag);
}

bool adt_send_bridging_logout(struct adt_port *port, uint8_t nexus_id, void *tag)
{
    struct writer out = port_payload_writer(port);
    adt_write_bridging_head(&out, (struct adt_bridging_head){.nexus_id = nexus_id});
    return send_request(port, EXCHANGE_BRIDGING_LOGOUT, nexus_id, &out, tag);
}

static bool was_open_before(const struct exchange *exchange, const struct exchange *logout)
{
    const struct exchange_request *request =
        exchange->request.stage == REQUEST_CLOSED ? &exchange->task_tmf : &exchange->request;
    return (exchange->kind == EXCHANGE_COMMAND || exchange->kind == EXCHANGE_TMF) &&
           exchange->command.nexus_id == logout->command.nexus_id &&
           request->stage == REQUEST_SENT && request->order < logout->request.order;
}

/* A library that knew no such login has aborted nothing, and may yet answer. */
static void end_nexus_exchanges(struct adt_port *port, const struct exchange *logout, bool accepted)
{
    struct adt_result aborted = result_of(ADT_ABORTED);
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        struct exchange *exchange = &port->exchanges[id];
        if (!was_open_before(exchange, logout)) {
            continue;
        }
        if (accepted && exchange->kind == EXCHANGE_COMMAND) {
            exchange->must_rest = true;
            tmf_end_task(port, exchange, &aborted);
        } else if (accepted || exchange->kind == EXCHANGE_COMMAND) {
            exchange_abandon(port, exchange, accepted ? ADT_ABORTED : ADT_FAILED);
        }
    }
}

static void take_reply(struct adt_port *port, const struct adt_frame *frame)
{
    struct exchange *exchange = exchange_answered_by(port, frame->address);
    if (!exchange || exchange->request_kind != frame->kind) {
        return;
    }
    struct reader in = adt_frame_reader(frame);
    struct adt_bridging_head head;
    if (!adt_read_bridging_head(&in, &head) ||
        (head.accept && head.nexus_id != exchange->command.nexus_id)) {
        exchange_abandon(port, exchange, ADT_FAILED);
        return;
    }
    if (frame->kind == ADT_BRIDGING_LOGOUT) {
        end_nexus_exchanges(port, exchange, head.accept);
    }
    unsigned *nexuses = &port->step_down.nexuses;
    if (head.accept) {
        *nexuses = frame->kind == ADT_BRIDGING_LOGIN ? *nexuses + 1 : *nexuses - MIN(*nexuses, 1);
    }
    struct adt_result result = result_of(ADT_ANSWERED);
    result.accepted = head.accept;
    exchange_end(port, exchange, &result, NULL);
}

/* ---- The library answers ------------------------------------------------------------------- */

static bool serve_login(struct adt_port *port, struct reader in)
{
    struct adt_bridging_login login;
    return adt_read_bridging_login(in, &login) && port->events->bridging_login &&
           port->events->bridging_login(port->context, &login);
}

static bool serve_logout(struct adt_port *port, uint8_t nexus_id)
{
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        struct served *served = &port->served[id];
        if (served->tmf.command.nexus_id == nexus_id) {
            target_drop(&served->tmf);
        }
        if (served->command.command.nexus_id == nexus_id) {
            target_drop(&served->command);
        }
    }
    return port->events->bridging_logout && port->events->bridging_logout(port->context, nexus_id);
}

/* The reply repeats the request, with the verdict in its ACCEPT bit. */
static void serve(struct adt_port *port, const struct adt_frame *frame)
{
    struct reader rest = adt_frame_reader(frame);
    struct adt_bridging_head head;
    bool valid = adt_read_bridging_head(&rest, &head) && head.nexus_id != 0;
    head.accept =
        valid && (frame->kind == ADT_BRIDGING_LOGIN ? serve_login(port, adt_frame_reader(frame))
                                                    : serve_logout(port, head.nexus_id));
    struct writer out = port_payload_writer(port);
    adt_write_bridging_head(&out, head);
    write_bytes(&out, rest.data, rest.left);
    target_reply(port, frame->address, frame->kind, &out);
}

void bridging_receive(struct adt_port *port, const struct adt_frame *frame)
{
    if (port->role == ADT_ROLE_GATEWAY) {
        take_reply(port, frame);
    } else {
        serve(port, frame);
    }
}
