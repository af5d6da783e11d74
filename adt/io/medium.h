/* Inside the driver: what it shares with its four kinds of medium. */
#pragma once

#include "adt/io/driver.h"
#include "adt/line.h"
#include "base/clock.h"

/* What a kind of medium does for the driver. Any entry but `start` and `stop` may be NULL. */
struct medium_kind {
    /* Sets driver->medium. False only for a failure that is not worth another try. */
    bool (*start)(struct adt_driver *driver, struct error *error);
    /* The time set in driver->retry_at has come. */
    void (*retry)(struct adt_driver *driver);
    /* Lets go of the descriptor given to driver_attach(). */
    void (*release)(struct adt_driver *driver, int descriptor);
    bool (*set_baud)(struct adt_driver *driver, uint32_t baud);
    uint32_t (*peer_baud)(struct adt_driver *driver);
    void (*before_write)(struct adt_driver *driver, uint64_t now);
    void (*stop)(struct adt_driver *driver);
    const char *loss; /* what to say after the address when the descriptor fails */
    bool serial;
    bool waits_for_peer; /* so a peer that is away is no problem to log */
};

extern const struct medium_kind medium_device;
extern const struct medium_kind medium_pty;
extern const struct medium_kind medium_connect;
extern const struct medium_kind medium_listen;

#define MEDIUM_TCP_PREFIX "tcp://"
#define MEDIUM_RETRY_TIME (500 * MILLISECOND)

struct adt_driver {
    uv_loop_t *loop;
    struct adt_port *port;
    char *address;
    char *label;
    const struct adt_filter *filter;
    void *filter_context;
    adt_tap *tap;
    void *tap_context;

    const struct medium_kind *kind;
    void *medium;
    uint64_t retry_at;

    int descriptor; /* -1 while there is no medium */
    uv_poll_t *poll;
    int polled_events;
    struct adt_line line;
    bool open_due; /* the port is to start afresh on the descriptor */
    uint32_t baud;
    struct buffer unsent;
    struct buffer arrived;

    int timer;
    uv_poll_t *timer_poll;
    uint64_t timer_at;
    uv_idle_t soon;

    struct error problem;
    struct error logged;
    char step_down[ADT_STEP_DOWN_SIZE]; /* as last logged */
};

/* Takes a non-blocking descriptor, in place of any earlier one. NULL `rates` means all. */
void driver_attach(struct adt_driver *driver, int descriptor, const uint32_t *rates, size_t count);

/* Records why there is no medium, and asks for `retry`. */
void driver_report(struct adt_driver *driver, const struct error *problem);

/* Has the driver look at its state again, from the loop. */
void driver_schedule(struct adt_driver *driver);

/* Polls a descriptor, with the driver as the handle's data. */
uv_poll_t *driver_poll(struct adt_driver *driver, int descriptor, int events, uv_poll_cb callback);
/* Harmless for NULL. The descriptor may be closed as soon as this returns. */
void driver_unpoll(uv_poll_t **poll);

/* Reads, runs the port and writes. False if the descriptor has failed. */
bool driver_move_bytes(struct adt_driver *driver);
/* Sends a frame as far as that can be done without waiting. */
void driver_send_last(struct adt_driver *driver, const struct adt_output *frame);
