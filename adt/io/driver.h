/* Runs an ADT port over a serial device, a pty or TCP, on a libuv loop.
 *
 * A medium that is missing, or that vanishes, is logged once with its remedy and tried again for
 * ever. The port's event handlers run inside the driver's loop callbacks. */
#pragma once

#include "adt/port.h"
#include "base/buffer.h"
#include "base/error.h"

#include <uv.h>

enum adt_medium_kind {
    ADT_MEDIUM_PORT,   /* a serial device, the slave side of a pty, or tcp://HOST[:PORT] */
    ADT_MEDIUM_PTY,    /* makes a pty, serves its master side, and links this path to its slave */
    ADT_MEDIUM_LISTEN, /* HOST:PORT, where port 0 takes any free one; the newest peer is served */
};

enum adt_direction {
    ADT_SENT,
    ADT_RECEIVED,
};

/* The two ends' rates. `peer` is 0 unless the medium shows it, as the master side of a pty does. */
struct adt_rates {
    uint32_t own;
    uint32_t peer;
};

/* A stage between the port and the medium that may hold, change or lose bytes. */
struct adt_filter {
    void (*put)(void *context, enum adt_direction direction, const uint8_t *bytes, size_t length,
                struct adt_rates rates, uint64_t now);
    /* Appends the bytes that have come through by `now`. */
    void (*take)(void *context, enum adt_direction direction, struct buffer *out, uint64_t now);
    /* When `take` next has something; TIME_NEVER if nothing is held. */
    uint64_t (*deadline)(void *context);
};

struct adt_driver_options {
    enum adt_medium_kind kind;
    const char *address;             /* copied */
    const char *label;               /* starts each log line, as in "library main"; copied */
    const struct adt_filter *filter; /* may be NULL */
    void *filter_context;
};

struct adt_driver;

/* Whether ADT_MEDIUM_PORT takes the address for TCP, and not for a device. */
bool adt_address_is_tcp(const char *address);

/* The port must outlive the driver. ADT_MEDIUM_PORT fails only if the process is out of
 * descriptors; see adt_driver_problem(). The other kinds are ready for a peer, or return NULL.
 * Calls no handler of the port. */
struct adt_driver *adt_driver_new(uv_loop_t *loop, struct adt_port *port,
                                  const struct adt_driver_options *options, struct error *error);

/* Sends a Port Logout if the link is up, and releases the medium at once, so that another driver
 * may open it. Calls no handler and never touches the port again; the loop must run once more to
 * release the memory. Not to be called from one of this port's handlers. */
void adt_driver_free(struct adt_driver *driver);

/* Why the link is not up, with the remedy; NULL if it is up or there is nothing to report yet.
 * The text lasts until the loop next runs. */
const char *adt_driver_problem(const struct adt_driver *driver);

/* The address given; for ADT_MEDIUM_LISTEN, the HOST:PORT that was really bound. */
const char *adt_driver_address(const struct adt_driver *driver);

/* Sees every byte as the port sends or receives it; `now` is from clock_now(). Sent bytes come a
 * whole frame at a time, and received ones before the port acts on them. NULL removes the tap. */
typedef void adt_tap(void *context, uint64_t now, enum adt_direction direction,
                     const uint8_t *bytes, size_t length);
void adt_driver_set_tap(struct adt_driver *driver, adt_tap *tap, void *context);

/* Acts as a power cut would: the port forgets the link without a word to its peer, and starts again
 * at the default rate. The port's handlers run later, from the loop. */
void adt_driver_reboot(struct adt_driver *driver);
