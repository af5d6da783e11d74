/* The cable between two ports, and the driver of each. A byte takes ten bit times, and turns into
 * noise if the two ends run at different rates. Like a real driver, it looks at a port only when
 * that port has been called, has asked to be woken, or has reached its deadline. */
#pragma once

#include "adt/port.h"
#include "base/list.h"
#include "tests/simulation/world/random.h"

/* Each befalls one frame in so many; 0 for never. */
struct line_faults {
    uint32_t drop;
    uint32_t delay; /* it, and all behind it, by up to three seconds */
    uint32_t cut;
    uint32_t corrupt; /* one to three bits */
};

struct line_counters {
    uint64_t frames;
    uint64_t bytes;
    uint64_t lost;
    uint64_t delayed;
    uint64_t cut;
    uint64_t corrupted;
    uint64_t wrong_rate;
    uint64_t unseen; /* damaged into another frame with a good checksum and length */
    uint64_t aimed;  /* those of them that were aimed at a move's addresses */
};

struct line_end {
    struct adt_port *port; /* NULL while that side is off */
    bool woken;
    uint64_t deadline;
    bool unheard; /* its transmit pair is broken */
    uint64_t idle_at;
    uint64_t last_arrival;
    struct list in_flight;
};

struct line {
    struct random *random;
    bool tcp; /* no rates, and a microsecond a byte */
    uint64_t latency;
    struct line_faults faults;
    bool deliver_unseen; /* otherwise such a frame is counted and lost */
    uint32_t aim;        /* one move in so many is damaged in that way; 0 for none */
    struct line_counters counters;
    struct line_end ends[2]; /* by adt_role */
};

void line_init(struct line *line, struct random *random);
void line_free(struct line *line);

/* Gives one end a new port, or takes it away and frees it. */
struct adt_port *line_attach(struct line *line, enum adt_role role, struct adt_parameters offer,
                             uint64_t now);
void line_detach(struct line *line, enum adt_role role);

/* The device of an attached end vanishes, or returns. */
void line_set_open(struct line *line, enum adt_role role, bool open, uint64_t now);

/* Sends the Port Logout of a clean stop. */
void line_leave(struct line *line, enum adt_role role, uint64_t now);

/* Takes what the ports have to send, and returns when line_tick() is next due. */
uint64_t line_pump(struct line *line, uint64_t now);
void line_tick(struct line *line, uint64_t now);
