#include "handlers/lio/apply.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"
#include "handlers/lio/holding.h"
#include "handlers/lio/machine.h"
#include "handlers/lio/tree.h"
#include "handlers/tcmu/device.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct change {
    const struct lio_wish *wish;
    struct lio_drives drives;
    struct list found;
    struct list wanted;
    struct lio_plan plan;
};

static bool change_begin(struct change *change, const struct lio_wish *wish, struct error *error)
{
    static const struct robot_report not_asked[CONFIG_LIBRARY_LIMIT];
    static const struct config nothing;
    *change = (struct change){.wish = wish,
                              .drives = {.config = wish->config ? wish->config : &nothing,
                                         .reports = wish->reports ? wish->reports : not_asked,
                                         .enabled = wish->enabled,
                                         .patient = wish->patient}};
    list_init(&change->found);
    list_init(&change->wanted);
    drives_open(&change->drives, "");
    return lio_scan(&change->found, error) && drives_settle(&change->drives, &change->found, error);
}

static bool change_plan(struct change *change, struct error *error)
{
    plan_free(&change->plan);
    tree_free(&change->wanted);
    if (!lio_lay_out(change->wish, &change->drives, &change->found, &change->wanted, error)) {
        return false;
    }
    struct error notice;
    if (change->wish->drive_uses) {
        drive_use_sample(change->wish->drive_uses, &change->found, TARGET_CONFIGFS, clock_now());
        if (hold_back(&change->found, &change->wanted, &notice)) {
            drives_note_trouble(&change->drives, "%s", notice.text);
        }
    }
    change->plan = lio_plan(&change->found, &change->wanted);
    return true;
}

/* A drive is exported only if its backstore is there, whatever was planned. */
static json_t *describe_drives(struct change *change, enum lio_outcome outcome)
{
    LIST_EACH (entry, &change->drives.luns, struct lun_entry, node) {
        if (outcome > LIO_PARTLY && entry->device &&
            !tree_find_device(&change->found, entry->backstore)) {
            entry->device = NULL;
            error_set(&entry->reason, "LIO could not be changed; mend that problem first");
        }
    }
    json_t *drives = json_object();
    const struct config *config = change->drives.config;
    for (size_t i = 0; i < config->library_count; i++) {
        if (config_exports_drives(&config->libraries[i])) {
            json_object_set_new(drives, config->libraries[i].name,
                                drives_status(&change->drives, &config->libraries[i]));
        }
    }
    return drives;
}

static struct lio_result change_end(struct change *change, struct lio_result result)
{
    if (result.outcome == LIO_IN_LINE) {
        result.error = change->drives.trouble;
        result.outcome = result.error.text[0] ? LIO_PARTLY : LIO_IN_LINE;
    }
    result.step_count = change->plan.count;
    result.waiting = change->drives.waiting;
    result.drives = describe_drives(change, result.outcome);
    drives_close(&change->drives);
    plan_free(&change->plan);
    tree_free(&change->found);
    tree_free(&change->wanted);
    return result;
}

static void tell(const struct lio_step *step, lio_narrator *narrate)
{
    struct buffer text = {0};
    step_describe(step, &text);
    narrate((const char *)text.data);
    buffer_free(&text);
}

static bool write_value(const char *path, const char *value)
{
    int file = open(path, O_WRONLY | O_CLOEXEC);
    if (file < 0) {
        return false;
    }
    const char *text = value[0] ? value : "NULL";
    bool good = file_write_all(file, text, strlen(text));
    int cause = errno;
    close(file);
    errno = cause;
    return good;
}

/* Returns 0, or the errno. */
static int take(const struct lio_step *step)
{
    const struct lio_object *object = step->object;
    const char *file = step->action == STEP_WRITE ? attributes[step->attribute].file
                       : step->action == STEP_LINK || step->action == STEP_UNLINK
                           ? object->link_name
                           : "";
    char *path = alloc_format(TARGET_CONFIGFS "/%s/%s", object->path, file);
    char *link = alloc_format(TARGET_CONFIGFS "/%s", object->link ? object->link : "");
    bool good = false;
    switch (step->action) {
    case STEP_UNLINK:
        good = unlink(path) == 0;
        break;
    case STEP_REMOVE:
        good = rmdir(path) == 0;
        break;
    case STEP_MAKE:
        good = mkdir(path, S_IRWXU) == 0;
        break;
    case STEP_LINK:
        good = symlink(link, path) == 0;
        break;
    case STEP_WRITE:
        good = write_value(path, object->values[step->attribute]);
        break;
    }
    int cause = good ? 0 : errno;
    free(link);
    free(path);
    return cause;
}

static const char *remedy_for(const struct lio_step *step, int cause)
{
    if (step->action == STEP_WRITE && step->attribute == DEVICE_ENABLE) {
        return "tcmu-runner did not take the device; see its log (journalctl -u tcmu-runner)";
    }
    if (step->action == STEP_MAKE && step->object->kind == OBJECT_DRIVE_HBA) {
        return "see what `modprobe target_core_pscsi` says";
    }
    if (step->action == STEP_WRITE && cause == ENOENT) {
        return "this kernel's LIO is too old; use Linux 6.1 or later";
    }
    if (step->action == STEP_MAKE && step->object->kind == OBJECT_PORTAL) {
        return "check that the port is free and that this machine has the address, or change "
               "listen in [lio]";
    }
    if (step->action == STEP_MAKE && step->object->kind == OBJECT_TARGET &&
        step->object->fabric == FABRIC_QLA2XXX) {
        return "check that a QLogic port has that WWPN, and that qla2xxx was loaded with "
               "qlini_mode=disabled";
    }
    return "the kernel's log (dmesg) should say why";
}

/* Returns the step that failed, or NULL. */
static const struct lio_step *follow_plan(const struct lio_plan *plan, lio_narrator *narrate,
                                          struct error *error)
{
    for (size_t i = 0; i < plan->count; i++) {
        const struct lio_step *step = &plan->steps[i];
        /* A removal waits for open commands, so fail them if tcmu-runner is dead. */
        if (i == 0 || step->object->kind != step[-1].object->kind) {
            devices_check_served(LATER_COMMANDS_GET_BUSY);
        }
        tell(step, narrate);
        int cause = take(step);
        if (cause != 0) {
            struct buffer text = {0};
            step_describe(step, &text);
            error_set(error, "cannot %s: %s; %s", (const char *)text.data, strerror(cause),
                      remedy_for(step, cause));
            buffer_free(&text);
            return step;
        }
    }
    return NULL;
}

/* Plans the way back from what is there now to what was found at first. */
static bool undo(const struct change *change, lio_narrator *narrate, struct error *error)
{
    struct list now;
    list_init(&now);
    bool good = lio_scan(&now, error);
    /* An object that is half made or half removed may lack the mark that shows it to be ours. */
    TREE_EACH (object, &now) {
        const struct lio_object *before = tree_find(&change->found, object->path);
        object->ours = before ? before->ours : tree_find(&change->wanted, object->path) != NULL;
    }
    struct lio_plan plan = lio_plan(&now, &change->found);
    good = good && !follow_plan(&plan, narrate, error);
    plan_free(&plan);
    tree_free(&now);
    return good;
}

/* A drive that the kernel refuses is left out, and the rest is tried again. */
static enum lio_outcome carry_out(struct change *change, lio_narrator *narrate, struct error *error)
{
    for (const struct lio_step *failed; (failed = follow_plan(&change->plan, narrate, error));) {
        struct error second;
        if (!undo(change, narrate, &second)) {
            error_set(error, "%s. Undoing the change failed too: %s", error->text, second.text);
            return LIO_FAILED;
        }
        enum object_kind kind = failed->object->kind;
        if (failed->action == STEP_REMOVE || (kind != OBJECT_DRIVE && kind != OBJECT_DRIVE_HBA)) {
            error_set(error, "%s. LIO was put back as it had been", error->text);
            return LIO_FAILED;
        }
        drives_give_up(&change->drives, kind == OBJECT_DRIVE ? object_name(failed->object) : NULL,
                       error->text);
        if (!change_plan(change, error)) {
            return LIO_REFUSED;
        }
    }
    drives_save(&change->drives);
    return LIO_IN_LINE;
}

struct lio_result lio_apply(const struct lio_wish *wish, lio_narrator *narrate)
{
    struct change change;
    struct lio_result result = {.outcome = LIO_REFUSED};
    if (change_begin(&change, wish, &result.error) && change_plan(&change, &result.error) &&
        machine_prepare(&change.found, &change.wanted, &change.plan, &result.error)) {
        /* Neither Ctrl-C nor a closed pipe may leave a change half made. */
        sigset_t all;
        sigset_t before;
        sigfillset(&all);
        sigprocmask(SIG_BLOCK, &all, &before);
        result.outcome = carry_out(&change, narrate, &result.error);
        sigprocmask(SIG_SETMASK, &before, NULL);
    }
    return change_end(&change, result);
}

struct lio_result lio_rehearse(const struct lio_wish *wish, lio_narrator *narrate)
{
    struct change change;
    struct lio_result result = {.outcome = LIO_REFUSED};
    if (change_begin(&change, wish, &result.error) && change_plan(&change, &result.error)) {
        result.outcome = LIO_IN_LINE;
    }
    for (size_t i = 0; i < change.plan.count; i++) {
        tell(&change.plan.steps[i], narrate);
    }
    return change_end(&change, result);
}
