/* The driver's calls, spread over the parts of the port. */
#include "adt/state.h"

static const uint32_t every_rate[ADT_BAUD_RATE_COUNT] = {ADT_BAUD_RATES};

/* Does what the user's calls and the last frame left to be done. */
static void service(struct adt_port *port, uint64_t now)
{
    port->now = now;
    do {
        port->service_due = false;
        if (port->restart_due) {
            login_start(port, port->restart_reason);
        }
        if (port->state != LINK_UP) {
            port->service_due = false;
            return;
        }
        targets_service(port);
        detect_service(port);
        exchanges_service(port);
        step_down_service(port);
        bool ready = port->ready_due;
        port->ready_due = false;
        if (ready && port->events->ready) {
            port->events->ready(port->context);
        }
    } while (port->service_due);
}

static bool line_takes(const struct adt_line *line, uint32_t baud)
{
    for (size_t i = 0; line->rates && i < line->rate_count; i++) {
        if (line->rates[i] == baud) {
            return true;
        }
    }
    return !line->rates;
}

void adt_line_open(struct adt_port *port, const struct adt_line *line, uint64_t now)
{
    adt_line_close(port, "the line was opened again", now);
    port->line = *line;
    port->line.rates = port->rates;
    port->line.rate_count = 0;
    for (size_t i = 0; i < ADT_BAUD_RATE_COUNT; i++) {
        if (every_rate[i] <= port->best.baud && line_takes(line, every_rate[i])) {
            port->rates[port->line.rate_count++] = every_rate[i];
        }
    }
    login_start(port, NULL);
}

void adt_line_close(struct adt_port *port, const char *reason, uint64_t now)
{
    port->now = now;
    port->line.wake = NULL;
    port_take_down(port, LINK_CLOSED, reason);
    port->service_due = false;
    port->answers.count = 0;
    port->watch = (struct watch){0};
    step_down_reset(port);
    port->wire = (struct wire_clock){.baud = ADT_DEFAULT_BAUD, .next_baud = ADT_DEFAULT_BAUD};
    adt_decoder_free(&port->decoder);
}

void adt_line_receive(struct adt_port *port, const uint8_t *bytes, size_t length, uint64_t now)
{
    if (port->state == LINK_CLOSED) {
        return;
    }
    service(port, now);
    port->counters.bytes_received += length;
    for (size_t i = 0; i < length; i++) {
        struct adt_frame frame;
        enum adt_decoded decoded = adt_decoder_feed(&port->decoder, bytes[i], &frame);
        if (decoded == ADT_DECODED_FRAME) {
            port->counters.frames_received++;
            watch_hear_frame(port);
            step_down_hear_frame(port, &frame);
            receiver_take(port, &frame);
            service(port, now);
        } else {
            port->counters.bad_frames += decoded == ADT_DECODED_DAMAGED;
            watch_hear_byte(port, bytes[i],
                            decoded == ADT_DECODED_STRAY ||
                                adt_decoder_is_astray(&port->decoder, port->agreed.payload_limit));
        }
    }
}

static bool choose_frame(struct adt_port *port)
{
    if (receiver_transmit(port)) {
        return true;
    }
    if (port->wire.baud != port->wire.next_baud) {
        return false;
    }
    if (port->state != LINK_UP) {
        return login_transmit(port);
    }
    return recovery_transmit(port) || sender_transmit(port);
}

static void hand_out(struct adt_port *port, struct adt_output *output)
{
    port->counters.frames_sent++;
    port->counters.bytes_sent += port->output.length;
    *output = (struct adt_output){.bytes = port->output.data, .length = port->output.length};
}

bool adt_line_transmit(struct adt_port *port, struct adt_output *output, uint64_t now)
{
    service(port, now);
    port->output.length = 0;
    if (!choose_frame(port)) {
        return false;
    }
    hand_out(port, output);
    return true;
}

bool adt_line_leave(struct adt_port *port, struct adt_output *logout)
{
    port->line.wake = NULL;
    port->output.length = 0;
    if (port->state != LINK_UP) {
        return false;
    }
    adt_port_restart(port, "this end logged out");
    if (!sender_transmit_logout(port)) {
        return false;
    }
    hand_out(port, logout);
    return true;
}

uint32_t adt_line_baud(const struct adt_port *port)
{
    return port->wire.baud;
}

uint64_t adt_line_deadline(const struct adt_port *port)
{
    if (port->state == LINK_CLOSED) {
        return TIME_NEVER;
    }
    if (port->service_due) {
        return port->now;
    }
    const uint64_t deadlines[] = {
        wire_deadline(port),  login_deadline(port), sender_deadline(port), recovery_deadline(port),
        watch_deadline(port), ids_deadline(port),   detect_deadline(port), step_down_deadline(port),
    };
    uint64_t earliest = TIME_NEVER;
    for (size_t i = 0; i < ARRAY_LENGTH(deadlines); i++) {
        earliest = MIN(earliest, deadlines[i]);
    }
    return earliest;
}

void adt_line_tick(struct adt_port *port, uint64_t now)
{
    service(port, now);
    login_tick(port);
    recovery_tick(port);
    watch_tick(port);
    step_down_tick(port);
    wire_tick(port);
}
