/* The master side of a new pty, standing in for a cable. */
#include "adt/io/device.h"
#include "adt/io/medium.h"
#include "adt/protocol.h"
#include "base/alloc.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    NAME_SIZE = 64
};

struct pty {
    int master;
    int slave; /* held open, or the master would hang up whenever its peer is away */
    char name[NAME_SIZE];
    uint64_t written_at;
};

static bool open_pty(struct pty *pty)
{
    pty->master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (pty->master < 0 || grantpt(pty->master) != 0 || unlockpt(pty->master) != 0 ||
        ptsname_r(pty->master, pty->name, sizeof pty->name) != 0) {
        return false;
    }
    pty->slave = open(pty->name, O_RDWR | O_NOCTTY | O_CLOEXEC);
    return pty->slave >= 0 && tty_configure(pty->slave, ADT_DEFAULT_BAUD);
}

static bool start(struct adt_driver *driver, struct error *error)
{
    struct pty *pty = alloc_zeroed(1, sizeof *pty);
    pty->master = pty->slave = -1;
    driver->medium = pty;
    const char *path = driver->address;
    struct stat status;
    if (lstat(path, &status) == 0 && !S_ISLNK(status.st_mode)) {
        return error_set(error, "%s exists and is not a link; name another path for the pty", path);
    }
    if (!open_pty(pty)) {
        return error_set(error, "cannot make a pty: %s", strerror(errno));
    }
    if ((unlink(path) != 0 && errno != ENOENT) || symlink(pty->name, path) != 0) {
        return error_set(error, "cannot link %s to the pty: %s", path, strerror(errno));
    }
    driver_attach(driver, pty->master, NULL, 0);
    return true;
}

static uint32_t peer_baud(struct adt_driver *driver)
{
    const struct pty *pty = driver->medium;
    return tty_baud(pty->master);
}

/* Bytes sent down a cable to an absent peer are lost, but a pty would queue every Port Login. */
static void drop_unread(struct adt_driver *driver, uint64_t now)
{
    struct pty *pty = driver->medium;
    if (!adt_port_is_up(driver->port) && now - pty->written_at > SECOND) {
        tcflush(pty->slave, TCIFLUSH);
    }
    pty->written_at = now;
}

static void stop(struct adt_driver *driver)
{
    struct pty *pty = driver->medium;
    char target[NAME_SIZE] = "";
    if (readlink(driver->address, target, sizeof target - 1) > 0 &&
        strcmp(target, pty->name) == 0) {
        unlink(driver->address);
    }
    if (pty->slave >= 0) {
        close(pty->slave);
    }
    if (pty->master >= 0) {
        close(pty->master);
    }
    free(pty);
}

const struct medium_kind medium_pty = {
    .start = start,
    .peer_baud = peer_baud,
    .before_write = drop_unread,
    .stop = stop,
    .loss = "has failed; start this program again",
    .serial = true,
    .waits_for_peer = true,
};
