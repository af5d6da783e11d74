/* A stand-in for /dev/sgN, on which the real mtx and sg3_utils run with no kernel driver. Its iSCSI
 * session stays logged in from one run to the next, and takes no unit attention by itself. */
#pragma once

#include "tests/support/process.h"

struct sg_device {
    const char *path;
    struct process *relay;
};

/* Logs in to iscsi://HOST:PORT/TARGET/LUN as the host `name`. Programs see it as LUN 0. */
struct sg_device *sg_attach(const char *url, const char *name);

/* As process_start(), for a program that is to use such a device. */
PRINTF_LIKE(1) struct process *sg_start(const char *format, ...);

/* Runs `mtx -f DEVICE arguments`, which must exit with 0, and returns its standard output. */
const char *sg_mtx(const struct sg_device *device, const char *arguments);
