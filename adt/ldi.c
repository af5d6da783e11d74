/* Captures show 02h, a two-byte length, that many bytes, a checksum and 03h. Some bytes are sent
 * as two, so the length only bounds the frame. */
#include "adt/frame.h"

#include "adt/protocol.h"

enum {
    AT_LENGTH_HIGH = 1,
    AT_LENGTH_LOW,
    AT_BODY,
};

bool ldi_detector_feed(struct ldi_detector *detector, uint8_t byte)
{
    size_t position = detector->position++;
    size_t body = (size_t)detector->declared_length + 1;
    bool fits = false;
    if (position == AT_LENGTH_HIGH) {
        fits = byte == 0;
    } else if (position == AT_LENGTH_LOW) {
        detector->declared_length = byte;
        fits = byte > 0;
    } else if (position >= AT_BODY + body && byte == LDI_END) {
        detector->position = 0;
        return true;
    } else if (position >= AT_BODY) {
        fits = position < AT_BODY + 2 * body;
    }
    if (!fits) {
        detector->position = byte == LDI_START ? AT_LENGTH_HIGH : 0;
    }
    return false;
}
