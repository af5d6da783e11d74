/* Inside a port: which dialect is in force, and how ADT_DIALECT_AUTO finds it. */
#pragma once

#include "adt/dialect.h"
#include "adt/exchange.h"

struct detection {
    enum adt_dialect setting;
    enum adt_dialect in_force;
    /* Since the last login. A lenient peer answers both, so its own frames count for more. */
    enum evidence {
        EVIDENCE_NONE,
        EVIDENCE_ANSWER,
        EVIDENCE_FRAME,
    } evidence;
    /* This outlasts a login, since a NAK of a frame's length can be got past in no other way. */
    enum {
        PROBE_NONE,
        PROBE_IN_FORCE,
        PROBE_OTHER,
    } probe;
    uint16_t probe_lun;
    uint64_t probe_deadline; /* 0 while the probe is still to be sent */
    uint64_t rest_until;     /* after both probes have failed */
};

const struct adt_dialect_rules *port_rules(const struct adt_port *port);
/* Whether the peer's frames in this dialect are served. */
bool port_accepts(const struct adt_port *port, enum adt_dialect dialect);

void detect_link_up(struct adt_port *port);
void detect_frame(struct adt_port *port, const struct adt_frame *frame);
/* These two come before the exchange ends. */
void detect_response(struct adt_port *port, const struct exchange *exchange,
                     const struct adt_response *response);
void detect_refusal(struct adt_port *port, const struct exchange *exchange);
/* The peer has refused this frame's length twice, and would again. */
void detect_length_refusal(struct adt_port *port, const struct sent_frame *frame);
void detect_service(struct adt_port *port);
uint64_t detect_deadline(const struct adt_port *port);
