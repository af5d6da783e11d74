/* What the plug-in and `adtgw lio` must agree on about our TCMU devices. */
#pragma once

#include "base/error.h"
#include "sysfs/tape_devices.h"

/* A backstore is ours if its name starts so. */
#define DEVICE_PREFIX "adtgw-"

/* The portal group of an iSCSI target that we make, and how the name of each of our links starts.
 */
#define OUR_ISCSI_GROUP "tpgt_4169"
#define OUR_LINK "adtgw"

/* A device's dev_config is DEVICE_SUBTYPE, a slash, its name, and the daemon's socket's absolute
 * path: adt/adtgw-main-0123456789abcdef/run/adtgw/handler.sock */
#define DEVICE_SUBTYPE "adt"

enum {
    DEVICE_NAME_SIZE = 96
};

/* A ring holds the kernel's own struct iovec, so a 32-bit program cannot serve a 64-bit kernel.
 * `kernel` is its name for its machine, such as "aarch64". */
bool devices_check_word_size(const char *kernel, size_t pointer_size, struct error *error);

/* The same for this program and the running kernel. */
bool devices_check_kernel(struct error *error);

/* For the plug-in as it is loaded: marks it as present until its process ends, and fails whatever
 * the last one left in the rings. tcmu-runner would end those commands with BUSY, to which hosts
 * respond by sending them again, moves included. When the process exits, hosts get BUSY. */
bool devices_take_charge(struct error *error);

/* What becomes of the commands that hosts send from now until a plug-in comes. One that waits with
 * nobody to end it hangs whatever removes its LUN or its session, a shutdown included. */
enum later_commands {
    LATER_COMMANDS_WAIT,     /* for a caller that will soon check again */
    LATER_COMMANDS_GET_BUSY, /* from the kernel; they have not run, so hosts may send them again */
};

/* Whether a plug-in is present. If none is, fails the commands in the rings, which nothing else
 * would ever end. They end with LIO's own sense, 02/08/00. */
bool devices_check_served(enum later_commands later);
