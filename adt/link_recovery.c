/* The sender's half of recovery: after a time-out or a NAK it sends Initiate Recovery, and then
 * repeats its window under the old numbers. link_receive.c has the other half. */
#include "adt/state.h"

/* With the first time-out and a login, this finds a peer that has restarted within 5 seconds. */
#define RECOVERY_BUDGET (3 * SECOND)

enum {
    HASTY_ROUNDS = 3, /* after this many, a NAK waits for the time-out, to give the peer time */
    ROUND_LIMIT = 12,
};

uint64_t recovery_ack_timeout(const struct adt_port *port)
{
    size_t longest_frame = (size_t)port->agreed.payload_limit + ADT_FRAME_OVERHEAD;
    if (!port->line.serial) {
        /* Behind a serial device server, the earlier frames of a window must leave first. */
        size_t ahead = port->agreed.baud == ADT_DEFAULT_BAUD
                           ? (port->agreed.ack_offset - 1U) * longest_frame
                           : 0;
        return ADT_TCP_ACK_TIMEOUT + ahead * ADT_BITS_PER_BYTE * SECOND / ADT_DEFAULT_BAUD;
    }
    size_t acks = (size_t)port->agreed.ack_offset * ADT_ACK_ALLOWANCE;
    return wire_time(port, 2 * longest_frame + acks) + ADT_ACK_GRACE;
}

static uint64_t try_limit(const struct adt_port *port)
{
    uint64_t affordable = RECOVERY_BUDGET / recovery_ack_timeout(port);
    return MIN(MAX(affordable, ADT_FEWEST_RECOVERY_TRIES), ADT_MOST_RECOVERY_TRIES);
}

static void begin_round(struct adt_port *port)
{
    if (++port->recovery.rounds > ROUND_LIMIT) {
        login_start_from_defaults(port, "a frame was repeated many times and never accepted");
        return;
    }
    port->counters.recoveries++;
    port->recovery.stage = RECOVERY_DUE;
    port->recovery.tries = 0;
}

static void try_again(struct adt_port *port, const char *failure)
{
    if (port->recovery.tries < try_limit(port)) {
        port->recovery.stage = RECOVERY_DUE;
    } else {
        login_start_from_defaults(port, failure);
    }
}

static bool answers_recovery(const struct adt_port *port, struct adt_address address)
{
    return port->recovery.stage == RECOVERY_SENT &&
           adt_same_exchange(address, port_link_address(port));
}

void recovery_receive_ack(struct adt_port *port, struct adt_address address)
{
    if (answers_recovery(port, address) && address.number == port->sender.oldest) {
        wire_confirm(port, port->recovery.left_at);
        port->recovery.stage = RECOVERY_NONE;
        port->sender.transmitted = 0;
    }
}

bool recovery_take_own_answer(struct adt_port *port, const struct adt_frame *frame)
{
    if ((frame->kind != ADT_RECOVERY_ACK && frame->kind != ADT_RECOVERY_NAK) ||
        adt_frame_dialects(frame) != ADT_DIALECT_BIT(ADT_DIALECT_RATIFIED) ||
        !port_accepts(port, ADT_DIALECT_RATIFIED)) {
        return false;
    }
    if (!answers_recovery(port, frame->address)) {
        return true;
    }
    detect_frame(port, frame);
    if (frame->kind == ADT_RECOVERY_ACK) {
        recovery_receive_ack(port, frame->address);
    } else {
        port->counters.naks_received++;
        try_again(port, "the peer refused Initiate Recovery");
    }
    return true;
}

/* The frame counts as received; only its exchange fails. */
static void fail_exchange(struct adt_port *port, struct adt_address address)
{
    const struct sent_frame *frame = sender_find(port, address);
    if (!frame) {
        return;
    }
    if (address.origin == port->role) {
        exchange_frame_refused(port, frame);
    } else {
        target_frame_refused(port, frame);
    }
    sender_receive_ack(port, address);
}

void recovery_receive_nak(struct adt_port *port, const struct adt_frame *frame)
{
    struct reader in = adt_frame_reader(frame);
    enum adt_nak status = read_u8(&in);
    if ((status == ADT_NAK_OVER_LENGTH || status == ADT_NAK_UNDER_LENGTH) &&
        port->recovery.rounds > 0 && port->sender.count > 0) {
        detect_length_refusal(port, &port->sender.frames[port->sender.oldest]);
    }
    switch (status) {
    case ADT_NAK_UNSUPPORTED_PROTOCOL:
    case ADT_NAK_PAYLOAD_EXCEEDED:
    case ADT_NAK_UNSUPPORTED_TYPE:
        fail_exchange(port, frame->address);
        break;
    case ADT_NAK_LOGIN_IN_PROGRESS:
    case ADT_NAK_LOGGED_OUT:
        login_start(port, "the peer is no longer logged in");
        break;
    default:
        /* A peer may put any exchange in a NAK, but 04 is always for a numbered frame. */
        if (status != ADT_NAK_AWAITING_RECOVERY && answers_recovery(port, frame->address)) {
            try_again(port, "the peer refused Initiate Recovery");
        } else if (port->recovery.stage == RECOVERY_NONE && port->sender.transmitted > 0 &&
                   port->recovery.rounds < HASTY_ROUNDS) {
            begin_round(port);
        }
        break;
    }
}

bool recovery_transmit(struct adt_port *port)
{
    if (port->recovery.stage != RECOVERY_DUE || sender_is_paused(port)) {
        return false;
    }
    struct adt_frame frame = {.kind = ADT_INITIATE_RECOVERY, .address = port_link_address(port)};
    frame.address.number = port->sender.oldest;
    port->recovery.stage = RECOVERY_SENT;
    port->recovery.tries++;
    port->recovery.left_at = port_emit(port, &frame);
    return true;
}

uint64_t recovery_deadline(const struct adt_port *port)
{
    const struct recovery *recovery = &port->recovery;
    const struct sender *sender = &port->sender;
    bool sent = recovery->stage == RECOVERY_SENT;
    bool unacknowledged = recovery->stage == RECOVERY_NONE && sender->transmitted > 0;
    if (port->state != LINK_UP || sender_is_paused(port) || !(sent || unacknowledged)) {
        return TIME_NEVER;
    }
    uint64_t left_at = sent ? recovery->left_at : sender->frames[sender->oldest].left_at;
    return MAX(left_at, recovery->resumed_at) + recovery_ack_timeout(port);
}

void recovery_tick(struct adt_port *port)
{
    if (port->now < recovery_deadline(port)) {
        return;
    }
    if (port->recovery.stage == RECOVERY_NONE) {
        begin_round(port);
    } else {
        try_again(port, "the peer stopped acknowledging frames");
    }
}
