/* This machine's tape drives and changers, as sysfs describes them. No command is sent to any, and
 * any user may ask. */
#pragma once

#include "base/buffer.h"

#include <stdbool.h>

enum {
    TAPE_DEVICE_LIMIT = 1024, /* further devices are not listed */
    TAPE_TEXT_SIZE = 64,
    TAPE_PATH_SIZE = 288,
};

/* Texts are printable ASCII, and empty where the machine does not know. */
struct tape_device {
    bool is_changer;
    unsigned host, channel, target, lun;
    char address[TAPE_TEXT_SIZE]; /* those four, as in "2:0:0:1" */
    uint64_t arrival;             /* differs once the device has gone and come back */
    char vendor[TAPE_TEXT_SIZE];
    char product[TAPE_TEXT_SIZE];
    char serial[TAPE_TEXT_SIZE];
    char node[TAPE_TEXT_SIZE];    /* /dev/nstN or /dev/schN */
    char generic[TAPE_TEXT_SIZE]; /* /dev/sgN */
    char stable[TAPE_PATH_SIZE];  /* udev's name in /dev/tape/by-id; a drive's does not rewind */
    struct buffer designators;    /* VPD page 83h */
};

struct tape_devices {
    const char *root;
    struct tape_device *items;
    size_t count;
};

/* Lists them by address, less what this machine's own LIO exports back to it. `root` is that of the
 * file system: "" but in tests. */
void tape_devices_scan(const char *root, struct tape_devices *devices);
void tape_devices_free(struct tape_devices *devices);

/* The device that a node, or a link to one, leads to; NULL if it is none of them. */
const struct tape_device *tape_devices_find_path(const struct tape_devices *devices,
                                                 const char *path);

/* Whether `path` exists and is something other than a tape drive. */
bool tape_path_is_no_drive(const char *root, const char *path);

/* ---- drive_match.c: the identifier that a robot gives a drive element, under DVCID ---------- */

/* The serial number in an identifier, or its bytes in hex. Empty if the identifier is blank. */
void drive_identifier_serial(const uint8_t *identifier, size_t length, char serial[TAPE_TEXT_SIZE]);

/* Whether `device` is a drive that bears the identifier. */
bool drive_bears(const struct tape_device *device, const uint8_t *identifier, size_t length);

/* How many drives bear it. `*drive` is the first of them, or NULL. */
size_t tape_devices_match(const struct tape_devices *devices, const uint8_t *identifier,
                          size_t length, const struct tape_device **drive);

/* ---- This machine's own exports -------------------------------------------------------------- */

/* Where this machine's own exports can be told from its real devices. */
#define TARGET_CONFIGFS "/sys/kernel/config/target"
#define OUR_LOOPBACK_TARGET "naa.5001405ad7694169"
