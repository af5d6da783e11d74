#include "adt/io/device.h"

#include "adt/io/tty.h"
#include "base/macros.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <libserialport.h>
#include <linux/major.h>
#include <linux/serial.h>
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
    DATA_BITS = 8,
    STOP_BITS = 1,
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

static bool open_uart(struct adt_device *device, const char *path)
{
    /* libserialport knows a port only by its name in /dev, not by a udev link. */
    char *name = realpath(path, NULL);
    bool found = name && sp_get_port_by_name(name, &device->uart) == SP_OK;
    free(name);
    if (!found) {
        device->uart = NULL;
        return false;
    }
    return sp_open(device->uart, SP_MODE_READ_WRITE) == SP_OK &&
           sp_get_port_handle(device->uart, &device->descriptor) == SP_OK &&
           fcntl(device->descriptor, F_SETFD, FD_CLOEXEC) == 0 &&
           ioctl(device->descriptor, TIOCEXCL) == 0 &&
           sp_set_bits(device->uart, DATA_BITS) == SP_OK &&
           sp_set_parity(device->uart, SP_PARITY_NONE) == SP_OK &&
           sp_set_stopbits(device->uart, STOP_BITS) == SP_OK &&
           sp_set_flowcontrol(device->uart, SP_FLOWCONTROL_NONE) == SP_OK;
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
static bool take(struct adt_device *device, const char *path)
{
    static const uint32_t every_rate[] = {ADT_BAUD_RATES};
    device->lock = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (device->lock < 0 || !isatty(device->lock) || flock(device->lock, LOCK_EX | LOCK_NB) != 0) {
        return false;
    }
    if (is_pty(device->lock)) {
        device->descriptor = device->lock;
    } else if (!open_uart(device, path)) {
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

bool adt_device_open(struct adt_device *device, const char *path, struct error *error)
{
    *device = (struct adt_device){.descriptor = -1, .lock = -1};
    if (take(device, path)) {
        return true;
    }
    int code = errno;
    adt_device_close(device);
    return explain(path, code, error);
}

void adt_device_close(struct adt_device *device)
{
    if (device->uart && device->descriptor >= 0) {
        ioctl(device->descriptor, TIOCNXCL);
        sp_close(device->uart);
    }
    if (device->uart) {
        sp_free_port(device->uart);
    }
    if (device->lock >= 0) {
        close(device->lock);
    }
    *device = (struct adt_device){.descriptor = -1, .lock = -1};
}
