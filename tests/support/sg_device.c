#include "tests/support/sg_device.h"

#include "base/alloc.h"
#include "tests/support/rig.h"

#include <stdio.h>
#include <stdlib.h>

struct sg_device *sg_attach(const char *url, const char *name)
{
    struct sg_device *device = test_keep(alloc_zeroed(1, sizeof *device), free);
    device->path = test_path(test_format("%s.sg", name));
    device->relay = process_start("sg_relay %s %s " RIG_INITIATOR "%s", device->path, url, name);
    process_wait_for(device->relay, "ready on ");
    return device;
}

struct process *sg_start(const char *format, ...)
{
    char command[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    return process_start("env LD_PRELOAD=%s/sg_shim.so %s", getenv("ADTGW_BIN_DIR"), command);
}

const char *sg_mtx(const struct sg_device *device, const char *arguments)
{
    struct process *mtx = sg_start("mtx -f %s %s", device->path, arguments);
    if (process_finish(mtx) != 0) {
        fail_msg("mtx %s failed:\n%s", arguments, process_log(mtx));
    }
    return process_output(mtx);
}
