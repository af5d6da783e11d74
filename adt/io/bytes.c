/* Moving bytes between the port, an optional filter and the descriptor. */
#include "adt/io/medium.h"

#include <errno.h>
#include <unistd.h>

enum {
    /* Small, so that the ACKs which one read can draw fit in the port's queue. */
    FEED_SIZE = 128,
    READ_SIZE = 16 * 1024,
    /* A window of the longest frames, all escaped. Past it, frames are lost as on a dead line. */
    UNSENT_LIMIT = 512 * 1024,
};

static struct adt_rates rates_of(struct adt_driver *driver)
{
    return (struct adt_rates){
        .own = driver->baud,
        .peer = driver->kind->peer_baud ? driver->kind->peer_baud(driver) : 0,
    };
}

static void pass(struct adt_driver *driver, enum adt_direction direction, const uint8_t *bytes,
                 size_t length, uint64_t now)
{
    if (driver->filter) {
        driver->filter->put(driver->filter_context, direction, bytes, length, rates_of(driver),
                            now);
    } else {
        buffer_append(direction == ADT_SENT ? &driver->unsent : &driver->arrived, bytes, length);
    }
}

static void collect(struct adt_driver *driver, enum adt_direction direction, uint64_t now)
{
    if (driver->filter) {
        driver->filter->take(driver->filter_context, direction,
                             direction == ADT_SENT ? &driver->unsent : &driver->arrived, now);
    }
}

static void send_frame(struct adt_driver *driver, const struct adt_output *frame, uint64_t now)
{
    if (driver->tap) {
        driver->tap(driver->tap_context, now, ADT_SENT, frame->bytes, frame->length);
    }
    if (driver->unsent.length < UNSENT_LIMIT) {
        pass(driver, ADT_SENT, frame->bytes, frame->length, now);
    }
}

static bool follow_rate(struct adt_driver *driver)
{
    uint32_t baud = adt_line_baud(driver->port);
    bool changed = baud != driver->baud;
    driver->baud = baud;
    return !changed || !driver->kind->set_baud || driver->kind->set_baud(driver, baud);
}

static bool transmit(struct adt_driver *driver, uint64_t now)
{
    struct adt_output frame;
    while (follow_rate(driver)) {
        if (!adt_line_transmit(driver->port, &frame, now)) {
            return true;
        }
        send_frame(driver, &frame, now);
    }
    return false;
}

static bool would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

static bool read_some(struct adt_driver *driver, uint64_t now)
{
    uint8_t bytes[READ_SIZE];
    ssize_t length = read(driver->descriptor, bytes, sizeof bytes);
    if (length > 0) {
        pass(driver, ADT_RECEIVED, bytes, (size_t)length, now);
        return true;
    }
    /* libserialport sets VMIN to 0, so an idle port reads as empty. A hang-up shows in the poll. */
    return length == 0 ? driver->kind->serial : would_block();
}

static bool receive(struct adt_driver *driver, uint64_t now)
{
    struct buffer *arrived = &driver->arrived;
    collect(driver, ADT_RECEIVED, now);
    if (driver->tap && arrived->length > 0) {
        driver->tap(driver->tap_context, now, ADT_RECEIVED, arrived->data, arrived->length);
    }
    bool sound = true;
    for (size_t done = 0; sound && done < arrived->length; done += FEED_SIZE) {
        adt_line_receive(driver->port, arrived->data + done, MIN(arrived->length - done, FEED_SIZE),
                         now);
        sound = transmit(driver, now);
    }
    arrived->length = 0;
    return sound;
}

static bool write_some(struct adt_driver *driver, uint64_t now)
{
    struct buffer *unsent = &driver->unsent;
    collect(driver, ADT_SENT, now);
    if (unsent->length == 0) {
        return true;
    }
    if (driver->kind->before_write) {
        driver->kind->before_write(driver, now);
    }
    ssize_t length = driver->kind->serial
                         ? write(driver->descriptor, unsent->data, unsent->length)
                         : send(driver->descriptor, unsent->data, unsent->length, MSG_NOSIGNAL);
    if (length < 0) {
        return would_block();
    }
    buffer_consume(unsent, (size_t)length);
    return true;
}

/* Input comes before time-outs, so that a late wake-up never overlooks an ACK that is waiting. */
bool driver_move_bytes(struct adt_driver *driver)
{
    uint64_t now = clock_now();
    if (driver->open_due) {
        driver->open_due = false;
        adt_line_open(driver->port, &driver->line, now);
    }
    if (!read_some(driver, now) || !receive(driver, now)) {
        return false;
    }
    if (now >= adt_line_deadline(driver->port)) {
        adt_line_tick(driver->port, now);
    }
    return transmit(driver, now) && write_some(driver, now);
}

void driver_send_last(struct adt_driver *driver, const struct adt_output *frame)
{
    send_frame(driver, frame, clock_now());
    write_some(driver, clock_now());
}
