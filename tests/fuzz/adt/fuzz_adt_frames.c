/* Raw bytes into the frame decoder and a port of each role; and any payload survives framing. */
#include "adt/frame.h"
#include "adt/line.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

static void check_round_trip(const uint8_t *data, size_t size)
{
    struct buffer wire = {0};
    adt_frame_encode(&wire, &(struct adt_frame){.kind = ADT_DATA, .payload = data, .length = size});
    struct adt_decoder decoder = {0};
    struct adt_frame frame = {0};
    for (size_t i = 0; i < wire.length; i++) {
        if (adt_decoder_feed(&decoder, wire.data[i], &frame) !=
            (i + 1 == wire.length ? ADT_DECODED_FRAME : ADT_DECODED_NOTHING)) {
            abort();
        }
    }
    if (frame.length != size || (size > 0 && memcmp(frame.payload, data, size) != 0)) {
        abort();
    }
    adt_decoder_free(&decoder);
    buffer_free(&wire);
}

static void feed_port(enum adt_role role, const uint8_t *data, size_t size)
{
    struct adt_port *port = adt_port_new(role, (struct adt_parameters){0});
    adt_line_open(port, &(struct adt_line){.serial = true}, 0);
    for (size_t i = 0; i < size; i++) {
        uint64_t now = i * 10 * MILLISECOND;
        struct adt_output output;
        adt_line_tick(port, now);
        while (adt_line_transmit(port, &output, now)) {
        }
        adt_line_receive(port, data + i, 1, now);
    }
    adt_port_free(port);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    check_round_trip(data, MIN(size, UINT16_MAX));
    feed_port(ADT_ROLE_GATEWAY, data, size);
    feed_port(ADT_ROLE_LIBRARY, data, size);
    return 0;
}
