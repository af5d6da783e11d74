/* Reservations in hosted mode. The rules are in scsi/reservation.h; this adds the hosts, and the
 * promise of APTPL: a change is on the disk before anyone can see it. */
#pragma once

#include "bridge/hosts/task.h"

enum {
    PERSISTENT_PARAMETERS_SIZE = 24
};

struct reserve {
    struct mode *mode;
    struct saved_file *file;
    /* Each PREEMPT AND ABORT that has taken effect, while a command that it ended may yet begin. */
    struct list aborting;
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

/* Serves a command for which reservations_serve() holds. These run one at a time, in order. */
void reserve_serve(struct reserve *reserve, struct task *task);

/* The write that a command was waiting for has ended. */
void reserve_saved(struct reserve *reserve, bool durable);

void reserve_settle(struct reserve *reserve);
void reserve_observe(struct reserve *reserve, const struct request *request,
                     const struct backend_result *result);

/* Ends every reservation and registration, and tells their hosts. No write may be under way. */
void reserve_clear(struct reserve *reserve);
