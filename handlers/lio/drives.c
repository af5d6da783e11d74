#include "handlers/lio/drives.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"
#include "handlers/tcmu/exports.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define LIST_THEM "list the devices in `drives`, in the robot's order"

enum {
    BOOT_DIGITS = 8
};

void drives_open(struct lio_drives *drives, const char *root)
{
    tape_devices_scan(root, &drives->devices);
    struct error ignored; /* until drives_save() */
    char *path = alloc_format("%s" LUN_TABLE_PATH, root);
    list_init(&drives->luns);
    lun_table_load(&drives->luns, path, &ignored);
    free(path);

    struct buffer boot = {0};
    file_read("/proc/sys/kernel/random/boot_id", sizeof drives->boot, &boot, &ignored);
    text_escape(drives->boot, sizeof drives->boot, boot.data, MIN(boot.length, BOOT_DIGITS));
    buffer_free(&boot);
}

void drives_close(struct lio_drives *drives)
{
    lun_table_free(&drives->luns);
    tape_devices_free(&drives->devices);
}

void drives_note_trouble(struct lio_drives *drives, const char *format, ...)
{
    if (!drives->trouble.text[0]) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(drives->trouble.text, sizeof drives->trouble.text, format, arguments);
        va_end(arguments);
    }
}

void drives_save(struct lio_drives *drives)
{
    char *path = alloc_format("%s" LUN_TABLE_PATH, drives->devices.root);
    struct error error;
    if (!lun_table_save(&drives->luns, path, &error)) {
        drives_note_trouble(drives, "%s", error.text);
    }
    free(path);
}

char *drive_control(unsigned host, unsigned channel, unsigned target, unsigned lun)
{
    return alloc_format("scsi_host_id=%u,scsi_channel_id=%u,scsi_target_id=%u,scsi_lun_id=%u", host,
                        channel, target, lun);
}

/* A backstore stays bound to a device that has gone, and targetcli may restore one after a boot. So
 * its name includes the boot id and the device's arrival, and is never used for another device. */
static void bind_entry(const struct lio_drives *drives, struct lun_entry *entry,
                       const struct tape_device *device)
{
    entry->device = device;
    snprintf(entry->backstore, sizeof entry->backstore, DEVICE_PREFIX "drive-%u.%u.%u.%u-%.8s-%llu",
             device->host, device->channel, device->target, device->lun, drives->boot,
             (unsigned long long)device->arrival);
}

static const char *name_of(const struct tape_device *device)
{
    return device->node[0] ? device->node : device->generic[0] ? device->generic : device->address;
}

/* A second path to a drive must not end the export of the first. */
static bool find_by_identity(const struct lio_drives *drives, struct lun_entry *entry,
                             const struct list *found)
{
    const struct tape_device *twins[2] = {NULL};
    for (size_t i = 0; i < drives->devices.count; i++) {
        const struct tape_device *device = &drives->devices.items[i];
        if (drive_bears(device, entry->identifier, entry->identifier_length)) {
            twins[twins[0] != NULL] = device;
            bind_entry(drives, entry, device);
            if (tree_find_device(found, entry->backstore)) {
                return true;
            }
        }
    }
    char serial[TAPE_TEXT_SIZE];
    drive_identifier_serial(entry->identifier, entry->identifier_length, serial);
    if (twins[1]) {
        return error_set(&entry->reason,
                         "%s and %s both have the serial number %s; if they are two paths to one "
                         "drive, unplug one, or else " LIST_THEM ", by their names in "
                         "/dev/tape/by-path",
                         name_of(twins[0]), name_of(twins[1]), serial);
    }
    return twins[0] ||
           error_set(&entry->reason,
                     "this machine has no drive with the serial number %s; check its power and "
                     "cable, and `lsscsi`, or " LIST_THEM ", by their names in /dev/tape/by-id",
                     serial);
}

static bool find_listed(struct lio_drives *drives, struct lun_entry *entry,
                        const struct list *found)
{
    char *path = alloc_format("%s%s", drives->devices.root, entry->path);
    const struct tape_device *device = tape_devices_find_path(&drives->devices, path);
    bool no_drive = tape_path_is_no_drive(drives->devices.root, path);
    free(path);
    if (drive_path_is_unstable(entry->path) && entry->identifier_length > 0 &&
        !(device && drive_bears(device, entry->identifier, entry->identifier_length))) {
        return find_by_identity(drives, entry, found);
    }
    if (no_drive) {
        error_set(&entry->reason,
                  "%s is not a tape drive, and is never exported; correct `drives`, with a name "
                  "from /dev/tape/by-id",
                  entry->path);
        drives_note_trouble(drives, "library %s: %s", entry->library, entry->reason.text);
        entry->retired = entry->lun == UNKNOWN;
        return false;
    }
    if (device) {
        bind_entry(drives, entry, device);
    }
    return device || error_set(&entry->reason,
                               "there is no %s; check the drive's power and cable, and the name",
                               entry->path);
}

static bool find_named(const struct lio_drives *drives, struct lun_entry *entry,
                       const struct list *found)
{
    if (entry->identifier_length == 0) {
        return error_set(&entry->reason, "the robot gives this drive no identifier (DVCID); check "
                                         "that it is switched on, or " LIST_THEM);
    }
    return find_by_identity(drives, entry, found);
}

static bool has_backstore_to_itself(struct lun_entry *entry, const struct list *found)
{
    const struct tape_device *device = entry->device;
    char *control = drive_control(device->host, device->channel, device->target, device->lun);
    const struct lio_object *rival = NULL;
    TREE_EACH (object, found) {
        if (object_has(object, DRIVE_CONTROL, control)) {
            rival = object;
        }
    }
    free(control);
    if (!rival || tree_find_device(found, entry->backstore)) {
        return true;
    }
    if (!rival->ours) {
        return error_set(&entry->reason,
                         "%s is already exported, as %s, by something else; delete that backstore "
                         "with targetcli",
                         name_of(device), rival->path);
    }
    /* pscsi would find the old device, for as long as that backstore holds it. */
    error_set(&entry->reason, "%s has come back, and is exported once its old export has gone",
              name_of(device));
    return false;
}

static bool is_unclaimed(const struct lio_drives *drives, struct lun_entry *entry)
{
    LIST_EACH (other, &drives->luns, struct lun_entry, node) {
        if (other != entry && other->device == entry->device) {
            return error_set(&entry->reason,
                             "%s (serial number %s) is already a drive of library %s; name each "
                             "drive once, and if the robot repeats a serial number, " LIST_THEM,
                             name_of(entry->device), entry->device->serial, other->library);
        }
    }
    return true;
}

static bool is_wanted(const struct lio_drives *drives, struct lun_entry *entry)
{
    const struct config_library *library = config_find_library(drives->config, entry->library);
    /* A robot that hides its changer through the ADC page does not thereby hide the drives. */
    if (!library->enabled && !(drives->enabled >> (library - drives->config->libraries) & 1)) {
        return error_set(&entry->reason, "the library is disabled; set enabled = yes");
    }
    struct lio_exports exports;
    exports_list(drives->config, &exports);
    bool wanted = false;
    for (size_t i = 0; i < exports.count; i++) {
        wanted |= exports.items[i].library == library && export_has_drives(&exports.items[i]);
    }
    exports_free(&exports);
    return wanted || error_set(&entry->reason, "no host may write to this library; add a [host] "
                                               "section that is not read-only");
}

static void find_devices(struct lio_drives *drives, const struct list *found, bool current)
{
    LIST_EACH (entry, &drives->luns, struct lun_entry, node) {
        if (entry->current == current && !entry->retired &&
            !((entry->path[0] ? find_listed(drives, entry, found)
                              : find_named(drives, entry, found)) &&
              is_unclaimed(drives, entry) && has_backstore_to_itself(entry, found) &&
              is_wanted(drives, entry))) {
            entry->device = NULL;
        }
    }
}

bool drives_settle(struct lio_drives *drives, const struct list *found, struct error *error)
{
    lun_table_update(&drives->luns, drives->config, drives->reports, &drives->devices);
    /* A drive that has moved goes to the library that reports it now, not to one that only has it
     * in the saved table. */
    find_devices(drives, found, true);
    find_devices(drives, found, false);
    return drives_number(drives, found, error);
}

void drives_give_up(struct lio_drives *drives, const char *backstore, const char *reason)
{
    LIST_EACH (entry, &drives->luns, struct lun_entry, node) {
        if (entry->device && (!backstore || strcmp(entry->backstore, backstore) == 0)) {
            error_set(&entry->reason, "the kernel does not take %s: %s", name_of(entry->device),
                      reason);
            drives_note_trouble(drives, "library %s: %s", entry->library, entry->reason.text);
            entry->device = NULL;
        }
    }
}

static json_t *number_or_null(int number)
{
    return number == UNKNOWN ? json_null() : json_integer(number);
}

static json_t *text_or_null(const char *text)
{
    char printable[sizeof(struct error)];
    text_escape(printable, sizeof printable, text, strlen(text));
    return text[0] ? json_string(printable) : json_null();
}

static json_t *entry_status(const struct lio_drives *drives, const struct lun_entry *entry)
{
    const struct tape_device *device = entry->device;
    if (!device && tape_devices_match(&drives->devices, entry->identifier, entry->identifier_length,
                                      &device) > 1) {
        device = NULL;
    }
    char serial[TAPE_TEXT_SIZE];
    drive_identifier_serial(entry->identifier, entry->identifier_length, serial);
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:b, s:o}", "element",
                     number_or_null(entry->element), "index", number_or_null(entry->index),
                     "serial", text_or_null(device && device->serial[0] ? device->serial : serial),
                     "device", text_or_null(device ? name_of(device) : ""), "stable_name",
                     text_or_null(device ? device->stable : ""), "lun", number_or_null(entry->lun),
                     "exported", entry->device != NULL, "reason",
                     text_or_null(entry->device ? "" : entry->reason.text));
}

json_t *drives_status(const struct lio_drives *drives, const struct config_library *library)
{
    static const char *const reasons[] = {
        [ROBOT_NOT_ASKED] = "the robot has yet to say which drives it has; check its link",
        [ROBOT_REFUSED] = "the robot does not identify its drives (DVCID); " LIST_THEM,
        [ROBOT_REPORTED] = "the robot reports no drive; check that it has one, or " LIST_THEM,
    };
    json_t *list = json_array();
    LIST_EACH (entry, &drives->luns, struct lun_entry, node) {
        if (strcmp(entry->library, library->name) == 0 && (!entry->retired || entry->path[0])) {
            json_array_append_new(list, entry_status(drives, entry));
        }
    }
    if (json_array_size(list) == 0) {
        struct lun_entry none = {.element = UNKNOWN, .index = UNKNOWN, .lun = UNKNOWN};
        error_set(&none.reason, "%s",
                  reasons[drives->reports[library - drives->config->libraries].answer]);
        json_array_append_new(list, entry_status(drives, &none));
    }
    return list;
}
