#include "handlers/lio/machine.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/file.h"
#include "handlers/tcmu/device.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define LOCK_PATH "/run/adtgw-lio.lock"
#define MODPROBE "/sbin/modprobe"

enum {
    LINE_LIMIT = 256
};

/* Whether /sys/class/CLASS/HOST/FILE is the one line PREFIXTEXT. */
static bool host_says(const char *class, const char *host, const char *file, const char *prefix,
                      const char *text)
{
    char *path = alloc_format("/sys/class/%s/%s/%s", class, host, file);
    char *line = alloc_format("%s%s\n", prefix, text);
    struct buffer content = {0};
    struct error ignored;
    bool same = file_read(path, LINE_LIMIT, &content, &ignored) == FILE_OK &&
                content.length == strlen(line) && memcmp(content.data, line, content.length) == 0;
    buffer_free(&content);
    free(line);
    free(path);
    return same;
}

bool machine_find_port(const char *wwpn, enum fabric *fabric, struct error *error)
{
    bool found = false;
    glob_t hosts;
    if (glob("/sys/class/fc_host/*", 0, NULL, &hosts) == 0) {
        const char *digits = wwpn + strspn(wwpn, "0"); /* the kernel prints no leading zeros */
        for (size_t i = 0; i < hosts.gl_pathc && !found; i++) {
            const char *host = strrchr(hosts.gl_pathv[i], '/') + 1;
            found = host_says("fc_host", host, "port_name", "0x", digits);
            bool qlogic = host_says("scsi_host", host, "proc_name", "", "qla2xxx");
            *fabric = qlogic ? FABRIC_QLA2XXX : FABRIC_TCM_FC;
        }
        globfree(&hosts);
    }
    return found || error_set(error,
                              "no Fibre Channel port of this machine has the WWPN %s; take one "
                              "from /sys/class/fc_host/*/port_name, or, for a port that comes up "
                              "later, set fc_fabric in [lio]",
                              wwpn);
}

static bool load_module(const char *module, struct error *error)
{
    char *folder = alloc_format("/sys/module/%s", module);
    bool loaded = access(folder, F_OK) == 0;
    free(folder);
    if (loaded) {
        return true;
    }
    char *arguments[] = {alloc_string(MODPROBE), alloc_string(module), NULL};
    pid_t child;
    int status;
    loaded = posix_spawn(&child, MODPROBE, NULL, NULL, arguments, environ) == 0 &&
             waitpid(child, &status, 0) == child && status == 0;
    free(arguments[0]);
    free(arguments[1]);
    return loaded || error_set(error,
                               "cannot load the kernel module %s; see what `modprobe %s` says, and "
                               "boot a kernel that has LIO, such as Debian's linux-image-amd64, or "
                               "use frontend = builtin",
                               module, module);
}

static bool prepare_fabric(enum fabric fabric, struct error *error)
{
    if (!load_module(fabrics[fabric].module, error)) {
        return false;
    }
    if (access(TARGET_CONFIGFS, F_OK) != 0) {
        return error_set(error, "there is no " TARGET_CONFIGFS "; run `mount -t configfs configfs "
                                "/sys/kernel/config`");
    }
    /* A fabric's folder belongs to all its users, so it is never removed. */
    char *folder = alloc_format(TARGET_CONFIGFS "/%s", fabrics[fabric].folder);
    bool good = mkdir(folder, S_IRWXU) == 0 || errno == EEXIST ||
                error_set(error, "cannot make %s: %s; see dmesg", folder, strerror(errno));
    free(folder);
    return good;
}

/* LIO reports every failure of a portal as EINVAL, so the true cause is found by trying the port.
 */
static bool check_can_listen(const char *portal, struct error *error)
{
    struct sockaddr_storage address;
    if (!address_parse(portal, 0, &address) || strcmp(strrchr(portal, ':'), ":0") == 0) {
        return error_set(error, "LIO cannot listen on %s; set listen in [lio] to a fixed port",
                         portal);
    }
    int probe = socket(address.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    int on = 1;
    bool good = probe >= 0 && setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
                bind(probe, (struct sockaddr *)&address, sizeof address) == 0;
    if (!good) {
        error_set(error, "LIO cannot listen on %s: %s; %s, or change listen in [lio]", portal,
                  strerror(errno),
                  errno == EADDRINUSE ? "stop what has the port (`ss -ltnp` and `targetcli ls` "
                                        "show it; targets can share only the very same address)"
                                      : "give this machine that address");
    }
    if (probe >= 0) {
        close(probe);
    }
    return good;
}

/* Targets share a portal of the same address, and one that the plan removes frees its port. */
static bool check_portal(const struct list *found, const struct lio_plan *plan,
                         const struct lio_object *portal, struct error *error)
{
    TREE_EACH (other, found) {
        if (other->kind == OBJECT_PORTAL && strcmp(object_name(other), object_name(portal)) == 0) {
            return true;
        }
    }
    for (size_t i = 0; i < plan->count; i++) {
        const struct lio_object *other = plan->steps[i].object;
        if (plan->steps[i].action == STEP_REMOVE && other->kind == OBJECT_PORTAL &&
            strcmp(strrchr(other->path, ':'), strrchr(portal->path, ':')) == 0) {
            return true;
        }
    }
    return check_can_listen(object_name(portal), error);
}

bool machine_prepare(const struct list *found, const struct list *wanted,
                     const struct lio_plan *plan, struct error *error)
{
    bool used[FABRIC_COUNT] = {false};
    TREE_EACH (object, wanted) {
        used[object->fabric] = true;
    }
    for (enum fabric fabric = 0; fabric < FABRIC_COUNT; fabric++) {
        if (used[fabric] && !prepare_fabric(fabric, error)) {
            return false;
        }
    }
    /* Enabling a device with no tcmu-runner to answer would block, and could not be killed. */
    if (used[FABRIC_NONE] && !devices_check_served()) {
        return error_set(error, "tcmu-runner is not running with handler_adt.so; check that the "
                                "file is in /usr/lib/*/tcmu-runner/, and run `systemctl restart "
                                "tcmu-runner`");
    }
    for (size_t i = 0; i < plan->count; i++) {
        const struct lio_step *step = &plan->steps[i];
        if (step->action == STEP_MAKE && step->object->kind == OBJECT_PORTAL &&
            !check_portal(found, plan, step->object, error)) {
            return false;
        }
    }
    return true;
}

bool machine_lock(struct error *error)
{
    if (geteuid() != 0) {
        return error_set(error, "only root can change LIO; run this through sudo");
    }
    int lock = open(LOCK_PATH, O_RDONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (lock < 0) {
        return error_set(error, "cannot open " LOCK_PATH ": %s", strerror(errno));
    }
    if (flock(lock, LOCK_EX | LOCK_NB) != 0) {
        close(lock);
        return error_set(error, "another `adtgw lio` is running; stop it first (systemctl stop "
                                "adtgw-lio), or let it make the change (adtgw reload)");
    }
    return true;
}
