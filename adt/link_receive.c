/* Receiving frames: each numbered one is answered, and passed up once and in order. */
#include "adt/state.h"

static void queue_answer(struct adt_port *port, struct answer answer)
{
    struct answers *answers = &port->answers;
    if (answers->count < ANSWER_LIMIT) {
        answers->queue[(answers->first + answers->count++) % ANSWER_LIMIT] = answer;
    }
}

void receiver_answer(struct adt_port *port, struct adt_address address, enum adt_nak status)
{
    queue_answer(port,
                 (struct answer){status == ADT_NAK_NONE ? ADT_ACK : ADT_NAK, address, status});
}

bool receiver_transmit(struct adt_port *port)
{
    struct answers *answers = &port->answers;
    if (answers->count == 0) {
        return false;
    }
    struct answer answer = answers->queue[answers->first];
    answers->first = (answers->first + 1) % ANSWER_LIMIT;
    answers->count--;

    uint8_t status = (uint8_t)answer.status;
    bool is_nak = answer.status != ADT_NAK_NONE;
    port->counters.naks_sent += is_nak;
    port_emit(port, &(struct adt_frame){.kind = answer.kind,
                                        .address = answer.address,
                                        .payload = &status,
                                        .length = is_nak ? sizeof status : 0});
    return true;
}

static enum adt_nak check_shape(const struct adt_frame *frame)
{
    if (frame->length != frame->declared_length) {
        return frame->length > frame->declared_length ? ADT_NAK_OVER_LENGTH : ADT_NAK_UNDER_LENGTH;
    }
    return frame->reserved_bit ? ADT_NAK_RESERVED_BIT : ADT_NAK_NONE;
}

/* The refusals that count the frame as received. */
static enum adt_nak check_support(const struct adt_port *port, const struct adt_frame *frame)
{
    if (frame->length > port->agreed.payload_limit) {
        return ADT_NAK_PAYLOAD_EXCEEDED;
    }
    bool is_gateway = port->role == ADT_ROLE_GATEWAY;
    switch (frame->kind) {
    case ADT_NOP:
    case ADT_REQUEST:
    case ADT_RESPONSE:
    case ADT_TRANSFER_READY:
    case ADT_DATA:
    case ADT_AER:
        return ADT_NAK_NONE;
    case ADT_TASK_MANAGEMENT:
        return port_rules(port)->separate_tmfs ||
                       (port_accepts(port, ADT_DIALECT_RATIFIED) && adt_frame_dialects(frame))
                   ? ADT_NAK_NONE
                   : ADT_NAK_UNSUPPORTED_TYPE;
    case ADT_PAUSE:
        return is_gateway ? ADT_NAK_NONE : ADT_NAK_INVALID_PAUSE;
    case ADT_BRIDGING_LOGIN:
    case ADT_BRIDGING_LOGOUT:
        return frame->address.origin == ADT_ROLE_GATEWAY && port_rules(port)->bridging
                   ? ADT_NAK_NONE
                   : ADT_NAK_UNSUPPORTED_TYPE;
    case ADT_VHF_REQUEST:
    case ADT_AER_CONTROL:
        return is_gateway ? ADT_NAK_NONE : ADT_NAK_UNSUPPORTED_TYPE;
    default:
        return frame->kind >> ADT_PROTOCOL_SHIFT > ADT_PROTOCOL_FAST_ACCESS
                   ? ADT_NAK_UNSUPPORTED_PROTOCOL
                   : ADT_NAK_UNSUPPORTED_TYPE;
    }
}

static void pass_up(struct adt_port *port, const struct adt_frame *frame)
{
    switch (frame->kind >> ADT_PROTOCOL_SHIFT) {
    case ADT_PROTOCOL_SCSI:
        if (frame->address.origin == port->role) {
            initiator_receive(port, frame);
        } else {
            target_receive(port, frame);
        }
        break;
    case ADT_PROTOCOL_FAST_ACCESS:
        fast_access_receive(port, frame);
        break;
    default:
        if (frame->kind == ADT_BRIDGING_LOGIN || frame->kind == ADT_BRIDGING_LOGOUT) {
            bridging_receive(port, frame);
        }
        break;
    }
}

static void fail_exchange(struct adt_port *port, struct adt_address address)
{
    struct exchange *exchange = exchange_answered_by(port, address);
    if (exchange) {
        exchange_abandon(port, exchange, ADT_FAILED);
    } else if (address.origin != port->role) {
        target_refuse_frame(port, address);
    }
}

static void demand_recovery(struct adt_port *port, struct adt_address address, enum adt_nak status)
{
    address.number = port->receiver.expected;
    receiver_answer(port, address, status);
    port->receiver.awaiting_recovery = true;
}

static void take_numbered(struct adt_port *port, const struct adt_frame *frame)
{
    struct receiver *receiver = &port->receiver;
    uint8_t number = frame->address.number;
    uint8_t behind = numbers_between(number, receiver->expected);
    receiver->heard_numbered = true;
    if (receiver->awaiting_recovery || behind > receiver->repeats) {
        demand_recovery(port, frame->address,
                        receiver->awaiting_recovery ? ADT_NAK_AWAITING_RECOVERY
                                                    : ADT_NAK_UNEXPECTED_NUMBER);
        return;
    }
    if (behind > 0) {
        sender_set_paused(port, frame->kind == ADT_PAUSE);
        /* Only our answer was lost. Discarding the repeat keeps a move from running twice. */
        receiver_answer(port, frame->address, receiver->verdicts[number]);
        return;
    }
    receiver->repeats = 0;
    receiver->expected = number_after(number, 1);
    detect_frame(port, frame);
    receiver->verdicts[number] = check_support(port, frame);
    receiver_answer(port, frame->address, receiver->verdicts[number]);
    if (receiver->verdicts[number] == ADT_NAK_NONE) {
        pass_up(port, frame);
    } else {
        fail_exchange(port, frame->address);
    }
    /* This comes last, so that frames held back by a Pause are not sent before the frame that ends
     * it has been handled. */
    sender_set_paused(port, frame->kind == ADT_PAUSE);
}

static void take_initiate_recovery(struct adt_port *port, struct adt_address address)
{
    uint8_t behind = numbers_between(address.number, port->receiver.expected);
    sender_set_paused(port, false);
    port->counters.recoveries++;
    if (behind > port->agreed.ack_offset) {
        address.number = port->receiver.expected;
        port->receiver.awaiting_recovery = true;
        queue_answer(port, (struct answer){port_rules(port)->recovery_nak, address,
                                           ADT_NAK_UNEXPECTED_NUMBER});
        return;
    }
    port->receiver.awaiting_recovery = false;
    port->receiver.repeats = behind;
    queue_answer(port, (struct answer){port_rules(port)->recovery_ack, address, ADT_NAK_NONE});
}

static void take_answer(struct adt_port *port, const struct adt_frame *frame)
{
    if (frame->kind == ADT_NAK) {
        port->counters.naks_received++;
        if (port->state == LINK_UP) {
            recovery_receive_nak(port, frame);
        } else if (adt_same_exchange(frame->address, port->login.exchange)) {
            watch_note(port, ADT_DIAGNOSIS_REFUSED);
        }
    } else if (port->state == LINK_UP) {
        sender_receive_ack(port, frame->address);
        recovery_receive_ack(port, frame->address);
    } else {
        login_receive_ack(port, frame->address);
    }
}

void receiver_take(struct adt_port *port, const struct adt_frame *frame)
{
    enum adt_nak flaw = check_shape(frame);
    if (frame->kind == ADT_ACK || frame->kind == ADT_NAK) {
        if (flaw == ADT_NAK_NONE) {
            take_answer(port, frame);
        }
    } else if (frame->kind == ADT_PORT_LOGIN) {
        login_receive(port, frame);
    } else if (frame->kind == ADT_PORT_LOGOUT && flaw == ADT_NAK_NONE) {
        login_receive_logout(port, frame);
    } else if (port->state != LINK_UP) {
        watch_note(port, ADT_DIAGNOSIS_STALLED);
        receiver_answer(port, frame->address,
                        port->state == LINK_LOGGING_IN ? ADT_NAK_LOGIN_IN_PROGRESS
                                                       : ADT_NAK_LOGGED_OUT);
    } else if (flaw != ADT_NAK_NONE) {
        demand_recovery(port, frame->address, flaw);
    } else if (frame->kind == ADT_INITIATE_RECOVERY) {
        take_initiate_recovery(port, frame->address);
    } else if (!recovery_take_own_answer(port, frame)) {
        take_numbered(port, frame);
    }
}
