/* A serial device or the slave side of a pty, opened for this process alone. */
#pragma once

#include "adt/protocol.h"
#include "base/error.h"

#include <stddef.h>

struct adt_device {
    int descriptor;       /* non-blocking */
    struct sp_port *uart; /* NULL for a pty */
    uint32_t baud;
    uint32_t rates[ADT_BAUD_RATE_COUNT]; /* the ADT rates that it really takes, rising */
    size_t rate_count;
    int lock;
};

/* Leaves the device raw, 8N1, at 9600 baud and with no old input. The error names the remedy. */
bool adt_device_open(struct adt_device *device, const char *path, struct error *error);

/* False unless the device reports that rate afterwards. */
bool adt_device_set_baud(struct adt_device *device, uint32_t baud);
void adt_device_close(struct adt_device *device);
