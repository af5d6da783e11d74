/* The gateway offers less on a line that cannot carry the best values, and tries them again later.
 *
 * A login runs at the old rate, so it succeeds even where the new one carries nothing. New values
 * need a new login, which ends every exchange, so the port asks for one only on a quiet link. */
#include "adt/state.h"

#include <stdio.h>

#define FIRST_RETRY_WAIT (600 * SECOND)
#define LONGEST_RETRY_WAIT (86400 * SECOND)
/* How long no request may have been open, before a login for lower values. For higher ones the wait
 * is longer, but leaves out TEST UNIT READY, since polls may never stop. */
#define QUIET_FOR_LOWER (2 * SECOND)
#define QUIET_FOR_HIGHER (60 * SECOND)
/* Over TCP we do not wait for a change of rate, so the first answers may be at the old one. */
#define TCP_PROOF_DELAY SECOND

enum {
    BARREN_LOGINS = 2, /* the second has a slower change of rate; see link_wire.c */
    /* A good frame takes 1 off the score, so it climbs while more than 1 in 20 is damaged. */
    DAMAGE_WEIGHT = 20,
    NOISE_LIMIT = 12 * DAMAGE_WEIGHT,
};

void step_down_reset(struct adt_port *port)
{
    port->step_down = (struct step_down){.offer.values = port->best, .wait = FIRST_RETRY_WAIT};
}

enum adt_step_down adt_port_step_down(const struct adt_port *port, char text[ADT_STEP_DOWN_SIZE])
{
    const struct offer *offer = &port->step_down.offer;
    unsigned baud = offer->values.baud;
    if (offer->cause == ADT_STEP_DOWN_NONE) {
        text[0] = '\0';
    } else if (offer->cause == ADT_STEP_DOWN_NOISE) {
        snprintf(text, ADT_STEP_DOWN_SIZE,
                 "the line damages many frames, so the link is held to %u baud and payloads of %u "
                 "bytes, and will try for more later; check the cable, its length and its "
                 "termination",
                 baud, offer->values.payload_limit);
    } else if (port->line.serial) {
        snprintf(text, ADT_STEP_DOWN_SIZE,
                 "a faster link logged in but carried nothing, so it is held to %u baud, and will "
                 "try for more later; check the cable and the adapter, or set max_baud = %u",
                 baud, baud);
    } else {
        snprintf(text, ADT_STEP_DOWN_SIZE,
                 "a faster link logged in but carried nothing, so it is held to %u baud; a serial "
                 "device server cannot follow a change of rate, so set max_baud = %u",
                 baud, baud);
    }
    return offer->cause;
}

static void lower(struct adt_port *port, enum adt_step_down cause)
{
    struct step_down *self = &port->step_down;
    struct adt_parameters values = self->offer.values;
    values.baud = port->line.serial ? login_rate_up_to(port, port->agreed.baud - 1)
                                    : (uint32_t)ADT_DEFAULT_BAUD;
    if (cause == ADT_STEP_DOWN_NOISE) {
        /* Never so low that passthrough would stop working. */
        uint16_t half = MAX(port->agreed.payload_limit / 2, ADT_BRIDGING_PAYLOAD);
        values.payload_limit = MIN(values.payload_limit, half);
    }
    self->offer =
        self->retreat.cause != ADT_STEP_DOWN_NONE ? self->retreat : (struct offer){values, cause};
    self->retreat = (struct offer){0};
    self->retry_at = port->line.serial ? port->now + self->wait : TIME_NEVER;
    self->score = 0;
}

/* Whether the link runs at more than is now offered. */
static bool is_above_offer(const struct adt_port *port)
{
    const struct adt_parameters *offer = &port->step_down.offer.values;
    return port->agreed.baud > offer->baud || port->agreed.payload_limit > offer->payload_limit;
}

static uint64_t damage_of(const struct adt_port *port)
{
    return port->counters.bad_frames + port->counters.recoveries;
}

void step_down_link_up(struct adt_port *port)
{
    port->step_down.answered = false;
    port->step_down.proof_from = port->now + (port->line.serial ? 0 : TCP_PROOF_DELAY);
    port->step_down.damage_seen = damage_of(port);
    port->step_down.busy_at = port->now;
    port->step_down.nexuses = 0;
}

/* Damage counts only when a good frame follows, since a peer that restarts sounds like it too. */
void step_down_hear_frame(struct adt_port *port, const struct adt_frame *frame)
{
    struct step_down *self = &port->step_down;
    if (port->state != LINK_UP || port->role != ADT_ROLE_GATEWAY) {
        return;
    }
    if (frame->kind == ADT_ACK && port->now >= self->proof_from) {
        self->answered = true;
        self->barren_logins = 0;
    }
    uint64_t damage = MIN(damage_of(port) - self->damage_seen, 2); /* a burst is one event or two */
    self->damage_seen = damage_of(port);
    self->score = self->score - MIN(self->score, 1) + (unsigned)damage * DAMAGE_WEIGHT;
    bool lowest =
        port->agreed.baud == ADT_DEFAULT_BAUD && port->agreed.payload_limit <= ADT_BRIDGING_PAYLOAD;
    if (!port->line.serial || lowest || is_above_offer(port)) {
        self->score = 0;
    } else if (self->score >= NOISE_LIMIT) {
        self->retreat = (struct offer){0};
        lower(port, ADT_STEP_DOWN_NOISE);
    }
}

static bool is_retry_due(const struct adt_port *port)
{
    return port->step_down.offer.cause != ADT_STEP_DOWN_NONE &&
           port->now >= port->step_down.retry_at;
}

void step_down_link_down(struct adt_port *port)
{
    struct step_down *self = &port->step_down;
    bool barren = port->role == ADT_ROLE_GATEWAY && !self->answered && !port->restart_due &&
                  (port->sender.count > 0 || exchanges_are_awaited(port)) &&
                  port->agreed.baud > ADT_DEFAULT_BAUD;
    if (self->answered) {
        self->retreat = (struct offer){0};
    }
    if (barren) {
        self->slow_change = true;
        if (++self->barren_logins >= BARREN_LOGINS || self->retreat.cause != ADT_STEP_DOWN_NONE) {
            lower(port, ADT_STEP_DOWN_SILENCE);
        }
    } else if (is_retry_due(port)) {
        self->retreat = self->offer;
        self->offer = (struct offer){.values = port->best};
        self->wait = MIN(2 * self->wait, LONGEST_RETRY_WAIT);
    }
}

static bool is_open(const struct exchange *exchange)
{
    return exchange->kind != EXCHANGE_FREE && exchange->kind != EXCHANGE_RESTING;
}

static bool is_idle(const struct adt_port *port)
{
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        const struct served *served = &port->served[id];
        if (is_open(&port->exchanges[id]) || served->command.state != TASK_NONE ||
            served->tmf.state != TASK_NONE || served->reply_due) {
            return false;
        }
    }
    return port->sender.count == 0 && !sender_is_paused(port);
}

uint64_t step_down_deadline(const struct adt_port *port)
{
    const struct step_down *self = &port->step_down;
    if (port->state != LINK_UP || self->offer.cause == ADT_STEP_DOWN_NONE || port->restart_due ||
        !is_idle(port)) {
        return TIME_NEVER;
    }
    uint64_t quiet_at = self->busy_at + QUIET_FOR_LOWER;
    if (is_above_offer(port)) {
        return quiet_at;
    }
    /* A new login would end the bridging logins, and with them hosts' reservations. A higher rate
     * is not worth that. */
    return self->nexuses > 0
               ? TIME_NEVER
               : MAX(quiet_at, MAX(self->retry_at, self->worked_at + QUIET_FOR_HIGHER));
}

void step_down_service(struct adt_port *port)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        const struct exchange *exchange = &port->exchanges[id];
        if (is_open(exchange)) {
            port->step_down.busy_at = port->now;
        }
        if (exchange->kind == EXCHANGE_COMMAND && exchange->command.cdb[0] != OP_TEST_UNIT_READY) {
            port->step_down.worked_at = port->now;
        }
    }
}

void step_down_tick(struct adt_port *port)
{
    if (port->now < step_down_deadline(port)) {
        return;
    }
    if (is_above_offer(port)) {
        port->step_down.retry_at = port->now + port->step_down.wait;
        adt_port_restart(port, "the line is noisy, so the link logs in again with lower values");
    } else {
        adt_port_restart(port, "the idle link logs in again, to try its best values");
    }
}
