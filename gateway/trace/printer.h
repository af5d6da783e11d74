/* Turns a capture into lines of text, one for each frame or request. It does no I/O. */
#pragma once

#include "gateway/trace/capture.h"

struct printer_options {
    bool brief; /* leaves out ACKs and NOPs */
    bool hex;   /* adds each frame's payload */
};

struct printer;

struct printer *printer_new(struct printer_options options);
void printer_free(struct printer *printer);

/* Takes the capture's next bytes, cut anywhere, and appends the lines that they complete. False if
 * this is no capture that we can read. */
bool printer_feed(struct printer *printer, const uint8_t *bytes, size_t length, struct buffer *out,
                  struct error *error);

/* Appends what ends a tap's capture: the facts that it confirmed or contradicted. */
void printer_sum_up(struct printer *printer, struct buffer *out);

/* False unless the bytes so far make a whole capture. */
bool printer_finish(const struct printer *printer, struct error *error);
