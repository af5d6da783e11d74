/* Reading configfs. */
#include "handlers/lio/tree.h"

#include "base/alloc.h"
#include "base/file.h"
#include "handlers/lio/drives.h"
#include "handlers/tcmu/device.h"

#include <dirent.h>
#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ROOT TARGET_CONFIGFS "/"

enum {
    VALUE_LIMIT = 64 * 1024,
    SETTLING_MICROSECONDS = 200 * 1000,
};

/* Under a fabric's folder. */
static const char *const patterns[OBJECT_KIND_COUNT] = {
    [OBJECT_HBA] = "user_*",
    [OBJECT_DEVICE] = "user_*/*",
    [OBJECT_TARGET] = "*[.:]*",
    [OBJECT_GROUP] = "*/tpgt_*",
    [OBJECT_LUN] = "*/tpgt_*/lun/lun_*",
    [OBJECT_ACL] = "*/tpgt_*/acls/*",
    [OBJECT_MAPPING] = "*/tpgt_*/acls/*/lun_*",
    [OBJECT_PORTAL] = "*/tpgt_*/np/*",
    [OBJECT_DRIVE_HBA] = "pscsi_*",
    [OBJECT_DRIVE] = "pscsi_*/*",
};

/* The text less its newline, for free(). NULL, with errno set, if it cannot be read. */
static char *read_value(const char *folder, const char *file)
{
    char *path = alloc_format(ROOT "%s/%s", folder, file);
    struct buffer content = {0};
    struct error ignored;
    char *text = NULL;
    if (file_read(path, VALUE_LIMIT, &content, &ignored) == FILE_OK) {
        if (content.length > 0 && content.data[content.length - 1] == '\n') {
            content.length--;
        }
        buffer_extend(&content, 1);
        text = (char *)content.data;
    }
    free(path);
    return text;
}

static void read_attributes(struct lio_object *object)
{
    for (enum attribute i = 0; i < ATTRIBUTE_COUNT; i++) {
        const struct attribute_info *attribute = &attributes[i];
        if (attribute->kind != object->kind || (attribute->write_only && !attribute->usual)) {
            continue;
        }
        object->values[i] = attribute->write_only ? alloc_string(attribute->usual)
                                                  : read_value(object->path, attribute->file);
        if (attribute->cleared_by_null && object_has(object, i, "NULL")) {
            object_set(object, i, "");
        }
    }
}

/* The line is "SCSI Device Bus Location: Channel ID: 0 Target ID: 0 LUN: 1 Host ID: 2". */
static void read_drive_address(struct lio_object *drive)
{
    static const char *const labels[] = {"Host ID: ", "Channel ID: ", "Target ID: ", "LUN: "};
    unsigned numbers[ARRAY_LENGTH(labels)];
    char *info = read_value(drive->path, "info");
    size_t count = 0;
    for (const char *label;
         info && count < ARRAY_LENGTH(labels) && (label = strstr(info, labels[count])); count++) {
        numbers[count] = (unsigned)strtoul(label + strlen(labels[count]), NULL, 10);
    }
    if (count == ARRAY_LENGTH(labels) && object_has(drive, DRIVE_ENABLE, "1")) {
        drive->values[DRIVE_CONTROL] =
            drive_control(numbers[0], numbers[1], numbers[2], numbers[3]);
    }
    free(info);
}

static void read_link(struct lio_object *object, const char *folder)
{
    DIR *listing = opendir(folder);
    if (!listing) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(listing));) {
        char *link = alloc_format("%s/%s", folder, entry->d_name);
        char end[PATH_MAX];
        if (entry->d_type == DT_LNK && realpath(link, end) &&
            strncmp(end, ROOT, strlen(ROOT)) == 0) {
            object_link(object, entry->d_name, end + strlen(ROOT));
        }
        free(link);
    }
    closedir(listing);
}

static void scan_kind(struct list *found, enum fabric fabric, enum object_kind kind)
{
    /* The final slash leaves out files. */
    char *pattern = alloc_format(ROOT "%s/%s/", fabrics[fabric].folder, patterns[kind]);
    glob_t folders;
    if (glob(pattern, 0, NULL, &folders) == 0) {
        for (size_t i = 0; i < folders.gl_pathc; i++) {
            char *folder = folders.gl_pathv[i];
            folder[strlen(folder) - 1] = '\0';
            struct lio_object *object =
                tree_add(found, kind, fabric, alloc_string(folder + strlen(ROOT)));
            read_attributes(object);
            if (kind == OBJECT_LUN || kind == OBJECT_MAPPING) {
                read_link(object, folder);
            } else if (kind == OBJECT_DRIVE) {
                read_drive_address(object);
            }
        }
        globfree(&folders);
    }
    free(pattern);
}

bool lio_scan(struct list *found, struct error *error)
{
    if (access(TARGET_CONFIGFS, F_OK) == 0 && geteuid() != 0) {
        return error_set(error, "only root can read all of LIO's settings; run this through sudo");
    }
    for (enum fabric fabric = 0; fabric < FABRIC_COUNT; fabric++) {
        for (enum object_kind kind = 0; kind < OBJECT_KIND_COUNT; kind++) {
            if ((fabric == FABRIC_NONE) == kind_is_backstore(kind)) {
                scan_kind(found, fabric, kind);
            }
        }
    }
    ownership_mark(found);
    return true;
}

bool lio_lost_any_of_ours(const struct list *found)
{
    bool lost = false;
    TREE_EACH (object, found) {
        if (object->ours && !lost) {
            char *path = alloc_format(ROOT "%s", object->path);
            lost = access(path, F_OK) != 0;
            free(path);
        }
    }
    return lost;
}

enum session {
    SESSION_NONE,
    SESSION_CHANGING,
    SESSION_LIVE,
};

static enum session read_session(const struct lio_object *mapping)
{
    bool iscsi = mapping->fabric == FABRIC_ISCSI;
    char *text =
        read_value(mapping->path, iscsi ? "../info" : "statistics/scsi_att_intr_port/port_ident");
    if (!text) {
        return errno == ENODEV || errno == ENOENT ? SESSION_NONE : SESSION_LIVE;
    }
    enum session session = SESSION_LIVE;
    if (iscsi && !strstr(text, "TARG_CONN_STATE_LOGGED_IN")) {
        session = strstr(text, "TARG_SESS_STATE_") ? SESSION_CHANGING : SESSION_NONE;
    }
    free(text);
    return session;
}

/* LIO shows only a host's newest session, which may hide a live one while it logs in or out. A
 * session that stays in such a state has lost its connection, and waits for us to end its
 * commands. */
static bool has_live_session(const struct lio_object *mapping)
{
    enum session session = read_session(mapping);
    if (session == SESSION_CHANGING) {
        usleep(SETTLING_MICROSECONDS);
        session = read_session(mapping);
    }
    return session == SESSION_LIVE;
}

static bool is_reached(const struct list *found, const struct lio_object *lun)
{
    TREE_EACH (mapping, found) {
        if (object_links_to(mapping, lun->path) && has_live_session(mapping)) {
            return true;
        }
    }
    return lun->fabric == FABRIC_LOOPBACK;
}

bool lio_host_is_present(const struct list *found, const char *device)
{
    const struct lio_object *backstore = tree_find_device(found, device);
    TREE_EACH (lun, found) {
        if (backstore && object_links_to(lun, backstore->path) && is_reached(found, lun)) {
            return true;
        }
    }
    return false;
}
