/* Keeps a tap's devices at the rate of the line, by what they hear. It does no I/O.
 *
 * Each device hears one end, and that end's own frames show when it changes its rate. So one device
 * is enough, and two need not deliver their bytes in order. A device that hears only noise tries
 * the other rates, the likeliest first. */
#pragma once

#include "adt/frame.h"
#include "gateway/trace/capture.h"

enum {
    FOLLOWER_DEVICES = 2
};

struct follower_ear {
    const uint32_t *rates; /* that the device takes; set by the user, and with the default in it */
    size_t rate_count;
    uint32_t baud; /* the user keeps the device at this */

    struct adt_decoder decoder;
    uint64_t frame_begun;
    struct ldi_detector ldi;
    bool has_offered;
    struct adt_address offer;
    struct capture_rate after_ack; /* due once this end has sent an ACK; baud is 0 if none is */

    size_t noise_bytes; /* since the last good frame, or change of rate */
    size_t noise_bursts;
    uint64_t last_noise;
    unsigned tried; /* a bit for each of `rates`, since the last good frame */
    uint64_t last_frame;
    uint64_t hunting_since; /* 0 unless it has left a rate for noise */
};

/* Start from {0}, with the first three fields of each ear that has a device. */
struct follower {
    struct follower_ear ears[FOLLOWER_DEVICES];
    uint32_t last_good_baud;
    uint32_t agreed_baud;
    uint16_t agreed_payload;
};

/* Takes what one read gave. Appends a CAPTURE_RATE record for each change that is due now, to
 * either ear's `baud`. */
void follower_hear(struct follower *follower, uint8_t device, struct reader bytes, uint64_t wall,
                   struct buffer *records);

void follower_free(struct follower *follower);
