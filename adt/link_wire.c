/* The port cannot see its device's queue, so it reckons when each frame leaves the wire. That
 * starts the ack time-out, times a change of rate, and keeps the queue short: the less is handed
 * out ahead, the sooner an ACK or another exchange's frame gets through. */
#include "adt/state.h"

/* How long before the wire falls idle the next frame is handed out; room for a late wake-up. */
#define LEAD (50 * MILLISECOND)
/* For a device's own delay, between its last byte at one rate and the change to another. */
#define DRAIN_MARGIN (10 * MILLISECOND)
/* The same, once a change has failed: an adapter may hold bytes that no drain can see. */
#define SLOW_DRAIN_MARGIN (80 * MILLISECOND)
/* For the peer to change its rate too, behind a USB adapter's latency. */
#define SETTLE_TIME (60 * MILLISECOND)

enum {
    UNNUMBERED_BACKLOG = 64 /* bytes */
};

uint64_t wire_time(const struct adt_port *port, size_t bytes)
{
    return port->line.serial ? howmany(bytes * ADT_BITS_PER_BYTE * SECOND, port->wire.baud) : 0;
}

uint64_t wire_occupy(struct adt_port *port, size_t bytes, bool numbered)
{
    /* On a real line, frames cannot arrive faster than we can send their ACKs. On a pty they can,
     * and the estimate would run ahead for good, since an ACK is never acknowledged. */
    struct wire_clock *wire = &port->wire;
    uint64_t latest = MAX(port->now, wire->numbered_until) + wire_time(port, UNNUMBERED_BACKLOG);
    wire->idle_at = MAX(port->now, MIN(wire->idle_at, latest)) + wire_time(port, bytes);
    if (numbered) {
        wire->numbered_until = wire->idle_at;
    }
    return wire->idle_at;
}

uint64_t wire_confirm(struct adt_port *port, uint64_t left_at)
{
    uint64_t early = left_at > port->now ? left_at - port->now : 0;
    port->wire.idle_at -= MIN(early, port->wire.idle_at);
    port->wire.numbered_until -= MIN(early, port->wire.numbered_until);
    return early;
}

uint64_t wire_ready_at(const struct adt_port *port)
{
    const struct wire_clock *wire = &port->wire;
    if (wire->baud != wire->next_baud) {
        return TIME_NEVER;
    }
    uint64_t nearly_idle = wire->numbered_until - MIN(LEAD, wire->numbered_until);
    return MAX(wire->settled_at, nearly_idle);
}

void wire_set_rate(struct adt_port *port, uint32_t baud)
{
    port->wire.next_baud = MAX(baud, ADT_DEFAULT_BAUD);
    if (!port->line.serial) {
        port->wire.baud = port->wire.next_baud;
    }
}

uint64_t wire_deadline(const struct adt_port *port)
{
    bool waiting = port->wire.baud != port->wire.next_baud && port->answers.count == 0;
    uint64_t margin = port->step_down.slow_change ? SLOW_DRAIN_MARGIN : DRAIN_MARGIN;
    return waiting ? MAX(port->now, port->wire.idle_at + margin) : TIME_NEVER;
}

void wire_tick(struct adt_port *port)
{
    if (port->now >= wire_deadline(port)) {
        port->wire.baud = port->wire.next_baud;
        port->wire.settled_at = port->now + SETTLE_TIME;
    }
}
