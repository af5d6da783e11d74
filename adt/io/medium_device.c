/* A serial device, or a pty's slave side, that may come and go. */
#include "adt/io/device.h"
#include "adt/io/medium.h"
#include "base/alloc.h"

#include <stdlib.h>
#include <sys/stat.h>

struct device_medium {
    struct adt_device device;
    struct stat pty_link; /* the link through which a pty was last opened; zeros if none */
};

/* A closed pty never comes back, and the kernel gives its number to the next one. A link that a
 * killed program left behind may therefore lead to somebody's terminal. */
static bool is_spent(const struct device_medium *medium, const struct stat *link)
{
    return S_ISLNK(link->st_mode) && link->st_ino == medium->pty_link.st_ino &&
           link->st_ctim.tv_sec == medium->pty_link.st_ctim.tv_sec &&
           link->st_ctim.tv_nsec == medium->pty_link.st_ctim.tv_nsec;
}

static void try_open(struct adt_driver *driver)
{
    struct device_medium *medium = driver->medium;
    struct adt_device *device = &medium->device;
    struct error problem;
    struct stat link = {0};
    if (lstat(driver->address, &link) == 0 && is_spent(medium, &link)) {
        error_set(&problem, "%s links to a pty that has closed; start the program that made it",
                  driver->address);
    } else if (adt_device_open(device, driver->address, &problem)) {
        medium->pty_link = device->uart ? (struct stat){0} : link;
        driver_attach(driver, device->descriptor, device->rates, device->rate_count);
        return;
    }
    driver_report(driver, &problem);
}

static bool start(struct adt_driver *driver, struct error *error)
{
    (void)error;
    driver->medium = alloc_zeroed(1, sizeof(struct device_medium));
    try_open(driver);
    return true;
}

static void release(struct adt_driver *driver, int descriptor)
{
    (void)descriptor;
    struct device_medium *medium = driver->medium;
    adt_device_close(&medium->device);
}

static bool set_baud(struct adt_driver *driver, uint32_t baud)
{
    struct device_medium *medium = driver->medium;
    return adt_device_change_baud(&medium->device, baud);
}

static void stop(struct adt_driver *driver)
{
    free(driver->medium);
}

const struct medium_kind medium_device = {
    .start = start,
    .retry = try_open,
    .release = release,
    .set_baud = set_baud,
    .stop = stop,
    .loss = "has gone; plug the adapter in again, and the link will return by itself",
    .serial = true,
};
