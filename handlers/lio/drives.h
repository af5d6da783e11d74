/* Which of this machine's tape drives are exported, and at which LUNs. */
#pragma once

#include "handlers/lio/lun_table.h"
#include "handlers/lio/tree.h"

#include <jansson.h>

/* The owner fills in the first four fields, and calls drives_open(). */
struct lio_drives {
    const struct config *config;
    const struct robot_report *reports; /* one for each library */
    uint64_t enabled;                   /* bit N: hosts see library N's changer */
    bool patient;                       /* a robot that has not been asked may yet be */

    struct tape_devices devices;
    struct list luns;
    char boot[TAPE_TEXT_SIZE];
    bool waiting;         /* for a robot, being patient */
    struct error trouble; /* the first thing that is not as the config asks, and may be retried */
};

/* Reads the machine and the saved entries. `root` is that of the file system: "" but in tests. */
void drives_open(struct lio_drives *drives, const char *root);
void drives_close(struct lio_drives *drives);

/* Gives each entry its device or a reason, and a LUN. False, with the remedy, if a drive that hosts
 * have now would have to give up its LUN. */
bool drives_settle(struct lio_drives *drives, const struct list *found, struct error *error);

/* The kernel has refused that backstore or, with NULL, all of them. */
void drives_give_up(struct lio_drives *drives, const char *backstore, const char *reason);

/* Keeps only the first. */
PRINTF_LIKE(2) void drives_note_trouble(struct lio_drives *drives, const char *format, ...);

/* A failure becomes the trouble. */
void drives_save(struct lio_drives *drives);

/* A new array, as tcmu_server_drives() describes it. */
json_t *drives_status(const struct lio_drives *drives, const struct config_library *library);

/* What pscsi's `control` takes for a device, for free(). */
char *drive_control(unsigned host, unsigned channel, unsigned target, unsigned lun);

/* ---- drive_luns.c -------------------------------------------------------------------------- */

/* The last part of drives_settle(). */
bool drives_number(struct lio_drives *drives, const struct list *found, struct error *error);
