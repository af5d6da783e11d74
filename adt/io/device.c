#include "adt/io/device.h"

#include "base/macros.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <libserialport.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

enum {
    RATE_TOLERANCE_PERCENT = 2,
    DRAIN_LIMIT_MS = 100,
};

static bool is_close(uint32_t actual, uint32_t wanted)
{
    return (uint64_t)(MAX(actual, wanted) - MIN(actual, wanted)) * 100 <=
           (uint64_t)wanted * RATE_TOLERANCE_PERCENT;
}

/* An 8250 reports whatever rate it was asked for, but runs at its clock over a whole number. */
static bool divisor_fits(int descriptor, uint32_t baud)
{
    struct serial_struct uart = {0};
    if (ioctl(descriptor, TIOCGSERIAL, &uart) != 0 || uart.type < PORT_8250 ||
        uart.type > PORT_16550A || uart.baud_base <= 0) {
        return true;
    }
    uint32_t clock = (uint32_t)uart.baud_base;
    return is_close(clock / MAX((clock + baud / 2) / baud, 1), baud);
}

static bool set_uart_baud(const struct adt_device *device, uint32_t baud)
{
    struct sp_port_config *config = NULL;
    int actual = 0;
    bool known = sp_set_baudrate(device->uart, (int)baud) == SP_OK &&
                 sp_new_config(&config) == SP_OK && sp_get_config(device->uart, config) == SP_OK &&
                 sp_get_config_baudrate(config, &actual) == SP_OK;
    if (config) {
        sp_free_config(config);
    }
    return known && actual > 0 && is_close((uint32_t)actual, baud) &&
           divisor_fits(device->descriptor, baud);
}

bool adt_device_set_baud(struct adt_device *device, uint32_t baud)
{
    device->baud = baud;
    return device->uart ? set_uart_baud(device, baud) : tty_configure(device->descriptor, baud);
}

bool adt_device_change_baud(struct adt_device *device, uint32_t baud)
{
    /* Only the second wait sees an adapter's own buffer, but it has no limit of its own. */
    for (int waited = 0; device->uart && sp_output_waiting(device->uart) > 0; waited++) {
        if (waited == DRAIN_LIMIT_MS) {
            sp_flush(device->uart, SP_BUF_OUTPUT);
            return adt_device_set_baud(device, baud);
        }
        poll(NULL, 0, 1);
    }
    return (!device->uart || sp_drain(device->uart) == SP_OK) && adt_device_set_baud(device, baud);
}

/* Puts libserialport's descriptor in place of the first, and moves the lock to it: from 0.1.2 on,
 * sp_open() takes that lock itself, and fails if we still hold it. */
static bool open_uart(struct adt_device *device, const char *path, bool listening)
{
    /* libserialport knows a port only by its name in /dev, not by a udev link. */
    char *name = realpath(path, NULL);
    bool found = name && sp_get_port_by_name(name, &device->uart) == SP_OK;
    free(name);
    if (!found) {
        device->uart = NULL;
        return false;
    }
    int first = device->descriptor;
    device->descriptor = -1;
    int handle = -1;
    bool locked = flock(first, LOCK_UN) == 0 &&
                  sp_open(device->uart, listening ? SP_MODE_READ : SP_MODE_READ_WRITE) == SP_OK &&
                  sp_get_port_handle(device->uart, &handle) == SP_OK &&
                  flock(handle, LOCK_EX | LOCK_NB) == 0;
    int code = errno;
    close(first);
    errno = code;
    if (!locked) {
        return false;
    }
    device->descriptor = handle;
    if (listening) {
        sp_set_rts(device->uart, SP_RTS_OFF); /* some adapters drive the line while it is on */
    }
    return fcntl(handle, F_SETFD, FD_CLOEXEC) == 0 && ioctl(handle, TIOCEXCL) == 0;
}

static bool is_pty(int descriptor)
{
    struct stat status;
    return fstat(descriptor, &status) == 0 && major(status.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
           major(status.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

static void explain_denial(const char *path, struct error *error)
{
    const mode_t group_use = S_IRGRP | S_IWGRP;
    struct stat status;
    if (stat(path, &status) != 0) {
        error_set(error, "no permission to reach %s; let this user into each folder on the way",
                  path);
        return;
    }
    const struct group *group = getgrgid(status.st_gid);
    if (group && status.st_gid != 0 && (status.st_mode & group_use) == group_use) {
        error_set(error,
                  "no permission to open %s; add this user to the device's group (%s), or give it "
                  "access with a udev rule",
                  path, group->gr_name);
    } else {
        error_set(error,
                  "no permission to open %s, of mode %03o; give it the group dialout and mode 660 "
                  "with a udev rule, and add this user to that group",
                  path, status.st_mode & ACCESSPERMS);
    }
}

static bool explain(const char *path, int code, struct error *error)
{
    if (code == EBUSY || code == EWOULDBLOCK) {
        error_set(error,
                  "%s is in use by another program, perhaps a second adtgw; stop that program, or "
                  "name another port",
                  path);
    } else if (code == ENOENT || code == ENODEV || code == ENXIO) {
        error_set(error,
                  "%s does not exist; plug the adapter in, or look in /dev/serial/by-id for its "
                  "name",
                  path);
    } else if (code == EACCES) {
        explain_denial(path, error);
    } else {
        error_set(error, "cannot use %s as a serial port: %s; check the port's name", path,
                  strerror(code));
    }
    return false;
}

/* The lock comes first, since opening a port changes the settings under its present user. */
static bool take(struct adt_device *device, const char *path, bool listening)
{
    static const uint32_t every_rate[] = {ADT_BAUD_RATES};
    int first = open(path, (listening ? O_RDONLY : O_RDWR) | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    device->descriptor = first;
    /* libserialport cannot turn RTS/CTS off: it clears the flag in the wrong field. */
    if (first < 0 || !isatty(first) || flock(first, LOCK_EX | LOCK_NB) != 0 ||
        !tty_configure(first, ADT_DEFAULT_BAUD) ||
        (!is_pty(first) && !open_uart(device, path, listening))) {
        return false;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(every_rate); i++) {
        if (!device->uart || set_uart_baud(device, every_rate[i])) {
            device->rates[device->rate_count++] = every_rate[i];
        }
    }
    errno = EINVAL;
    return adt_device_set_baud(device, ADT_DEFAULT_BAUD) &&
           tcflush(device->descriptor, TCIFLUSH) == 0;
}

static bool open_device(struct adt_device *device, const char *path, bool listening,
                        struct error *error)
{
    *device = (struct adt_device){.descriptor = -1};
    if (take(device, path, listening)) {
        return true;
    }
    int code = errno;
    adt_device_close(device);
    return explain(path, code, error);
}

bool adt_device_open(struct adt_device *device, const char *path, struct error *error)
{
    return open_device(device, path, false, error);
}

bool adt_device_listen(struct adt_device *device, const char *path, struct error *error)
{
    return open_device(device, path, true, error);
}

void adt_device_close(struct adt_device *device)
{
    if (device->uart) {
        if (device->descriptor >= 0) {
            ioctl(device->descriptor, TIOCNXCL);
        }
        sp_close(device->uart); /* even after a failed sp_open(), which may keep its descriptor */
        sp_free_port(device->uart);
    } else if (device->descriptor >= 0) {
        close(device->descriptor);
    }
    *device = (struct adt_device){.descriptor = -1};
}
