/* From the path that an admin gave to the open SCSI generic node of a changer. */
#pragma once

#include "config/config.h"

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

struct sg_search {
    char port[CONFIG_PATH_SIZE];
    /* Of the changer that the port led to before, or empty. The kernel gives its numbers to
     * whatever comes first, so a port that is no link follows that changer, and refuses others. */
    char identity[SG_IDENTITY_SIZE];
    /* Ours. If this machine logs in to one, it has a second device with the changer's identity. */
    struct config_name targets[CONFIG_LIST_LIMIT];
};

/* Blocks. Nothing but a changer's node is opened. */
bool sg_node_open(const struct sg_search *search, struct sg_node *node, struct error *error);

/* False once the device has been removed. */
bool sg_node_is_attached(const struct sg_node *node);
