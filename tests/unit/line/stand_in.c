#include "tests/unit/line/stand_in.h"

#include "adt/io/device.h"

#include <fcntl.h>
#include <libserialport.h>
#include <stdarg.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define SYMBOL(name) __asm__(name)
#define ALSO(name, function)                                                                       \
    extern __typeof__(function) also_##name SYMBOL(#name) __attribute__((alias(#function)))

enum {
    USB_SERIAL_MAJOR = 188
};

struct stand_in stand_in;

/* libserialport wants a link in sysfs for the port, and any will do. */
static const char *redirected(const char *path)
{
    static const char prefix[] = "/sys/class/tty/pts/";
    return strncmp(path, prefix, sizeof prefix - 1) == 0 ? "/proc/self" : path;
}

static int fake_lstat(const char *path, struct stat *status)
{
    return fstatat(AT_FDCWD, redirected(path), status, AT_SYMLINK_NOFOLLOW);
}
ALSO(lstat, fake_lstat);
ALSO(lstat64, fake_lstat);

/* As a library that was built against glibc 2.32 or older calls it. */
static int fake_old_lstat(int version, const char *path, struct stat *status)
{
    (void)version;
    return fake_lstat(path, status);
}
ALSO(__lxstat, fake_old_lstat);
ALSO(__lxstat64, fake_old_lstat);

static ssize_t fake_readlink(const char *path, char *target, size_t size)
{
    return readlinkat(AT_FDCWD, redirected(path), target, size);
}
ALSO(readlink, fake_readlink);

static int fake_fstat(int descriptor, struct stat *status)
{
    int failure = fstatat(descriptor, "", status, AT_EMPTY_PATH);
    if (!failure && isatty(descriptor)) {
        status->st_rdev = makedev(USB_SERIAL_MAJOR, 0);
    }
    return failure;
}
ALSO(fstat, fake_fstat);
ALSO(fstat64, fake_fstat);

static int fake_ioctl(int descriptor, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    int *argument = va_arg(arguments, int *);
    va_end(arguments);
    switch (request) {
    case TIOCMGET:
        *argument = stand_in.modem_lines;
        return 0;
    case TIOCMBIS:
        stand_in.modem_lines |= *argument;
        return 0;
    case TIOCMBIC:
        stand_in.modem_lines &= ~*argument;
        return 0;
    case TIOCOUTQ:
        *argument = stand_in.unsent > 0 ? stand_in.unsent-- : 0;
        return 0;
    default:
        return (int)syscall(SYS_ioctl, descriptor, request, argument);
    }
}
ALSO(ioctl, fake_ioctl);

static int fake_tcdrain(int descriptor)
{
    stand_in.drained_at = stand_in.unsent == 0 ? tty_baud(descriptor) : 0;
    return 0;
}
ALSO(tcdrain, fake_tcdrain);

__typeof__(sp_open) real_sp_open SYMBOL("__real_sp_open");
__typeof__(sp_open) locking_sp_open SYMBOL("__wrap_sp_open");

enum sp_return locking_sp_open(struct sp_port *port, enum sp_mode flags)
{
    int descriptor = -1;
    stand_in.opens++;
    stand_in.modem_lines = TIOCM_RTS | TIOCM_DTR;
    bool opened = real_sp_open(port, flags) == SP_OK &&
                  sp_get_port_handle(port, &descriptor) == SP_OK &&
                  flock(descriptor, stand_in.library_locks ? LOCK_EX | LOCK_NB : LOCK_UN) == 0;
    return opened ? SP_OK : SP_ERR_FAIL;
}
