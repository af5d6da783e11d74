/* A config that `adtgw init` has yet to write. */
#pragma once

#include "config/config.h"

enum draft_drives {
    DRAFT_NO_DRIVES,
    DRAFT_AUTO_DRIVES,
    DRAFT_LISTED_DRIVES,
    DRAFT_POSSIBLE_DRIVES, /* the admin must pick them, and put them in order */
};

struct draft_library {
    char port[CONFIG_PATH_SIZE];
    char model[CONFIG_NAME_SIZE]; /* for a comment; may be empty */
    enum draft_drives drives;
    struct buffer drive_list;
};

struct draft_host {
    char name[CONFIG_LABEL_SIZE];
    struct config_name initiator;
    char secret[CONFIG_WINDOWS_SECRET + 1];
};

/* Start from {0}. */
struct draft {
    enum config_frontend frontend;
    struct draft_library *libraries;
    size_t library_count;
    struct draft_host *hosts;
    size_t host_count;
};

/* Valid until the next one is added. */
struct draft_library *draft_add_library(struct draft *draft, const char *port);

/* Names the host after `initiator`, and gives it a fresh secret. */
bool draft_add_host(struct draft *draft, const char *initiator, struct error *error);

bool draft_has_drives(const struct draft *draft);

/* Appends the config file. */
void draft_write(const struct draft *draft, struct buffer *out);

void draft_free(struct draft *draft);
