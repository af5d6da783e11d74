/* Listens to the line between a drive and a library, through one serial device for each direction,
 * and makes a capture of it. The devices are opened for reading only. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

struct tap;

/* `second` may be NULL. Appends the start of the capture. */
struct tap *tap_open(const char *first, const char *second, struct buffer *capture,
                     struct error *error);

/* Waits for bytes, and appends their records. False once `stop` is readable, and once every device
 * has gone; there may be records even so. */
bool tap_listen(struct tap *tap, int stop, struct buffer *capture);

void tap_close(struct tap *tap);
