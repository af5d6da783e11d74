#include "handlers/lio/machine.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"
#include "handlers/tcmu/device.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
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

/* A file's first line; empty if it cannot be read. */
static void read_line(const char *path, char line[LINE_LIMIT])
{
    struct buffer content = {0};
    struct error ignored;
    file_read(path, LINE_LIMIT, &content, &ignored);
    buffer_extend(&content, 1);
    text_escape(line, LINE_LIMIT, content.data, strcspn((const char *)content.data, "\n"));
    buffer_free(&content);
}

/* The first file that matches and holds `text`, for free(); NULL if there is none. */
static char *find_file_saying(const char *pattern, const char *text)
{
    char *found = NULL;
    glob_t files = {0};
    glob(pattern, GLOB_NOSORT, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc && !found; i++) {
        char line[LINE_LIMIT];
        read_line(files.gl_pathv[i], line);
        found = strcmp(line, text) == 0 ? alloc_string(files.gl_pathv[i]) : NULL;
    }
    globfree(&files);
    return found;
}

/* qla2xxx gives its hosts no proc_name, so their PCI function must say which driver it has. */
static void read_driver(const char *host_folder, char driver[LINE_LIMIT])
{
    char *path = alloc_format("%s/proc_name", host_folder);
    read_line(path, driver);
    free(path);
    if (driver[0] == '\0' || strcmp(driver, "(null)") == 0) {
        path = alloc_format("%s/device/../driver", host_folder);
        char *end = realpath(path, NULL);
        text_copy(driver, LINE_LIMIT, end ? strrchr(end, '/') + 1 : "an unknown driver");
        free(end);
        free(path);
    }
}

/* tcm_fc takes any WWPN, but serves only the ports of the kernel's own FCoE. */
static bool fabric_of_driver(const char *wwpn, const char *driver, enum fabric *fabric,
                             struct error *error)
{
    *fabric = strcmp(driver, "qla2xxx") == 0 ? FABRIC_QLA2XXX : FABRIC_TCM_FC;
    return *fabric == FABRIC_QLA2XXX || strcmp(driver, "fcoe") == 0 ||
           error_set(error,
                     "the port with the WWPN %s is driven by %s, through which LIO cannot be a "
                     "target; use a QLogic port (qla2xxx), software FCoE, or iSCSI",
                     wwpn, strcmp(driver, "lpfc") == 0 ? "lpfc (Emulex)" : driver);
}

bool machine_find_port_under(const char *root, const char *wwpn, enum fabric *fabric,
                             struct error *error)
{
    char *pattern = alloc_format("%s/sys/class/fc_host/*/port_name", root);
    char *name = alloc_format("0x%s", wwpn + strspn(wwpn, "0")); /* with no leading zeros */
    char *port = find_file_saying(pattern, name);
    free(name);
    free(pattern);
    if (!port) {
        return error_set(error,
                         "no Fibre Channel port of this machine has the WWPN %s; take one from "
                         "/sys/class/fc_host/*/port_name, or, for a port that comes up later, set "
                         "fc_fabric in [lio]",
                         wwpn);
    }
    char *host = alloc_format("%s/sys/class/scsi_host%s", root, strrchr(dirname(port), '/'));
    char driver[LINE_LIMIT];
    read_driver(host, driver);
    free(host);
    free(port);
    return fabric_of_driver(wwpn, driver, fabric, error);
}

bool machine_find_port(const char *wwpn, enum fabric *fabric, struct error *error)
{
    return machine_find_port_under("", wwpn, fabric, error);
}

bool machine_is_being_restored(void)
{
    char *process = find_file_saying("/proc/[0-9]*/comm", "targetctl");
    bool running = process != NULL;
    free(process);
    return running;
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
        if (object->kind == OBJECT_DRIVE_HBA) {
            load_module("target_core_pscsi", error); /* its absence fails only the drives */
        }
    }
    if (used[FABRIC_NONE] && !devices_check_kernel(error)) {
        return false;
    }
    for (enum fabric fabric = 0; fabric < FABRIC_COUNT; fabric++) {
        if (used[fabric] && !prepare_fabric(fabric, error)) {
            return false;
        }
    }
    /* Enabling a device with no tcmu-runner to answer would block, and could not be killed. */
    if (used[FABRIC_NONE] && !devices_check_served(LATER_COMMANDS_GET_BUSY)) {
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
