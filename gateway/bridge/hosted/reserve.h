/* Reservations in hosted mode. The rules are in scsi/reservation.h; this adds the hosts, and the
 * promise of APTPL: a change is on the disk before anyone can see it. */
#pragma once

#include "gateway/bridge/hosts/task.h"

enum {
    PERSISTENT_PARAMETERS_SIZE = 24
};

struct reserve {
    struct mode *mode;
    struct saved_file *file;
    /* Reservation commands run one at a time, in order. Those here wait for the disk. */
    struct list waiting;
    /* The command whose result is being written. It outlives its task: once the disk has the
     * change, memory must have it too. */
    struct {
        struct list task; /* holds the task, until that is aborted */
        struct nexus_name sender;
        uint8_t cdb[SCSI_CDB_SIZE];
        uint8_t parameters[PERSISTENT_PARAMETERS_SIZE];
    } saving;
};

void reserve_init(struct reserve *reserve, struct mode *mode, struct saved_file *file);
void reserve_load(struct reserve *reserve);

/* The conflict check. False means that the task has ended. */
bool reserve_admit(const struct reserve *reserve, struct task *task);

/* Serves a command for which reservations_serve() holds. */
void reserve_serve(struct reserve *reserve, struct task *task);

/* The write that a command was waiting for has ended. */
void reserve_saved(struct reserve *reserve, bool durable);
