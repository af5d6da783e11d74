/* The inside of the iSCSI back end: a session for each nexus, and the jobs that are open on them.
 */
#pragma once

#include "backends/backend.h"
#include "backends/iscsi/uplink.h"
#include "backends/presence.h"
#include "base/list.h"

/* One command or TMF in libiscsi's hands. Start from {0}, with `node` initialized. */
struct iscsi_request {
    /* Joins `ended` when libiscsi lets go. Its callbacks do no more, since they may not call it. */
    struct list node;
    struct list *ended;
    struct uplink *uplink; /* NULL unless libiscsi holds the request */
    struct backend_result result;

    struct scsi_task *task; /* NULL for a TMF */
    uint8_t *data;
};

enum job_kind {
    JOB_PROBE,
    JOB_COMMAND,
    JOB_TMF,
    JOB_OPEN,
    JOB_CLOSE,
};

struct iscsi_session {
    struct iscsi_backend *backend;
    struct uplink *uplink;
    uint8_t nexus;
    bool unwritten; /* libiscsi may hold a command that the target has not been sent */
};

/* One call of backend.h, until its `done`. */
struct iscsi_job {
    struct list node;
    struct iscsi_request request;
    enum job_kind kind;
    void *tag;
    uint8_t nexus;
    bool told;

    enum scsi_tmf function;
    void *subject;
    bool confirmed; /* the TMF is complete, and now goes round the other sessions */
};

struct iscsi_backend {
    struct presence presence;
    struct login_settings settings;
    uint64_t salt; /* of every ISID */
    struct iscsi_session *sessions[BACKEND_NEXUS_LIMIT + 1];
    struct list jobs;  /* in order of their calls */
    struct list ended; /* their requests, in order of their endings */
};

/* ---- jobs.c -------------------------------------------------------------------------------- */

struct iscsi_job *iscsi_job_new(struct iscsi_backend *self, enum job_kind kind, uint8_t nexus,
                                void *tag);

/* Ends a job that needs nothing of the target. Its `done` comes from the loop. */
void iscsi_job_end_soon(struct iscsi_backend *self, struct iscsi_job *job,
                        enum backend_outcome outcome);

void iscsi_job_send(struct iscsi_backend *self, struct iscsi_job *job,
                    const struct backend_command *command);

/* The calls of backend.h. */
bool iscsi_jobs_have_room(const struct iscsi_backend *self);
bool iscsi_jobs_manage(struct iscsi_backend *self, const struct backend_function *tmf, void *tag);

/* Gives each job that has ended its `done`. May take the back end down. */
void iscsi_jobs_tell(struct iscsi_backend *self);

/* Frees the jobs that libiscsi has done with; with `all`, once every session is closed, the rest.
 */
void iscsi_jobs_sweep(struct iscsi_backend *self, bool all);

/* ---- request.c ------------------------------------------------------------------------------- */

void iscsi_request_send(struct iscsi_request *request, struct uplink *uplink, uint8_t lun,
                        const struct backend_command *command);

/* `subject`, for ABORT TASK, is a command that has been written. Not for QUERY TASK. */
void iscsi_request_manage(struct iscsi_request *request, struct uplink *uplink, uint8_t lun,
                          enum scsi_tmf function, const struct iscsi_request *subject);

/* Ends a request that libiscsi does not hold. */
void iscsi_request_end(struct iscsi_request *request, enum backend_outcome outcome);

/* Takes back a command that has been written, and that the target will not answer. */
void iscsi_request_withdraw(struct iscsi_request *request);

void iscsi_request_release(struct iscsi_request *request);
