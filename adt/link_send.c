/* Sending numbered frames. Exchanges take turns, a frame each, and a frame is composed only when
 * the window and the wire have room for it, so that an abort can still stop all the rest. */
#include "adt/state.h"

void sender_enlist(struct adt_port *port, struct turn *turn)
{
    if (list_is_empty(&turn->node)) {
        list_append(&port->sender.turns, &turn->node);
    }
    port_wake(port);
}

void sender_reset(struct adt_port *port)
{
    struct sender *sender = &port->sender;
    LIST_EACH (turn, &sender->turns, struct turn, node) {
        list_remove(&turn->node);
    }
    sender->oldest = ADT_FIRST_NUMBER;
    sender->count = 0;
    sender->transmitted = 0;
    sender->nop_due = false;
    sender->pause = PAUSE_NONE;
}

/* ---- Pause --------------------------------------------------------------------------------- */

bool sender_is_paused(const struct adt_port *port)
{
    return port->role == ADT_ROLE_GATEWAY && port->sender.pause == PAUSE_IN_FORCE;
}

void sender_set_paused(struct adt_port *port, bool paused)
{
    if (port->role != ADT_ROLE_GATEWAY) {
        return;
    }
    if (sender_is_paused(port) && !paused) {
        port->recovery.resumed_at = port->now;
        port->ready_due = true;
    }
    port->sender.pause = paused ? PAUSE_IN_FORCE : PAUSE_NONE;
}

void adt_port_pause(struct adt_port *port, bool paused)
{
    struct sender *sender = &port->sender;
    if (port->role != ADT_ROLE_LIBRARY || port->state != LINK_UP ||
        paused == (sender->pause != PAUSE_NONE)) {
        return;
    }
    sender->nop_due = !paused;
    sender->pause = paused ? PAUSE_DUE : PAUSE_NONE;
    port_wake(port);
}

/* ---- Acknowledgements ---------------------------------------------------------------------- */

struct sent_frame *sender_find(struct adt_port *port, struct adt_address address)
{
    struct sender *sender = &port->sender;
    struct sent_frame *frame = &sender->frames[address.number];
    bool in_window = numbers_between(sender->oldest, address.number) < sender->count;
    return in_window && adt_same_exchange(frame->address, address) ? frame : NULL;
}

void sender_receive_ack(struct adt_port *port, struct adt_address address)
{
    struct sender *sender = &port->sender;
    const struct sent_frame *newest = sender_find(port, address);
    /* Initiate Recovery has promised the peer a repeat of the whole window. */
    if (!newest || port->recovery.stage == RECOVERY_SENT) {
        return;
    }
    uint8_t covered = (uint8_t)(numbers_between(sender->oldest, address.number) + 1);
    if (covered > sender->transmitted) {
        return;
    }
    uint64_t early = wire_confirm(port, newest->left_at);
    for (unsigned i = covered; i < sender->transmitted; i++) {
        sender->frames[number_after(sender->oldest, i)].left_at -= early;
    }
    port->recovery.rounds = 0;
    while (covered-- > 0) {
        const struct sent_frame *frame = &sender->frames[sender->oldest];
        sender->oldest = number_after(sender->oldest, 1);
        sender->count--;
        sender->transmitted--;
        exchange_frame_acknowledged(port, frame);
    }
}

/* ---- New frames ---------------------------------------------------------------------------- */

static void commit(struct adt_port *port, struct adt_frame *frame)
{
    struct sender *sender = &port->sender;
    frame->address.number = number_after(sender->oldest, sender->count++);
    struct sent_frame *sent = &sender->frames[frame->address.number];
    sent->kind = frame->kind;
    sent->address = frame->address;
    sent->order = port->order;
    sent->bytes.length = 0;
    adt_frame_encode(&sent->bytes, frame);
}

/* A link service that expects no reply borrows an id, an idle one if there is any. */
static void commit_link_service(struct adt_port *port, enum adt_kind kind)
{
    uint8_t id = 1;
    while (id < ADT_EXCHANGE_COUNT - 1 && port->exchanges[id].kind != EXCHANGE_FREE) {
        id++;
    }
    port->order++;
    commit(port, &(struct adt_frame){.kind = kind, .address = port->exchanges[id].turn.address});
}

static bool has_frame(const struct adt_port *port, const struct turn *turn)
{
    uint8_t id = turn->address.exchange;
    return turn->address.origin == port->role ? exchange_has_frame(&port->exchanges[id])
                                              : target_has_frame(&port->served[id]);
}

static void commit_turn(struct adt_port *port, struct turn *turn)
{
    uint8_t id = turn->address.exchange;
    struct writer out = port_payload_writer(port);
    port->order++;
    enum adt_kind kind = turn->address.origin == port->role
                             ? exchange_write_frame(port, &port->exchanges[id], &out)
                             : target_write_frame(&port->served[id], &out);
    commit(port, &(struct adt_frame){.kind = kind,
                                     .address = turn->address,
                                     .payload = out.data,
                                     .length = writer_stored(&out)});
    if (has_frame(port, turn)) {
        list_append(&port->sender.turns, &turn->node);
    }
}

static bool commit_next(struct adt_port *port)
{
    struct sender *sender = &port->sender;
    if (sender->pause == PAUSE_DUE) {
        sender->pause = PAUSE_IN_FORCE;
        commit_link_service(port, ADT_PAUSE);
        return true;
    }
    bool nop_due = sender->nop_due;
    sender->nop_due = false;
    LIST_EACH (turn, &sender->turns, struct turn, node) {
        list_remove(&turn->node);
        if (has_frame(port, turn)) {
            commit_turn(port, turn);
            return true;
        }
    }
    if (nop_due) {
        commit_link_service(port, ADT_NOP);
    }
    return nop_due;
}

static bool may_transmit(const struct adt_port *port)
{
    return port->state == LINK_UP && port->recovery.stage == RECOVERY_NONE &&
           !sender_is_paused(port);
}

uint64_t sender_deadline(const struct adt_port *port)
{
    const struct sender *sender = &port->sender;
    bool wanted = sender->nop_due || sender->pause == PAUSE_DUE || !list_is_empty(&sender->turns);
    bool room = sender->count < port->agreed.ack_offset && sender->pause != PAUSE_IN_FORCE;
    if (!may_transmit(port) || (sender->transmitted == sender->count && !(wanted && room))) {
        return TIME_NEVER;
    }
    return MAX(port->now, wire_ready_at(port));
}

static void emit_next(struct adt_port *port)
{
    struct sender *sender = &port->sender;
    struct sent_frame *frame = &sender->frames[number_after(sender->oldest, sender->transmitted++)];
    buffer_append(&port->output, frame->bytes.data, frame->bytes.length);
    frame->left_at = wire_occupy(port, frame->bytes.length, true);
}

bool sender_transmit(struct adt_port *port)
{
    if (port->now < sender_deadline(port) ||
        (port->sender.transmitted == port->sender.count && !commit_next(port))) {
        return false;
    }
    emit_next(port);
    return true;
}

bool sender_transmit_logout(struct adt_port *port)
{
    const struct sender *sender = &port->sender;
    if (!may_transmit(port) || sender->transmitted < sender->count ||
        sender->count == port->agreed.ack_offset) {
        return false;
    }
    commit_link_service(port, ADT_PORT_LOGOUT);
    emit_next(port);
    return true;
}
