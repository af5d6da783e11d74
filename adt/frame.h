/* Frames: delimiters, escapes, the header and the checksum. */
#pragma once

#include "adt/port.h"
#include "adt/protocol.h"
#include "base/buffer.h"
#include "base/wire.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Header byte 1. */
struct adt_address {
    enum adt_role origin;
    uint8_t exchange;
    uint8_t number;
};

struct adt_frame {
    enum adt_kind kind; /* from a peer, any value below 80h */
    struct adt_address address;
    const uint8_t *payload;
    size_t length;

    /* Set by the decoder, and ignored by the encoder. */
    uint16_t declared_length;
    bool reserved_bit;
};

uint8_t adt_address_byte(struct adt_address address);
struct adt_address adt_address_of(uint8_t byte);
bool adt_same_exchange(struct adt_address a, struct adt_address b);
struct reader adt_frame_reader(const struct adt_frame *frame);

/* Appends the frame as it goes on the wire. */
void adt_frame_encode(struct buffer *out, const struct adt_frame *frame);

/* Start from {0}. It holds at most the longest frame that a header can declare. */
struct adt_decoder {
    enum {
        ADT_BETWEEN_FRAMES,
        ADT_IN_FRAME,
        ADT_AFTER_ESCAPE,
    } state;
    struct buffer bytes;
};

enum adt_decoded {
    ADT_DECODED_NOTHING,
    ADT_DECODED_STRAY,   /* the byte is outside any frame */
    ADT_DECODED_DAMAGED, /* a frame was cut short, or failed its checksum */
    ADT_DECODED_FRAME,   /* `frame` is set, and lasts until the next byte */
};

enum adt_decoded adt_decoder_feed(struct adt_decoder *decoder, uint8_t byte,
                                  struct adt_frame *frame);

/* Whether the unfinished frame declares, or already has, a longer payload than it may. */
bool adt_decoder_is_astray(const struct adt_decoder *decoder, uint16_t payload_limit);

/* Leaves the decoder as new. */
void adt_decoder_free(struct adt_decoder *decoder);

/* ---- ldi.c: the frames of IBM's LDI, which some libraries speak on ADT's connector ----------- */

/* Start from {0}. */
struct ldi_detector {
    size_t position; /* within a possible frame; 0 outside one */
    uint8_t declared_length;
};

/* True if the byte ends an LDI frame. */
bool ldi_detector_feed(struct ldi_detector *detector, uint8_t byte);
