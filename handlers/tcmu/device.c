#include "handlers/tcmu/device.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/utsname.h>
#include <unistd.h>

#define LOCK_PATH "/run/adtgw-handler.lock"
#define RESET_WITH_FAILURE "2"
#define LOCK_TIMEOUT (5 * SECOND)

static void act_on_each_device(const char *action, const char *value)
{
    char *pattern =
        alloc_format(TARGET_CONFIGFS "/core/user_*/" DEVICE_PREFIX "*/action/%s", action);
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        /* This fails only for a device that is half made or gone, and so has no commands. */
        int file = open(found.gl_pathv[i], O_WRONLY | O_CLOEXEC);
        if (file >= 0) {
            file_write_all(file, value, strlen(value));
            close(file);
        }
    }
    globfree(&found);
    free(pattern);
}

/* Only with the lock held: a ring must not be reset under a plug-in that is serving it. */
static void fail_waiting_commands(enum later_commands later)
{
    act_on_each_device("block_dev", later == LATER_COMMANDS_GET_BUSY ? "1" : "0");
    act_on_each_device("reset_ring", RESET_WITH_FAILURE);
}

bool devices_check_word_size(const char *kernel, size_t pointer_size, struct error *error)
{
    bool wide = strstr(kernel, "64") || strstr(kernel, "s390x");
    return !wide || pointer_size == sizeof(uint64_t) ||
           error_set(error, "this is a 32-bit program on a 64-bit kernel, whose commands it would "
                            "misread; install a 64-bit system, or use frontend = builtin");
}

bool devices_check_kernel(struct error *error)
{
    /* uname() gives a 32-bit name to a process that has asked for one, as in a container. */
    struct utsname kernel = {0};
    uname(&kernel);
    struct buffer name = {0};
    if (file_read("/proc/sys/kernel/arch", sizeof kernel.machine, &name, error) == FILE_OK) {
        text_from_field(kernel.machine, sizeof kernel.machine, name.data, name.length);
    }
    buffer_free(&name);
    return devices_check_word_size(kernel.machine, sizeof(void *), error);
}

/* `adtgw lio` holds the lock for moments. Another copy of the plug-in would hold it for ever. */
static bool lock_soon(int lock)
{
    uint64_t deadline = clock_now() + LOCK_TIMEOUT;
    while (flock(lock, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK || clock_now() > deadline) {
            return false;
        }
        usleep(10 * MILLISECOND);
    }
    return true;
}

/* tcmu-runner has closed every device by then. */
static void give_up_charge(void)
{
    fail_waiting_commands(LATER_COMMANDS_GET_BUSY);
}

bool devices_take_charge(struct error *error)
{
    if (!devices_check_kernel(error)) {
        return false;
    }
    int lock = open(LOCK_PATH, O_RDONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (lock < 0 || !lock_soon(lock)) {
        error_set(error, "cannot lock " LOCK_PATH ": %s",
                  errno == EWOULDBLOCK
                      ? "another copy of the plug-in is loaded, so this one stays unused; "
                        "tcmu-runner loads every handler_* in its folder, so keep copies elsewhere"
                      : strerror(errno));
        if (lock >= 0) {
            close(lock);
        }
        return false;
    }
    fail_waiting_commands(LATER_COMMANDS_WAIT);
    atexit(give_up_charge);
    return true;
}

bool devices_check_served(enum later_commands later)
{
    int lock = open(LOCK_PATH, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (lock < 0) {
        return false;
    }
    bool served = flock(lock, LOCK_SH | LOCK_NB) != 0;
    if (!served) {
        fail_waiting_commands(later);
    }
    close(lock);
    return served;
}
