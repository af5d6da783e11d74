/* The pump between a port, an optional filter and a descriptor. Time-outs use a timerfd, since
 * libuv's timers count whole milliseconds and a paced frame takes less than one. */
#include "adt/io/medium.h"
#include "adt/protocol.h"
#include "base/alloc.h"
#include "base/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum {
    /* Small, so that the ACKs which one read can draw fit in the port's queue. */
    FEED_SIZE = 128,
    READ_SIZE = 16 * 1024,
    /* A window of the longest frames, all escaped. Past it, frames are lost as on a dead line. */
    UNSENT_LIMIT = 512 * 1024,
    NANOSECONDS_PER_MICROSECOND = 1000,
};

static void pump(struct adt_driver *driver);

/* ---- The loop ------------------------------------------------------------------------------ */

uv_poll_t *driver_poll(struct adt_driver *driver, int descriptor, int events, uv_poll_cb callback)
{
    uv_poll_t *poll = alloc_zeroed(1, sizeof *poll);
    int failure = uv_poll_init(driver->loop, poll, descriptor);
    if (failure) {
        log_error("%s: cannot poll %s: %s", driver->label, driver->address, uv_strerror(failure));
        abort();
    }
    poll->data = driver;
    uv_poll_start(poll, events, callback);
    return poll;
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

void driver_unpoll(uv_poll_t **poll)
{
    if (*poll) {
        uv_close((uv_handle_t *)*poll, free_handle);
        *poll = NULL;
    }
}

static void on_soon(uv_idle_t *handle)
{
    pump(handle->data);
}

void driver_schedule(struct adt_driver *driver)
{
    uv_idle_start(&driver->soon, on_soon);
}

static void on_wake(void *context)
{
    driver_schedule(context);
}

static void on_timer(uv_poll_t *handle, int status, int events)
{
    (void)status;
    (void)events;
    struct adt_driver *driver = handle->data;
    driver->timer_at = 0; /* so that it is set again, which clears its expiry */
    pump(driver);
}

static void set_timer(struct adt_driver *driver)
{
    uint64_t at = driver->retry_at;
    if (driver->descriptor >= 0) {
        at = MIN(at, adt_line_deadline(driver->port));
        at = MIN(at, driver->filter ? driver->filter->deadline(driver->filter_context) : at);
    }
    at = MAX(at, 1);
    if (at == driver->timer_at) {
        return;
    }
    struct itimerspec setting = {0};
    if (at != TIME_NEVER) {
        setting.it_value.tv_sec = (time_t)(at / SECOND);
        setting.it_value.tv_nsec = (long)(at % SECOND) * NANOSECONDS_PER_MICROSECOND;
    }
    timerfd_settime(driver->timer, TFD_TIMER_ABSTIME, &setting, NULL);
    driver->timer_at = at;
}

/* ---- The medium comes and goes ------------------------------------------------------------- */

static void log_problem_once(struct adt_driver *driver)
{
    if (!driver->kind->waits_for_peer && strcmp(driver->problem.text, driver->logged.text) != 0) {
        driver->logged = driver->problem;
        log_warning("%s: %s", driver->label, driver->problem.text);
    }
}

void driver_report(struct adt_driver *driver, const struct error *problem)
{
    driver->problem = *problem;
    driver->retry_at = driver->kind->retry ? clock_now() + MEDIUM_RETRY_TIME : TIME_NEVER;
    log_problem_once(driver);
    driver_schedule(driver);
}

static void detach(struct adt_driver *driver)
{
    driver_unpoll(&driver->poll);
    if (driver->descriptor >= 0 && driver->kind->release) {
        driver->kind->release(driver, driver->descriptor);
    }
    driver->descriptor = -1;
    buffer_free(&driver->unsent);
    buffer_free(&driver->arrived);
}

static void lose(struct adt_driver *driver)
{
    struct error problem;
    error_set(&problem, "%s %s", driver->address, driver->kind->loss);
    detach(driver);
    driver_report(driver, &problem);
    adt_line_close(driver->port,
                   driver->kind->serial ? "the serial device has gone"
                                        : "the connection has closed",
                   clock_now());
}

static void on_descriptor(uv_poll_t *handle, int status, int events)
{
    (void)events;
    struct adt_driver *driver = handle->data;
    pump(driver);
    if (status < 0 && driver->poll == handle) {
        lose(driver);
    }
}

void driver_attach(struct adt_driver *driver, int descriptor, const uint32_t *rates, size_t count)
{
    detach(driver);
    driver->descriptor = descriptor;
    driver->poll = driver_poll(driver, descriptor, UV_READABLE, on_descriptor);
    driver->polled_events = UV_READABLE;
    driver->line = (struct adt_line){.serial = driver->kind->serial,
                                     .rates = rates,
                                     .rate_count = count,
                                     .wake = on_wake,
                                     .context = driver};
    driver->baud = ADT_DEFAULT_BAUD;
    driver->retry_at = TIME_NEVER;
    driver->problem.text[0] = '\0';
    adt_driver_reboot(driver);
}

static void review_link(struct adt_driver *driver)
{
    const char *advice = adt_diagnosis_advice(adt_port_diagnosis(driver->port));
    driver->problem.text[0] = '\0';
    if (advice) {
        error_set(&driver->problem, "on %s, %s", driver->address, advice);
        log_problem_once(driver);
    } else if (adt_port_is_up(driver->port)) {
        driver->logged.text[0] = '\0';
    }
}

/* ---- Bytes --------------------------------------------------------------------------------- */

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
static bool exchange_bytes(struct adt_driver *driver)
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
    if (!transmit(driver, now) || !write_some(driver, now)) {
        return false;
    }
    int events = UV_READABLE | (driver->unsent.length > 0 ? UV_WRITABLE : 0);
    if (events != driver->polled_events) {
        driver->polled_events = events;
        uv_poll_start(driver->poll, events, on_descriptor);
    }
    review_link(driver);
    return true;
}

static void pump(struct adt_driver *driver)
{
    if (clock_now() >= driver->retry_at) {
        driver->retry_at = TIME_NEVER;
        driver->kind->retry(driver);
    }
    if (driver->descriptor >= 0 && !exchange_bytes(driver)) {
        lose(driver);
    }
    if (driver->descriptor < 0 || !driver->open_due) {
        uv_idle_stop(&driver->soon);
    }
    set_timer(driver);
}

/* ---- The owner's calls --------------------------------------------------------------------- */

static const struct medium_kind *kind_of(const struct adt_driver_options *options)
{
    switch (options->kind) {
    case ADT_MEDIUM_PTY:
        return &medium_pty;
    case ADT_MEDIUM_LISTEN:
        return &medium_listen;
    default:
        return adt_address_is_tcp(options->address) ? &medium_connect : &medium_device;
    }
}

struct adt_driver *adt_driver_new(uv_loop_t *loop, struct adt_port *port,
                                  const struct adt_driver_options *options, struct error *error)
{
    struct adt_driver *driver = alloc_zeroed(1, sizeof *driver);
    *driver = (struct adt_driver){
        .loop = loop,
        .port = port,
        .address = alloc_string(options->address),
        .label = alloc_string(options->label ? options->label : "link"),
        .filter = options->filter,
        .filter_context = options->filter_context,
        .kind = kind_of(options),
        .retry_at = TIME_NEVER,
        .descriptor = -1,
        .timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC),
    };
    uv_idle_init(loop, &driver->soon);
    driver->soon.data = driver;
    if (driver->timer < 0) {
        error_set(error, "cannot make a timer for %s: %s", options->address, strerror(errno));
    } else if (driver->kind->start(driver, error)) {
        driver->timer_poll = driver_poll(driver, driver->timer, UV_READABLE, on_timer);
        return driver;
    }
    adt_driver_free(driver);
    return NULL;
}

static void on_closed(uv_handle_t *handle)
{
    struct adt_driver *driver = handle->data;
    free(driver->address);
    free(driver->label);
    free(driver);
}

void adt_driver_free(struct adt_driver *driver)
{
    if (!driver) {
        return;
    }
    struct adt_output logout;
    if (adt_line_leave(driver->port, &logout) && driver->descriptor >= 0) {
        send_frame(driver, &logout, clock_now());
        write_some(driver, clock_now());
    }
    detach(driver);
    if (driver->medium) {
        driver->kind->stop(driver);
    }
    driver_unpoll(&driver->timer_poll);
    if (driver->timer >= 0) {
        close(driver->timer);
    }
    uv_close((uv_handle_t *)&driver->soon, on_closed);
}

const char *adt_driver_problem(const struct adt_driver *driver)
{
    return driver->problem.text[0] ? driver->problem.text : NULL;
}

const char *adt_driver_address(const struct adt_driver *driver)
{
    return driver->address;
}

void adt_driver_set_tap(struct adt_driver *driver, adt_tap *tap, void *context)
{
    driver->tap = tap;
    driver->tap_context = context;
}

void adt_driver_reboot(struct adt_driver *driver)
{
    driver->open_due = true;
    driver_schedule(driver);
}
