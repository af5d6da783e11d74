/* The LUN of each drive of each library. The table is saved, so that a LUN depends neither on the
 * robot being there to ask nor on which drives are plugged in. */
#pragma once

#include "base/list.h"
#include "config/config.h"
#include "handlers/tcmu/device.h"
#include "handlers/tcmu/protocol.h"
#include "sysfs/tape_devices.h"

#define LUN_TABLE_PATH "/var/lib/adtgw-lio/drives"

enum {
    UNKNOWN = -1,
    IDENTIFIER_LIMIT = 128, /* SMC-3 allows 64 bytes */
};

/* A HANDLER_REPORT. All zeros stand for a robot that has not been asked. */
struct robot_report {
    enum robot_answer answer;
    uint32_t bay;
    struct buffer bytes;
};

struct lun_entry {
    struct list node;
    char library[CONFIG_LABEL_SIZE];
    char path[CONFIG_PATH_SIZE]; /* as `drives` lists it; empty under auto */
    uint8_t identifier[IDENTIFIER_LIMIT];
    size_t identifier_length; /* 0 until the drive's identity is known */
    int element;              /* this and the next two may be UNKNOWN */
    int index;                /* in the robot's order, as mtx counts */
    int lun;
    bool retired; /* the robot no longer lists the element; only the LUN is kept */

    /* Not saved. */
    bool current;                     /* the identifier is from the present report or list */
    const struct tape_device *device; /* NULL if the drive is not exported */
    char backstore[DEVICE_NAME_SIZE];
    struct error reason; /* why it is not */
};

/* Makes the entries those that the config and the robots call for. `reports` has one for each
 * library. New entries have no LUN yet. */
void lun_table_update(struct list *entries, const struct config *config,
                      const struct robot_report *reports, const struct tape_devices *devices);

/* Whether a listed path is one that the kernel hands out anew at each boot, such as /dev/nst0. It
 * stands for the drive that it first led to. */
bool drive_path_is_unstable(const char *path);

/* ---- lun_table_file.c ------------------------------------------------------------------------ */

/* Fills the empty list. A missing file has no entries; so has a damaged one, but that is false. */
bool lun_table_load(struct list *entries, const char *path, struct error *error);

/* Writes only what differs. A damaged file is first moved to PATH.damaged. */
bool lun_table_save(const struct list *entries, const char *path, struct error *error);

void lun_table_free(struct list *entries);
