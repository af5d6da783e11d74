/* What the gateway needs of the machine, apart from its ports. */
#include "handlers/lio/machine.h"
#include "base/address.h"
#include "base/alloc.h"
#include "base/file.h"
#include "gateway/doctor/doctor.h"
#include "handlers/tcmu/device.h"

#include <errno.h>
#include <glob.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

enum {
    MODULE_LIST_LIMIT = 16 * 1024 * 1024
};

/* ---- What a start needs -------------------------------------------------------------------- */

/* The gateway makes missing folders, so the nearest one that exists decides. */
static int why_unwritable(const char *folder)
{
    char *copy = alloc_string(folder);
    char *path = copy;
    struct stat status = {0};
    while (stat(path, &status) != 0 && errno == ENOENT && strlen(path) > 1) {
        path = dirname(path);
    }
    int failure = access(path, W_OK) != 0 ? errno : 0;
    free(copy);
    return failure || S_ISDIR(status.st_mode) ? failure : ENOTDIR;
}

static void check_state_dir(struct findings *findings, const char *folder)
{
    int failure = why_unwritable(folder);
    if (failure == 0) {
        findings_add(findings, VERDICT_OK, "state", "%s can be written", folder);
    } else {
        /* The service may well run as another user. */
        findings_add(findings, failure == EACCES ? VERDICT_WARNING : VERDICT_PROBLEM, "state",
                     "cannot write in %s: %s; run this as the gateway's user, or change state_dir",
                     folder, strerror(failure));
    }
}

static void check_listeners(struct findings *findings, const struct config_addresses *addresses,
                            const char *key)
{
    for (size_t i = 0; i < addresses->count; i++) {
        const struct sockaddr_storage *address = &addresses->items[i];
        char text[ADDRESS_TEXT_SIZE];
        address_format(address, text);
        const int on = 1;
        int probe = socket(address->ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (probe >= 0 && setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
            bind(probe, (const struct sockaddr *)address, sizeof *address) == 0) {
            findings_add(findings, VERDICT_OK, "listen", "%s is free", text);
        } else {
            findings_add(findings, VERDICT_PROBLEM, "listen",
                         "cannot listen on %s: %s; see `ss -ltnp` and `ip address`, or change %s",
                         text, strerror(errno), key);
        }
        if (probe >= 0) {
            close(probe);
        }
    }
}

void doctor_check_start(struct findings *findings, const struct config *config)
{
    check_state_dir(findings, config->state_dir);
    if (config_uses_frontend(config, FRONTEND_BUILTIN)) {
        check_listeners(findings, &config->iscsi_listen, "listen in [iscsi]");
    }
    check_listeners(findings, &config->http_listen, "http_listen");
}

/* ---- What LIO needs ------------------------------------------------------------------------ */

/* `pattern` may hold wildcards and {choices}. */
static bool exists(const char *root, const char *pattern, const char *name)
{
    char *full = alloc_format("%s%s%s", root, pattern, name);
    glob_t matches;
    bool found = glob(full, GLOB_BRACE, NULL, &matches) == 0;
    globfree(&matches);
    free(full);
    return found;
}

static bool kernel_lists(const char *root, const char *list, const char *module)
{
    struct utsname kernel = {0};
    uname(&kernel);
    char *path = alloc_format("%s/lib/modules/%s/%s", root, kernel.release, list);
    char *entry = alloc_format("/%s.ko", module);
    struct buffer content = {0};
    struct error ignored;
    bool listed = file_read(path, MODULE_LIST_LIMIT, &content, &ignored) == FILE_OK &&
                  content.length > 0 && memmem(content.data, content.length, entry, strlen(entry));
    buffer_free(&content);
    free(entry);
    free(path);
    return listed;
}

static void check_module(struct findings *findings, const char *root, const char *module)
{
    if (exists(root, "/sys/module/", module) || kernel_lists(root, "modules.builtin", module)) {
        findings_add(findings, VERDICT_OK, "modules", "%s is loaded", module);
    } else if (kernel_lists(root, "modules.dep", module)) {
        findings_add(findings, VERDICT_OK, "modules", "%s is installed; adtgw lio loads it",
                     module);
    } else {
        findings_add(findings, VERDICT_PROBLEM, "modules",
                     "this kernel has no %s; boot one that has LIO, such as Debian's "
                     "linux-image-amd64, or use frontend = builtin",
                     module);
    }
}

static enum fabric fabric_of(struct findings *findings, const struct config *config,
                             const struct config_name *target)
{
    if (target->kind != NAME_WWPN) {
        return target->kind == NAME_ISCSI ? FABRIC_ISCSI : FABRIC_LOOPBACK;
    }
    enum fabric fabric = config->fc_fabric == FC_FABRIC_QLA2XXX ? FABRIC_QLA2XXX : FABRIC_TCM_FC;
    struct error error;
    if (config->fc_fabric == FC_FABRIC_AUTO && !machine_find_port(target->text, &fabric, &error)) {
        findings_add(findings, VERDICT_PROBLEM, "modules", "%s", error.text);
        return FABRIC_NONE;
    }
    return fabric;
}

static void check_handler(struct findings *findings, const char *root)
{
    struct error error;
    if (!devices_check_kernel(&error)) {
        findings_add(findings, VERDICT_PROBLEM, "handler", "%s", error.text);
    } else if (!exists(root, "/usr/{,local/}{bin,sbin}/", "tcmu-runner")) {
        findings_add(findings, VERDICT_PROBLEM, "handler",
                     "tcmu-runner is not installed; run `apt install tcmu-runner`");
    } else if (!exists(root, "/usr/lib/{,*/}tcmu-runner/", "handler_adt.so")) {
        findings_add(findings, VERDICT_PROBLEM, "handler",
                     "handler_adt.so is not in /usr/lib/*/tcmu-runner/; install the adtgw package, "
                     "or copy the file there, and run `systemctl restart tcmu-runner`");
    } else if (exists(root, "/usr/lib/{,*/}tcmu-runner/", "handler_adt{[!.]*,.so?*}")) {
        findings_add(findings, VERDICT_WARNING, "handler",
                     "/usr/lib/*/tcmu-runner/ holds a copy of handler_adt.so, which tcmu-runner "
                     "loads too, and may wait for; move it elsewhere");
    } else {
        findings_add(findings, VERDICT_OK, "handler",
                     "tcmu-runner and handler_adt.so are installed");
    }
}

void doctor_check_lio(struct findings *findings, const struct config *config, const char *root)
{
    bool needed[FABRIC_COUNT] = {[FABRIC_NONE] = true}; /* which stands for TCMU itself */
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        for (size_t j = 0; library->frontend == FRONTEND_LIO && j < library->targets.count; j++) {
            needed[fabric_of(findings, config, &library->targets.items[j])] = true;
        }
    }
    for (enum fabric fabric = 0; fabric < FABRIC_COUNT; fabric++) {
        if (needed[fabric]) {
            check_module(findings, root, fabrics[fabric].module);
        }
    }
    for (size_t i = 0; i < config->library_count; i++) {
        if (config_exports_drives(&config->libraries[i])) {
            check_module(findings, root, "target_core_pscsi");
            break;
        }
    }
    check_handler(findings, root);
    struct error warning;
    if (saved_config_has_ours(root, &warning)) {
        findings_add(findings, VERDICT_WARNING, "targetcli", "%s", warning.text);
    }
}
