/* From the path that an admin gave to the open SCSI generic node of a changer. */
#pragma once

#include "base/error.h"

#include <stdint.h>

enum {
    SG_PATH_SIZE = 32,
    SG_IDENTITY_SIZE = 256,
};

struct sg_node {
    int descriptor; /* read() does not block */
    char path[SG_PATH_SIZE];
    uint32_t transfer_limit;
    /* Vendor, model and serial number; empty for a changer that has no serial number. */
    char identity[SG_IDENTITY_SIZE];
};

/* Blocks. `node->identity` is that of the changer which `port` led to before, or empty. The kernel
 * gives its numbers to whatever comes first, so a port that is no link follows that changer to any
 * number, and refuses others. Nothing but a changer's node is opened. */
bool sg_node_open(const char *port, struct sg_node *node, struct error *error);

/* False once the device has been removed. */
bool sg_node_is_attached(const struct sg_node *node);
