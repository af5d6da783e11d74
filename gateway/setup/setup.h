/* The steps of `adtgw init`: discover this machine's devices, draft a config, and save it. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "config/config.h"

#include <jansson.h>
#include <stdio.h>

/* ---- draft.c --------------------------------------------------------------------------------- */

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

/* ---- discovery.c ----------------------------------------------------------------------------- */

struct discovery {
    const char *root; /* of the file system: "" but in tests */
    FILE *notes;      /* is told of each finding */
    /* The running gateway's status, or NULL. A changer that it serves is not asked, because a
     * command could take a unit attention that its hosts must get. */
    const json_t *running;
    bool (*ask)(const char *device, struct buffer *report,
                struct error *error); /* see robot.c below */
};

/* Adds each changer to `draft`, with its drives, and picks the front end. Libraries that are in
 * `draft` already are offered the drives that no changer names. */
void discover_machine(const struct discovery *discovery, struct draft *draft);

/* ---- robot.c --------------------------------------------------------------------------------- */

/* Fills the empty `report` with the drives' element status under DVCID, and leaves it empty if the
 * changer refuses that. False if the changer could not be asked. */
bool robot_ask_for_drives(const char *device, struct buffer *report, struct error *error);

/* ---- save.c ---------------------------------------------------------------------------------- */

/* config/adtgw.conf, as the package installs it. */
extern const char *const setup_sample;

/* Writes `draft` to `path` if that is missing, empty, the sample, or the same draft less its hosts.
 * The file keeps its owner and group, and other users cannot read it if it holds a secret. */
bool setup_save(const struct draft *draft, const char *path, struct error *error);
