/* A serial device or the slave side of a pty, opened for this process alone. */
#pragma once

#include "adt/protocol.h"
#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct adt_device {
    int descriptor;       /* non-blocking */
    struct sp_port *uart; /* NULL for a pty */
    uint32_t baud;
    uint32_t rates[ADT_BAUD_RATE_COUNT]; /* the ADT rates that it really takes, rising */
    size_t rate_count;
};

/* Leaves the device raw, 8N1, at 9600 baud and with no old input. The error names the remedy. */
bool adt_device_open(struct adt_device *device, const char *path, struct error *error);

/* The same, but the descriptor cannot write, and RTS is off. The kernel raises RTS for a moment. */
bool adt_device_listen(struct adt_device *device, const char *path, struct error *error);

/* False unless the device reports that rate afterwards. */
bool adt_device_set_baud(struct adt_device *device, uint32_t baud);
/* The same, once all that was written has left. It blocks for that long; bytes that the kernel
 * still holds after 100 ms are dropped. */
bool adt_device_change_baud(struct adt_device *device, uint32_t baud);

void adt_device_close(struct adt_device *device);

/* ---- tty.c ----------------------------------------------------------------------------------- */

/* Raw 8N1 at `baud`, with no flow control. False, with errno set, on failure. */
bool tty_configure(int descriptor, uint32_t baud);

/* The master side reports its slave's rate. 0 on failure. */
uint32_t tty_baud(int descriptor);
