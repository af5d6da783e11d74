#include "handlers/tcmu/device.h"

#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define LOCK_PATH "/run/adtgw-handler.lock"
#define RESET_WITH_FAILURE "2"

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

bool devices_take_charge(struct error *error)
{
    int lock = open(LOCK_PATH, O_RDONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (lock < 0 || flock(lock, LOCK_EX) != 0) {
        error_set(error, "cannot lock " LOCK_PATH ": %s", strerror(errno));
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
