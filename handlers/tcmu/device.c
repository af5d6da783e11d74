#include "handlers/tcmu/device.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <string.h>
#include <sys/file.h>
#include <sys/utsname.h>
#include <unistd.h>

#define LOCK_PATH "/run/adtgw-handler.lock"
#define RESET_WITH_FAILURE "2"
#define LOCK_PATIENCE (5 * SECOND)

/* Only with the lock held: a ring must not be reset under a plug-in that is serving it. */
static void fail_waiting_commands(void)
{
    glob_t found;
    if (glob(TARGET_CONFIGFS "/core/user_*/" DEVICE_PREFIX "*/action/reset_ring", 0, NULL,
             &found) != 0) {
        return;
    }
    for (size_t i = 0; i < found.gl_pathc; i++) {
        /* This fails only for a device that is half made or gone, and so has no commands. */
        int action = open(found.gl_pathv[i], O_WRONLY | O_CLOEXEC);
        if (action >= 0) {
            file_write_all(action, RESET_WITH_FAILURE, strlen(RESET_WITH_FAILURE));
            close(action);
        }
    }
    globfree(&found);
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
    uint64_t deadline = clock_now() + LOCK_PATIENCE;
    while (flock(lock, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK || clock_now() > deadline) {
            return false;
        }
        usleep(10 * MILLISECOND);
    }
    return true;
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
    fail_waiting_commands();
    return true;
}

bool devices_check_served(void)
{
    int lock = open(LOCK_PATH, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (lock < 0) {
        return false;
    }
    bool served = flock(lock, LOCK_SH | LOCK_NB) != 0;
    if (!served) {
        fail_waiting_commands();
    }
    close(lock);
    return served;
}
