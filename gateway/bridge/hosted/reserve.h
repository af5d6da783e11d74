/* Reservations in hosted mode. The rules are in scsi/reservation.h; this adds the hosts, and the
 * promise of APTPL: a change is on the disk before anyone can see it. */
#pragma once

#include "base/list.h"
#include "scsi/reservation.h"

struct bridge;
struct task;

enum {
    PERSISTENT_PARAMETERS_SIZE = 24
};

struct hosted_reservations {
    struct reservations state;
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

void reserve_init(struct hosted_reservations *reservations);
void reserve_free(struct hosted_reservations *reservations);
void reserve_load(struct bridge *bridge);

/* The conflict check. False means that the task has ended. */
bool reserve_admit(struct task *task);

/* Serves a command for which reservations_serve() holds. */
void reserve_serve(struct task *task);

/* The write that a command was waiting for has ended. */
void reserve_saved(struct bridge *bridge, bool durable);
void reserve_tick(struct bridge *bridge);
