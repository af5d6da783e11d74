/* The TCMU devices that a configuration calls for. A TCMU command does not say who sent it, so each
 * library, target port and initiator gets a device of its own. The daemon and `adtgw lio` both
 * derive this list, and so need to exchange only a device's name. */
#pragma once

#include "config/config.h"
#include "handlers/tcmu/device.h"

enum {
    EXPORT_LIMIT = 512
};

/* The pointers lead into the configuration. */
struct lio_export {
    /* The prefix, the library, and a digest of what the device stands for. The full names would not
     * fit in the 255 bytes of a dev_config. */
    char device[DEVICE_NAME_SIZE];
    const struct config_library *library;
    const struct config_name *target;
    const struct config_name *initiator;
    const struct config_host *host; /* NULL on the loopback fabric */
};

/* Whether the initiator also gets the library's tape drives. The loopback fabric's has them
 * already. */
bool export_has_drives(const struct lio_export *item);

struct lio_exports {
    struct lio_export *items;
    size_t count;
};

/* Disabled libraries are listed too. False if there are more than EXPORT_LIMIT; the list then holds
 * the first of them. Free it either way. */
bool exports_list(const struct config *config, struct lio_exports *exports);
void exports_free(struct lio_exports *exports);

/* NULL if no device has the name in those `length` bytes. */
const struct lio_export *exports_find(const struct lio_exports *exports, const void *device,
                                      size_t length);
