/* A command or a function on its way from the link to the real changer, and its answer back. */
#pragma once

#include "backends/backend.h"
#include "base/list.h"
#include "simulator/changer/observer.h"

enum relay_job_state {
    RELAY_JOB_RECEIVING, /* its data-out */
    RELAY_JOB_QUEUED,
    RELAY_JOB_SENT,
};

struct relay_job {
    struct list node;
    const struct observer *observer;
    struct adt_task *task; /* NULL if nobody on the link waits for it */
    enum relay_job_state state;
    uint8_t nexus_id;
    uint64_t number; /* of a command; 0 for a function */
    struct adt_command command;
    struct buffer data_out;
    enum scsi_tmf function;
    uint64_t subject; /* a command's number */
};

/* Joins the end of `jobs`. */
struct relay_job *relay_job_new(struct list *jobs, const struct observer *observer,
                                struct adt_task *task, uint8_t nexus_id);
void relay_job_free(struct relay_job *job);

/* False if the back end will not take it now. */
bool relay_job_send(struct list *jobs, struct relay_job *job, struct backend *backend);

/* Each of these ends the job, and frees it. */
void relay_job_finish(struct list *jobs, struct relay_job *job,
                      const struct backend_result *result);
void relay_job_refuse(struct relay_job *job, enum scsi_sense sense);
/* The link has one LUN, whatever others the real target has. */
void relay_job_answer_for_luns(struct relay_job *job, uint8_t lun);
