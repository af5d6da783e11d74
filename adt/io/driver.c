/* The driver's life on the loop, as its medium comes and goes. Time-outs use a timerfd, since
 * libuv's timers count whole milliseconds and a paced frame takes less than one. */
#include "adt/io/medium.h"
#include "adt/protocol.h"
#include "base/alloc.h"
#include "base/log.h"
#include "base/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum {
    NANOSECONDS_PER_MICROSECOND = 1000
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

static void log_step_down(struct adt_driver *driver)
{
    char text[ADT_STEP_DOWN_SIZE];
    if (adt_port_step_down(driver->port, text) != ADT_STEP_DOWN_NONE &&
        strcmp(text, driver->step_down) != 0) {
        log_warning("%s: on %s, %s", driver->label, driver->address, text);
    }
    text_copy(driver->step_down, sizeof driver->step_down, text);
}

static void poll_for_room(struct adt_driver *driver)
{
    int events = UV_READABLE | (driver->unsent.length > 0 ? UV_WRITABLE : 0);
    if (events != driver->polled_events) {
        driver->polled_events = events;
        uv_poll_start(driver->poll, events, on_descriptor);
    }
}

static void pump(struct adt_driver *driver)
{
    if (clock_now() >= driver->retry_at) {
        driver->retry_at = TIME_NEVER;
        driver->kind->retry(driver);
    }
    if (driver->descriptor >= 0 && !driver_move_bytes(driver)) {
        lose(driver);
    }
    if (driver->descriptor >= 0) {
        poll_for_room(driver);
        review_link(driver);
        log_step_down(driver);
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
        driver_send_last(driver, &logout);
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
