/* Port Login and Port Logout.
 *
 * Every login here ends all exchanges. Frame numbers start again, so nobody could tell which of
 * the unacknowledged frames had arrived; a peer that opens with AOE 0 is answered with AOE 1. */
#include "adt/state.h"

/* If the gateway opens a login and ours still has no ACK this much later, the gateway never
 * received ours. The age of our own login proves nothing, since a pty keeps it for a gateway that
 * starts late. */
#define CROSSING_TIME (150 * MILLISECOND)
/* For the rest of an old login to leave the line. */
#define DRAIN_TIME (500 * MILLISECOND)

enum {
    ROUND_LIMIT = 16 /* values only go down, so a peer that needs more is going round in circles */
};

static bool same_values(struct adt_parameters a, struct adt_parameters b)
{
    return a.baud == b.baud && a.payload_limit == b.payload_limit && a.ack_offset == b.ack_offset;
}

uint32_t login_rate_up_to(const struct adt_port *port, uint32_t limit)
{
    uint32_t highest = ADT_DEFAULT_BAUD;
    for (size_t i = 0; i < port->line.rate_count && port->rates[i] <= limit; i++) {
        highest = port->rates[i];
    }
    return highest;
}

static struct adt_parameters lowered_to_fit(const struct adt_port *port,
                                            struct adt_parameters offer)
{
    /* Over TCP too the limit holds, since a serial line may begin at the far end. */
    const struct adt_parameters *most = &port->step_down.offer.values;
    uint32_t baud = MIN(offer.baud, most->baud);
    return (struct adt_parameters){
        .baud = port->line.serial ? login_rate_up_to(port, baud) : baud,
        .payload_limit = MIN(offer.payload_limit, most->payload_limit),
        .ack_offset = MIN(offer.ack_offset, most->ack_offset),
    };
}

/* The defaults always work, so a peer may offer them, though 256 is below the least it should. */
static bool below_defaults(const struct adt_port *port, struct adt_parameters offer)
{
    return offer.ack_offset < ADT_DEFAULT_ACK_OFFSET || offer.payload_limit < ADT_DEFAULT_PAYLOAD ||
           (port->line.serial && offer.baud < ADT_DEFAULT_BAUD);
}

static void queue(struct login *login, struct adt_login ours)
{
    login->ours = ours;
    login->stage = LOGIN_DUE;
    login->deadline = TIME_NEVER;
}

void login_start(struct adt_port *port, const char *reason)
{
    port_take_down(port, LINK_LOGGING_IN, reason);
    struct adt_parameters offer = port->step_down.offer.values;
    offer.baud = login_rate_up_to(port, offer.baud);
    port->login = (struct login){.exchange = port_link_address(port)};
    queue(&port->login, (struct adt_login){.abort_others = true, .values = offer});
}

void login_start_from_defaults(struct adt_port *port, const char *reason)
{
    login_start(port, reason);
    wire_set_rate(port, ADT_DEFAULT_BAUD);
}

static void wait_logged_out(struct adt_port *port, const char *reason, uint64_t time)
{
    port_take_down(port, LINK_LOGGED_OUT, reason);
    port->login = (struct login){.deadline = port->now + time};
}

static void complete_if_agreed(struct adt_port *port)
{
    const struct login *login = &port->login;
    if (login->peer_accepts && login->ours.accept && login->stage == LOGIN_ACKNOWLEDGED) {
        port_bring_up(port, login->ours.values);
    }
}

static void negotiate(struct adt_port *port, const struct adt_login *theirs)
{
    struct login *login = &port->login;
    if (below_defaults(port, theirs->values) || ++login->rounds > ROUND_LIMIT) {
        receiver_answer(port, login->exchange, ADT_NAK_NEGOTIATION_ERROR);
        watch_note(port, ADT_DIAGNOSIS_REFUSED);
        login->peer_accepts = false;
        return;
    }
    struct adt_parameters usable = lowered_to_fit(port, theirs->values);
    bool accept = same_values(usable, theirs->values) && (theirs->abort_others || login->sent_aoe);
    bool said_already = login->ours.accept && same_values(login->ours.values, usable);
    login->peer_accepts = accept && theirs->accept;
    if (login->peer_accepts && said_already) {
        complete_if_agreed(port);
        return;
    }
    queue(login, (struct adt_login){
                     .accept = accept,
                     .abort_others = theirs->abort_others || !accept,
                     .values = usable,
                 });
}

/* A peer answers our own offer only after its ACK, and never with the same offer. */
static bool is_echo(const struct adt_port *port, struct adt_address address,
                    const struct adt_login *theirs)
{
    const struct login *login = &port->login;
    return port->state == LINK_LOGGING_IN && address.origin == port->role && !theirs->accept &&
           !login->ours.accept && login->stage != LOGIN_ACKNOWLEDGED &&
           same_values(theirs->values, login->ours.values);
}

/* If the peer's answer crosses our repeat of the opening Port Login, the peer accepts twice. */
static bool is_late_accept(const struct adt_port *port, struct adt_address address,
                           const struct adt_login *theirs)
{
    return port->state == LINK_UP && theirs->accept && !port->receiver.heard_numbered &&
           adt_same_exchange(address, port->login.exchange) &&
           same_values(theirs->values, port->agreed);
}

static void receive_opening(struct adt_port *port, struct adt_address address,
                            const struct adt_login *theirs)
{
    struct login *login = &port->login;
    bool ours_wins = port->state == LINK_LOGGING_IN && port->role == ADT_ROLE_LIBRARY &&
                     login->exchange.origin == ADT_ROLE_LIBRARY;
    if (ours_wins) {
        if (login->stage == LOGIN_SENT) {
            login->deadline = MIN(login->deadline, port->now + CROSSING_TIME);
        }
        return;
    }
    port_take_down(port, LINK_LOGGING_IN, "the peer began a new Port Login");
    *login = (struct login){
        .exchange = {.origin = address.origin, .exchange = address.exchange},
        .stage = LOGIN_ACKNOWLEDGED,
        .deadline = port->now + ADT_LOGIN_TIMEOUT,
    };
    negotiate(port, theirs);
}

void login_receive(struct adt_port *port, const struct adt_frame *frame)
{
    struct adt_login theirs;
    if (frame->length != frame->declared_length ||
        !adt_read_login(adt_frame_reader(frame), &theirs)) {
        receiver_answer(port, frame->address, ADT_NAK_NEGOTIATION_ERROR);
        watch_note(port, ADT_DIAGNOSIS_REFUSED);
        return;
    }
    if (is_echo(port, frame->address, &theirs)) {
        watch_note(port, ADT_DIAGNOSIS_ECHO);
        return;
    }
    receiver_answer(port, frame->address, ADT_NAK_NONE);
    watch_note(port, ADT_DIAGNOSIS_STALLED);
    if (port->state == LINK_LOGGING_IN && adt_same_exchange(frame->address, port->login.exchange)) {
        negotiate(port, &theirs);
    } else if (frame->address.origin != port->role && !theirs.accept) {
        receive_opening(port, frame->address, &theirs);
    } else if (port->state == LINK_UP && !is_late_accept(port, frame->address, &theirs)) {
        /* Opening at once would put a second login on the line, whose answers could in turn find
         * the link up: the two would chase each other for ever. */
        wait_logged_out(port, "the peer is in the middle of another Port Login", DRAIN_TIME);
    }
}

void login_receive_ack(struct adt_port *port, struct adt_address address)
{
    struct login *login = &port->login;
    if (port->state != LINK_LOGGING_IN || login->stage != LOGIN_SENT || address.number != 0 ||
        !adt_same_exchange(address, login->exchange)) {
        return;
    }
    watch_note(port, ADT_DIAGNOSIS_STALLED);
    wire_confirm(port, login->left_at);
    login->stage = LOGIN_ACKNOWLEDGED;
    login->deadline = port->now + ADT_LOGIN_TIMEOUT;
    complete_if_agreed(port);
}

/* A Port Logout is taken whatever its frame number: ending the link is safe, and the peer has left
 * in any case. */
void login_receive_logout(struct adt_port *port, const struct adt_frame *frame)
{
    receiver_answer(port, frame->address, ADT_NAK_NONE);
    if (port->state != LINK_UP) {
        watch_note(port, ADT_DIAGNOSIS_REFUSED);
        return;
    }
    wait_logged_out(port, "the peer logged out", ADT_LOGIN_TIMEOUT);
    wire_set_rate(port, ADT_DEFAULT_BAUD);
}

bool login_transmit(struct adt_port *port)
{
    struct login *login = &port->login;
    if (port->state != LINK_LOGGING_IN || login->stage != LOGIN_DUE) {
        return false;
    }
    uint8_t payload[ADT_LOGIN_SIZE];
    struct writer out = writer_of(payload, sizeof payload);
    adt_write_login(&out, &login->ours);
    login->left_at = port_emit(port, &(struct adt_frame){.kind = ADT_PORT_LOGIN,
                                                         .address = login->exchange,
                                                         .payload = payload,
                                                         .length = out.length});
    login->stage = LOGIN_SENT;
    login->sent_aoe |= login->ours.abort_others;
    login->deadline = login->left_at + ADT_LOGIN_TIMEOUT;
    return true;
}

uint64_t login_deadline(const struct adt_port *port)
{
    bool waiting = port->state == LINK_LOGGING_IN || port->state == LINK_LOGGED_OUT;
    return waiting ? port->login.deadline : TIME_NEVER;
}

void login_tick(struct adt_port *port)
{
    if (port->now >= login_deadline(port)) {
        watch_login_failed(port);
        login_start_from_defaults(port, NULL);
    }
}
