#include "sysfs/tape_devices.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"

#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define TYPE_DRIVE "1"
#define TYPE_CHANGER "8"

enum {
    ATTRIBUTE_LIMIT = 64 * 1024,
    VPD_HEADER_SIZE = 4,
};

static struct buffer read_attribute(const char *folder, const char *name)
{
    char *path = alloc_format("%s/%s", folder, name);
    struct buffer content = {0};
    struct error ignored;
    file_read(path, ATTRIBUTE_LIMIT, &content, &ignored);
    free(path);
    return content;
}

/* What follows the first `skip` bytes, less its padding and newline. */
static void read_text(const char *folder, const char *name, size_t skip, char *text, size_t size)
{
    struct buffer content = read_attribute(folder, name);
    size_t end = content.length;
    end -= end > 0 && content.data[end - 1] == '\n';
    while (skip < end && content.data[skip] == ' ') {
        skip++;
    }
    text[0] = '\0';
    if (skip < end) {
        text_from_field(text, size, content.data + skip, end - skip);
    }
    buffer_free(&content);
}

/* Of a drive's nodes nst0, nst0a, nst0l and nst0m, the first is the plain one. */
static void find_node(const char *folder, const char *pattern, char node[TAPE_TEXT_SIZE])
{
    char *full = alloc_format("%s/%s", folder, pattern);
    glob_t nodes;
    if (glob(full, 0, NULL, &nodes) == 0) {
        snprintf(node, TAPE_TEXT_SIZE, "/dev%s", strrchr(nodes.gl_pathv[0], '/'));
        globfree(&nodes);
    }
    free(full);
}

static bool read_address(const char *text, struct tape_device *device)
{
    unsigned *parts[] = {&device->host, &device->channel, &device->target, &device->lun};
    text_copy(device->address, sizeof device->address, text);
    for (size_t i = 0; i < ARRAY_LENGTH(parts); i++) {
        char *end;
        *parts[i] = (unsigned)strtoul(text, &end, 10);
        if (end == text || *end != (i + 1 < ARRAY_LENGTH(parts) ? ':' : '\0')) {
            return false;
        }
        text = end + 1;
    }
    return true;
}

/* False unless `link` leads to a drive's or a changer's folder, which is put in `folder`. */
static bool identify(const char *link, char folder[PATH_MAX], struct tape_device *device)
{
    *device = (struct tape_device){0};
    struct stat status;
    if (!realpath(link, folder) || stat(folder, &status) != 0 ||
        !read_address(strrchr(folder, '/') + 1, device)) {
        return false;
    }
    char type[TAPE_TEXT_SIZE];
    read_text(folder, "type", 0, type, sizeof type);
    device->is_changer = strcmp(type, TYPE_CHANGER) == 0;
    if (!device->is_changer && strcmp(type, TYPE_DRIVE) != 0) {
        return false;
    }
    device->arrival = status.st_ino; /* sysfs numbers its folders in turn */
    read_text(folder, "vpd_pg80", VPD_HEADER_SIZE, device->serial, sizeof device->serial);
    return true;
}

static bool identify_node(const char *root, const char *path, char folder[PATH_MAX],
                          struct tape_device *device)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISCHR(status.st_mode)) {
        return false;
    }
    char *link = alloc_format("%s/sys/dev/char/%u:%u/device", root, major(status.st_rdev),
                              minor(status.st_rdev));
    bool known = identify(link, folder, device);
    free(link);
    return known;
}

static bool is_on_our_loopback(const char *root, const struct tape_device *device)
{
    char *group = alloc_format("%s" TARGET_CONFIGFS "/loopback/" OUR_LOOPBACK_TARGET, root);
    char address[TAPE_TEXT_SIZE];
    read_text(group, "tpgt_1/address", 0, address, sizeof address);
    free(group);
    size_t length = strlen(address);
    return length > 0 && strncmp(device->address, address, length) == 0 &&
           device->address[length] == ':';
}

static bool is_on_a_local_iscsi_target(const char *root, const char *folder)
{
    const char *session = strstr(folder, "/session");
    if (!session) {
        return false;
    }
    char *class = alloc_format("%s/sys/class/iscsi_session/%.*s", root,
                               (int)strcspn(session + 1, "/"), session + 1);
    char name[TAPE_PATH_SIZE];
    read_text(class, "targetname", 0, name, sizeof name);
    char *target = alloc_format("%s" TARGET_CONFIGFS "/iscsi/%s", root, name);
    bool local = name[0] && access(target, F_OK) == 0;
    free(target);
    free(class);
    return local;
}

/* A machine that logs in to its own target sees each device twice, under one serial number. */
static bool is_own_export(const char *root, const char *folder, const struct tape_device *device)
{
    return is_on_our_loopback(root, device) || is_on_a_local_iscsi_target(root, folder);
}

static void add_device(struct tape_devices *devices, const char *link)
{
    char folder[PATH_MAX];
    struct tape_device device;
    if (!identify(link, folder, &device) || is_own_export(devices->root, folder, &device)) {
        return;
    }
    read_text(folder, "vendor", 0, device.vendor, sizeof device.vendor);
    read_text(folder, "model", 0, device.product, sizeof device.product);
    find_node(folder, device.is_changer ? "scsi_changer/sch*" : "scsi_tape/nst*", device.node);
    find_node(folder, "scsi_generic/sg*", device.generic);
    device.designators = read_attribute(folder, "vpd_pg83");
    devices->items = alloc_resize(devices->items, devices->count + 1, sizeof device);
    devices->items[devices->count++] = device;
}

static struct tape_device *find_path(const struct tape_devices *devices, const char *path)
{
    char folder[PATH_MAX];
    struct tape_device named;
    if (!identify_node(devices->root, path, folder, &named)) {
        return NULL;
    }
    /* udev gives a device and our export of it the same by-id name, which may lead to either. */
    bool own_export = named.serial[0] && is_own_export(devices->root, folder, &named);
    for (size_t i = 0; i < devices->count; i++) {
        struct tape_device *device = &devices->items[i];
        if (device->is_changer == named.is_changer &&
            (own_export ? strcmp(device->serial, named.serial)
                        : strcmp(device->address, named.address)) == 0) {
            return device;
        }
    }
    return NULL;
}

static void add_stable_name(struct tape_devices *devices, const char *link)
{
    struct tape_device *device = find_path(devices, link);
    if (device && !device->stable[0] &&
        (device->is_changer || strcmp(link + strlen(link) - strlen("-nst"), "-nst") == 0)) {
        text_copy(device->stable, sizeof device->stable, link + strlen(devices->root));
    }
}

static int by_version(const void *left, const void *right)
{
    return strverscmp(*(char *const *)left, *(char *const *)right);
}

static void visit(struct tape_devices *devices, const char *pattern,
                  void (*add)(struct tape_devices *devices, const char *link))
{
    char *full = alloc_format("%s%s", devices->root, pattern);
    glob_t links;
    if (glob(full, GLOB_NOSORT, NULL, &links) == 0) {
        qsort((void *)links.gl_pathv, links.gl_pathc, sizeof *links.gl_pathv, by_version);
        for (size_t i = 0; i < links.gl_pathc && devices->count < TAPE_DEVICE_LIMIT; i++) {
            add(devices, links.gl_pathv[i]);
        }
        globfree(&links);
    }
    free(full);
}

void tape_devices_scan(const char *root, struct tape_devices *devices)
{
    *devices = (struct tape_devices){.root = root};
    visit(devices, "/sys/bus/scsi/devices/[0-9]*", add_device);
    visit(devices, "/dev/tape/by-id/*", add_stable_name);
}

void tape_devices_free(struct tape_devices *devices)
{
    for (size_t i = 0; i < devices->count; i++) {
        buffer_free(&devices->items[i].designators);
    }
    free(devices->items);
    *devices = (struct tape_devices){0};
}

const struct tape_device *tape_devices_find_path(const struct tape_devices *devices,
                                                 const char *path)
{
    return find_path(devices, path);
}

bool tape_path_is_no_drive(const char *root, const char *path)
{
    char folder[PATH_MAX];
    struct tape_device device;
    return access(path, F_OK) == 0 &&
           (!identify_node(root, path, folder, &device) || device.is_changer);
}
