/* A port's life, and the link going up and down. */
#include "adt/state.h"
#include "base/alloc.h"
#include "base/text.h"

#include <stdlib.h>

static const struct adt_events no_events;

static const struct adt_parameters defaults = {
    .baud = ADT_DEFAULT_BAUD,
    .payload_limit = ADT_DEFAULT_PAYLOAD,
    .ack_offset = ADT_DEFAULT_ACK_OFFSET,
};

static struct adt_parameters with_tuned_defaults(struct adt_parameters best)
{
    return (struct adt_parameters){
        .baud = best.baud ? MAX(best.baud, ADT_DEFAULT_BAUD) : ADT_TUNED_BAUD,
        .payload_limit =
            best.payload_limit ? MAX(best.payload_limit, ADT_SMALLEST_PAYLOAD) : ADT_TUNED_PAYLOAD,
        .ack_offset =
            best.ack_offset ? MIN(best.ack_offset, ADT_LARGEST_ACK_OFFSET) : ADT_LARGEST_ACK_OFFSET,
    };
}

static void init_turn(struct turn *turn, enum adt_role origin, uint8_t id)
{
    list_init(&turn->node);
    turn->address = (struct adt_address){.origin = origin, .exchange = id};
}

struct adt_port *adt_port_new(enum adt_role role, struct adt_parameters best)
{
    struct adt_port *port = alloc_zeroed(1, sizeof *port);
    port->role = role;
    port->best = with_tuned_defaults(best);
    port->events = &no_events;
    port->agreed = defaults;
    port->wire.baud = port->wire.next_baud = ADT_DEFAULT_BAUD;
    port->scratch = alloc_zeroed(port->best.payload_limit, 1);
    list_init(&port->sender.turns);
    step_down_reset(port);
    adt_port_set_dialect(port, ADT_DIALECT_2003);

    enum adt_role peer = role == ADT_ROLE_GATEWAY ? ADT_ROLE_LIBRARY : ADT_ROLE_GATEWAY;
    for (uint8_t id = 0; id < (uint8_t)ADT_EXCHANGE_COUNT; id++) {
        struct served *served = &port->served[id];
        served->command = served->tmf = (struct adt_task){.port = port, .served = served};
        init_turn(&served->turn, peer, id);
        init_turn(&port->exchanges[id].turn, role, id);
    }
    return port;
}

void adt_port_free(struct adt_port *port)
{
    if (!port) {
        return;
    }
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        exchange_release_memory(&port->exchanges[id]);
        buffer_free(&port->served[id].data);
        buffer_free(&port->served[id].reply);
    }
    for (size_t number = 0; number < ADT_FRAME_NUMBERS; number++) {
        buffer_free(&port->sender.frames[number].bytes);
    }
    adt_decoder_free(&port->decoder);
    buffer_free(&port->output);
    free(port->scratch);
    free(port);
}

void adt_port_set_events(struct adt_port *port, const struct adt_events *events, void *context)
{
    port->events = events ? events : &no_events;
    port->context = context;
}

bool adt_port_is_up(const struct adt_port *port)
{
    return port->state == LINK_UP;
}

struct adt_parameters adt_port_parameters(const struct adt_port *port)
{
    return port->agreed;
}

const struct adt_counters *adt_port_counters(const struct adt_port *port)
{
    return &port->counters;
}

void adt_port_restart(struct adt_port *port, const char *reason)
{
    if (port->state == LINK_UP && !port->restart_due) {
        port->restart_due = true;
        text_copy(port->restart_reason, sizeof port->restart_reason, reason);
        port_wake(port);
    }
}

void port_wake(struct adt_port *port)
{
    port->service_due = true;
    if (port->line.wake) {
        port->line.wake(port->line.context);
    }
}

void port_take_down(struct adt_port *port, enum link_state state, const char *reason)
{
    bool was_up = port->state == LINK_UP;
    if (was_up) {
        step_down_link_down(port);
    }
    port->state = state;
    port->agreed = defaults;
    port->restart_due = false;
    if (!was_up) {
        return;
    }
    exchanges_lose(port);
    targets_lose(port);
    sender_reset(port);
    port->ready_due = false;
    if (port->events->link_down) {
        port->events->link_down(port->context, reason);
    }
}

void port_bring_up(struct adt_port *port, struct adt_parameters agreed)
{
    port->state = LINK_UP;
    port->agreed = agreed;
    port->counters.logins++;
    port->receiver = (struct receiver){.expected = ADT_FIRST_NUMBER};
    port->recovery = (struct recovery){0};
    port->watch = (struct watch){.heard_at = port->now, .greeting = GREETING_NONE};
    sender_reset(port);
    detect_link_up(port);
    step_down_link_up(port);
    wire_set_rate(port, agreed.baud);
    port->ready_due = true;
    if (port->events->link_up) {
        port->events->link_up(port->context);
    }
}

uint64_t port_emit(struct adt_port *port, const struct adt_frame *frame)
{
    adt_frame_encode(&port->output, frame);
    return wire_occupy(port, port->output.length, false);
}

struct adt_address port_link_address(const struct adt_port *port)
{
    return (struct adt_address){.origin = port->role, .exchange = ADT_LINK_EXCHANGE};
}

struct writer port_payload_writer(struct adt_port *port)
{
    return writer_of(port->scratch, port->agreed.payload_limit);
}
