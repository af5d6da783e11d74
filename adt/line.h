/* The driver's side of a port: bytes and time go in; bytes and a deadline come out.
 *
 * After any of these calls, and after `wake`, the driver drains adt_line_transmit() and reads
 * adt_line_deadline() again. Times are as in base/clock.h. */
#pragma once

#include "adt/port.h"

struct adt_line {
    /* False for TCP, where the rate is agreed but means nothing to this end. */
    bool serial;
    /* The rates that the device really takes; copied. NULL means every ADT rate. */
    const uint32_t *rates;
    size_t rate_count;
    /* The user has queued work. Called from inside the user's call, so it must only schedule. */
    void (*wake)(void *context);
    void *context;
};

/* The medium is usable: the port starts to log in. */
void adt_line_open(struct adt_port *port, const struct adt_line *line, uint64_t now);

/* The medium is gone: the link goes down for `reason`. */
void adt_line_close(struct adt_port *port, const char *reason, uint64_t now);

void adt_line_receive(struct adt_port *port, const uint8_t *bytes, size_t length, uint64_t now);

/* One whole frame, escaped. The bytes last until the next call on the port. */
struct adt_output {
    const uint8_t *bytes;
    size_t length;
};

/* False when there is nothing to send now. */
bool adt_line_transmit(struct adt_port *port, struct adt_output *output, uint64_t now);

/* The driver is going away: `wake` is forgotten, and no handler is called. True if there is a Port
 * Logout to send. The link goes down when the port is next opened. */
bool adt_line_leave(struct adt_port *port, struct adt_output *logout);

/* The rate that the device must run at now. It changes only once the frames handed out at the old
 * rate have had time to leave the wire; the driver checks it before each transmit. */
uint32_t adt_line_baud(const struct adt_port *port);

/* When adt_line_tick() is next due; TIME_NEVER if it is not. */
uint64_t adt_line_deadline(const struct adt_port *port);
void adt_line_tick(struct adt_port *port, uint64_t now);
