/* A model of the cable: its speed, its latency and its faults. It does no I/O and reads no clock.
 * Give `line_shaper_filter` and a shaper to the ADT driver as its filter and filter context. */
#pragma once

#include "adt/io/driver.h"

/* Chances are from 0 to 1, for each frame in either direction. */
struct line_faults {
    double drop;            /* the frame is lost */
    double corrupt;         /* one bit of it is flipped */
    double cut;             /* its end is lost */
    double delay;           /* it, and so all behind it, comes late by up to `longest_delay` */
    uint64_t longest_delay; /* microseconds; 0 for half a second */
    uint32_t top_baud;      /* bytes at a higher rate turn into noise; 0 for no limit */
};

struct line_options {
    /* Ten bits a byte at the agreed rate, in each direction. */
    bool pace;
    /* Microseconds added in each direction. */
    uint64_t latency;
    /* Bytes turn into noise while the two ends run at different rates, where that can be seen. */
    bool rate_noise;
    struct line_faults faults;
    uint64_t seed;
};

enum line_cable {
    CABLE_PLUGGED,
    CABLE_UNPLUGGED, /* nothing passes either way */
    CABLE_SILENT,    /* this end hears its peer, but is not heard */
};

struct line_shaper;

extern const struct adt_filter line_shaper_filter;

struct line_shaper *line_shaper_new(const struct line_options *options);
void line_shaper_free(struct line_shaper *shaper);

/* These apply to the bytes that enter from now on. */
void line_shaper_set_faults(struct line_shaper *shaper, const struct line_faults *faults);
void line_shaper_set_cable(struct line_shaper *shaper, enum line_cable cable);

/* Reads "none", or a list such as "drop=0.01,corrupt=0.01,cut=0.01,delay=0.05,delay-ms=300", which
 * may also have "top-baud=57600". */
bool line_faults_parse(const char *text, struct line_faults *faults, struct error *error);
