#include "handlers/lio/drive_watch.h"

#include "base/clock.h"
#include "base/file.h"
#include "sysfs/tape_devices.h"

#include <stdlib.h>
#include <string.h>

/* How long after the kernel's event udev may take to name a device. */
#define UDEV_TIMEOUT (20 * SECOND)

enum {
    COUNT_LIMIT = 64
};

/* Keeps `now`, and owns it from here on. True if it differs from what was kept before. */
static bool replace(struct buffer *kept, struct buffer now)
{
    bool differs = now.length != kept->length ||
                   (now.length > 0 && memcmp(now.data, kept->data, now.length) != 0);
    buffer_free(kept);
    *kept = now;
    return differs;
}

static void describe(const struct tape_device *device, struct buffer *out)
{
    if (device && !device->is_changer) {
        buffer_format(out, "%s %llu %s %s %s", device->address, (unsigned long long)device->arrival,
                      device->serial, device->node, device->stable);
    }
    buffer_format(out, ";");
}

static struct buffer describe_all(const struct config *config)
{
    struct tape_devices devices = {0};
    struct buffer now = {0};
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        if (config_exports_drives(library) && !devices.root) {
            tape_devices_scan("", &devices);
        }
        for (size_t j = 0; devices.root && j < library->drives.count; j++) {
            describe(tape_devices_find_path(&devices, library->drives.paths[j]), &now);
        }
    }
    for (size_t i = 0; i < devices.count; i++) {
        if (!devices.items[i].is_changer) {
            describe(&devices.items[i], &now);
        }
    }
    tape_devices_free(&devices);
    return now;
}

bool drives_have_changed(struct drive_watch *watch, const struct config *config, uint64_t now)
{
    struct buffer count = {0};
    struct error ignored;
    bool counted = file_read("/sys/kernel/uevent_seqnum", COUNT_LIMIT, &count, &ignored) == FILE_OK;
    if (replace(&watch->event_count, count) || !counted) {
        watch->alert_until = now + UDEV_TIMEOUT;
    }
    return now < watch->alert_until && replace(&watch->seen, describe_all(config));
}

void drive_watch_free(struct drive_watch *watch)
{
    buffer_free(&watch->event_count);
    buffer_free(&watch->seen);
}

static void log_drive(const char *library, const json_t *drive)
{
    if (json_is_true(json_object_get(drive, "exported"))) {
        log_info("library %s: %s is exported at LUN %d", library,
                 json_string_value(json_object_get(drive, "device")),
                 (int)json_integer_value(json_object_get(drive, "lun")));
    } else {
        log_warning("library %s: a drive is not exported: %s", library,
                    json_string_value(json_object_get(drive, "reason")));
    }
}

void drives_announce(struct channel *channel, const json_t *before, json_t *all)
{
    const char *library;
    json_t *drives;
    json_object_foreach (all, library, drives) {
        for (size_t i = 0; i < json_array_size(drives); i++) {
            const json_t *drive = json_array_get(drives, i);
            if (!json_equal(drive, json_array_get(json_object_get(before, library), i))) {
                log_drive(library, drive);
            }
        }
        json_t *message = json_pack("{s:s, s:O}", "library", library, "drives", drives);
        char *text = json_dumps(message, JSON_COMPACT);
        channel_send(channel, &(struct handler_message){
                                  .type = HANDLER_DRIVES, .data = text, .length = strlen(text)});
        free(text);
        json_decref(message);
    }
}
