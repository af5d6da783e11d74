#include "backends/sg/node.h"

#include "backends/presence.h"
#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"
#include "sysfs/tape_devices.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/fs.h>
#include <scsi/sg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
    TYPE_TEXT_LIMIT = 16,
    PIECE_SIZE = 32 * 1024, /* of the driver's buffers, one for each entry of the adapter's table */
};

/* Says what `port` is instead of a changer. By way of sysfs, since to open and close a tape drive
 * would rewind it. */
static bool explain(const char *port, struct error *error)
{
    struct stat status;
    if (stat(port, &status) != 0) {
        return error_set(error,
                         "cannot find %s: %s. Check the library's power and cable, and look for "
                         "it with `lsscsi -g`",
                         port, strerror(errno));
    }
    char *path =
        alloc_format("/sys/dev/%s/%u:%u/device/type", S_ISBLK(status.st_mode) ? "block" : "char",
                     major(status.st_rdev), minor(status.st_rdev));
    struct buffer content = {0};
    file_read(path, TYPE_TEXT_LIMIT, &content, error);
    char text[TYPE_TEXT_LIMIT];
    text_from_field(text, sizeof text, content.data, content.length - (content.length > 0));
    buffer_free(&content);
    free(path);
    uint64_t type = 0;
    if (!text_to_uint(text, 0, UINT8_MAX, &type)) {
        return error_set(error,
                         "%s is %s, not a medium changer. Name the library's robot, which "
                         "`lsscsi -g` lists as mediumx",
                         port, S_ISBLK(status.st_mode) ? "a disk" : "no SCSI device");
    }
    return presence_check_type(port, (uint8_t)type, error) &&
           error_set(error,
                     "%s is a changer that this machine itself exports. Name the "
                     "library's own robot, which `lsscsi -g` lists too",
                     port);
}

static void write_identity(const struct tape_device *device, char identity[SG_IDENTITY_SIZE])
{
    identity[0] = '\0';
    if (device->serial[0]) {
        snprintf(identity, SG_IDENTITY_SIZE, "%s %s %s", device->vendor, device->product,
                 device->serial);
    }
}

static bool is_our_export(const struct tape_device *device, const struct sg_search *search)
{
    char *pattern = alloc_format(
        "/sys/class/scsi_host/host%u/device/session*/iscsi_session/*/targetname", device->host);
    glob_t found;
    struct buffer name = {0};
    if (glob(pattern, 0, NULL, &found) == 0) {
        struct error ignored;
        file_read(found.gl_pathv[0], CONFIG_NAME_SIZE, &name, &ignored);
    }
    bool ours = false;
    for (size_t i = 0; name.length > 1 && i < ARRAY_LENGTH(search->targets); i++) {
        const char *target = search->targets[i].text;
        ours |= strlen(target) == name.length - 1 &&
                strncasecmp(target, (const char *)name.data, name.length - 1) == 0;
    }
    buffer_free(&name);
    globfree(&found);
    free(pattern);
    return ours;
}

/* With an empty `wanted`, any changer will do. */
static bool fits(const struct tape_device *device, const struct sg_search *search,
                 const char *wanted)
{
    char identity[SG_IDENTITY_SIZE];
    write_identity(device, identity);
    return device->is_changer && (!wanted[0] || strcmp(identity, wanted) == 0) &&
           !is_our_export(device, search);
}

static const struct tape_device *choose(const struct tape_devices *devices,
                                        const struct sg_search *search, struct error *error)
{
    const struct tape_device *named = tape_devices_find_path(devices, search->port);
    struct stat status;
    char wanted[SG_IDENTITY_SIZE] = "";
    if (lstat(search->port, &status) != 0 || !S_ISLNK(status.st_mode)) {
        text_copy(wanted, sizeof wanted, search->identity);
    }
    if (named && fits(named, search, wanted)) {
        return named;
    }
    /* udev gives a changer and our export of it one link, which leads to either. */
    if (named && named->is_changer && !wanted[0]) {
        write_identity(named, wanted);
    }
    for (size_t i = 0; wanted[0] && i < devices->count; i++) {
        if (fits(&devices->items[i], search, wanted)) {
            return &devices->items[i];
        }
    }
    if (named && fits(named, search, "")) {
        error_set(error,
                  "%s is now another changer than %s. Bring that one back, or restart to accept "
                  "this one; a link in /dev/tape/by-id always names the same",
                  search->port, wanted);
    } else {
        explain(search->port, error);
    }
    return NULL;
}

/* Only the sg node lets a user without CAP_SYS_RAWIO send any command. */
static bool find(const struct sg_search *search, struct sg_node *node, struct error *error)
{
    struct tape_devices devices;
    tape_devices_scan("", &devices);
    const struct tape_device *device = choose(&devices, search, error);
    if (device) {
        text_copy(node->path, sizeof node->path, device->generic);
        write_identity(device, node->identity);
    }
    tape_devices_free(&devices);
    return device &&
           (node->path[0] ||
            error_set(error, "%s has no SCSI generic node. Run `modprobe sg`", search->port));
}

static bool report_refusal(const char *path, struct error *error)
{
    if (errno == EACCES || errno == EPERM) {
        return error_set(error,
                         "cannot open %s: %s. Give this user read and write access to it, as the "
                         "package's udev rule does for the user adtgw",
                         path, strerror(errno));
    }
    if (errno == EBUSY || errno == EWOULDBLOCK) {
        return error_set(error,
                         "%s is in use by another program or [library] section. Find it with "
                         "`fuser -v %s`",
                         path, path);
    }
    return error_set(error, "cannot open %s: %s. Check the library's power and cable", path,
                     strerror(errno));
}

/* The lock keeps out a second gateway, whose hosts would not see our reservations, but not mtx. */
static bool prepare(struct sg_node *node, struct error *error)
{
    struct sg_scsi_id id;
    int bytes = 0;
    int pieces = 0;
    if (flock(node->descriptor, LOCK_EX | LOCK_NB) != 0 ||
        ioctl(node->descriptor, SG_GET_SCSI_ID, &id) != 0 ||
        ioctl(node->descriptor, BLKSECTGET, &bytes) != 0 ||
        ioctl(node->descriptor, SG_GET_SG_TABLESIZE, &pieces) != 0) {
        return report_refusal(node->path, error);
    }
    node->transfer_limit =
        (uint32_t)MIN(MIN(bytes, (int64_t)pieces * PIECE_SIZE), SCSI_DATA_IN_LIMIT);
    return presence_check_type(node->path, (uint8_t)id.scsi_type, error);
}

bool sg_node_open(const struct sg_search *search, struct sg_node *node, struct error *error)
{
    struct sg_node found = {0};
    if (!find(search, &found, error)) {
        return false;
    }
    found.descriptor = open(found.path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (found.descriptor < 0) {
        return report_refusal(found.path, error);
    }
    if (!prepare(&found, error)) {
        close(found.descriptor);
        return false;
    }
    *node = found;
    return true;
}

bool sg_node_is_attached(const struct sg_node *node)
{
    struct sg_scsi_id id;
    return ioctl(node->descriptor, SG_GET_SCSI_ID, &id) == 0;
}
