/* Inside a port: all of its state. Only the files of adt/ include this. */
#pragma once

#include "adt/detect.h"
#include "adt/exchange.h"
#include "adt/link.h"
#include "adt/target.h"

enum {
    REASON_SIZE = 160
};

struct adt_port {
    enum adt_role role;
    enum link_state state;
    struct adt_parameters best;
    const struct adt_events *events; /* never NULL */
    void *context;
    struct adt_counters counters;

    struct adt_line line;
    uint32_t rates[ADT_BAUD_RATE_COUNT];
    uint64_t now;
    uint64_t order; /* counts frames queued and requests received, to tell earlier from later */

    struct adt_parameters agreed;
    struct adt_decoder decoder;
    struct wire_clock wire;
    struct login login;
    struct sender sender;
    struct recovery recovery;
    struct receiver receiver;
    struct answers answers;
    struct watch watch;
    struct step_down step_down;
    struct detection detection;

    struct served served[ADT_EXCHANGE_COUNT];
    struct exchange exchanges[ADT_EXCHANGE_COUNT];
    uint64_t jammed_since; /* 0 unless ids that nobody awaits block every command */
    bool barrier_refused;  /* with a NAK, so another would be too */
    uint8_t last_id;

    /* Work that the user's calls leave for the driver's next call. */
    bool service_due;
    bool ready_due;
    bool restart_due;
    char restart_reason[REASON_SIZE];

    uint8_t *scratch;     /* room for one payload */
    struct buffer output; /* the frame being handed to the driver */
};

/* Asks the driver to call, so that queued work gets done. */
void port_wake(struct adt_port *port);

/* Ends every exchange and leaves the link in `state`, which is not LINK_UP. */
void port_take_down(struct adt_port *port, enum link_state state, const char *reason);
void port_bring_up(struct adt_port *port, struct adt_parameters agreed);

/* Makes an unnumbered frame the output, and returns when it will have left the wire. */
uint64_t port_emit(struct adt_port *port, const struct adt_frame *frame);

/* This end's exchange 0, with frame number 0. */
struct adt_address port_link_address(const struct adt_port *port);

/* Room for one payload, shared by all: copy it out before any handler runs. */
struct writer port_payload_writer(struct adt_port *port);
