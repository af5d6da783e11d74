/* Listens to the line between a drive and a library, through one serial device for each direction,
 * and makes a capture of it. The devices are opened for reading only. */
#include "gateway/trace/capture.h"

#include "adt/io/device.h"
#include "base/alloc.h"
#include "base/log.h"
#include "gateway/trace/follower.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    READ_SIZE = 4096 /* all that a tty holds for its reader */
};

struct tap {
    const char *paths[FOLLOWER_DEVICES];
    struct adt_device devices[FOLLOWER_DEVICES];
    bool is_open[FOLLOWER_DEVICES];
    struct follower follower;
};

struct tap *tap_open(const char *first, const char *second, struct buffer *capture,
                     struct error *error)
{
    struct tap *tap = alloc_zeroed(1, sizeof *tap);
    tap->paths[0] = first;
    tap->paths[1] = second;
    char *name = second ? alloc_format("%s and %s", first, second) : alloc_format("%s", first);
    capture_write_header(capture, CAPTURE_OF_TAP, name);
    free(name);
    for (uint8_t i = 0; i < FOLLOWER_DEVICES && tap->paths[i]; i++) {
        struct adt_device *device = &tap->devices[i];
        tap->is_open[i] = adt_device_listen(device, tap->paths[i], error);
        if (!tap->is_open[i]) {
            tap_close(tap);
            return NULL;
        }
        tap->follower.ears[i] = (struct follower_ear){
            .rates = device->rates, .rate_count = device->rate_count, .baud = device->baud};
        capture_write_rate(capture, clock_wall(),
                           (struct capture_rate){i, RATE_AT_START, device->baud});
    }
    return tap;
}

static void lose(struct tap *tap, size_t device, const char *how)
{
    log_warning("%s %s, so the tap no longer hears it", tap->paths[device], how);
    adt_device_close(&tap->devices[device]);
    tap->is_open[device] = false;
    tap->follower.ears[device].rate_count = 0;
}

static void hear(struct tap *tap, uint8_t device, struct buffer *capture)
{
    uint8_t bytes[READ_SIZE];
    ssize_t length = read(tap->devices[device].descriptor, bytes, sizeof bytes);
    if (length <= 0) {
        if (length == 0 || (errno != EAGAIN && errno != EINTR)) {
            lose(tap, device, "has gone");
        }
        return;
    }
    uint64_t wall = clock_wall();
    capture_write_bytes(capture, wall, device == 0 ? ADT_SENT : ADT_RECEIVED, bytes,
                        (size_t)length);
    follower_hear(&tap->follower, device, reader_of(bytes, (size_t)length), wall, capture);
    for (size_t i = 0; i < FOLLOWER_DEVICES; i++) {
        uint32_t baud = tap->follower.ears[i].baud;
        if (tap->is_open[i] && tap->devices[i].baud != baud &&
            !adt_device_set_baud(&tap->devices[i], baud)) {
            lose(tap, i, "has refused a rate");
        }
    }
}

bool tap_listen(struct tap *tap, int stop, struct buffer *capture)
{
    struct pollfd watched[FOLLOWER_DEVICES + 1] = {[FOLLOWER_DEVICES] = {stop, POLLIN, 0}};
    for (size_t i = 0; i < FOLLOWER_DEVICES; i++) {
        watched[i] = (struct pollfd){tap->is_open[i] ? tap->devices[i].descriptor : -1, POLLIN, 0};
    }
    if (poll(watched, ARRAY_LENGTH(watched), -1) < 0) {
        return errno == EINTR;
    }
    for (size_t i = 0; i < FOLLOWER_DEVICES; i++) {
        if (tap->is_open[i] && watched[i].revents) {
            hear(tap, (uint8_t)i, capture);
        }
    }
    return !watched[FOLLOWER_DEVICES].revents && (tap->is_open[0] || tap->is_open[1]);
}

void tap_close(struct tap *tap)
{
    for (size_t i = 0; i < FOLLOWER_DEVICES; i++) {
        if (tap->is_open[i]) {
            adt_device_close(&tap->devices[i]);
        }
    }
    follower_free(&tap->follower);
    free(tap);
}
