/* Commands and task management, and the order in which the user hears of their ends. */
#include "backends/iscsi/sessions.h"
#include "base/alloc.h"

#include <stdlib.h>

enum {
    COMMAND_LIMIT = 32,
    JOB_LIMIT = 2 * COMMAND_LIMIT, /* leaves room to abort each command */
};

struct iscsi_job *iscsi_job_new(struct iscsi_backend *self, enum job_kind kind, uint8_t nexus,
                                void *tag)
{
    struct iscsi_job *job = alloc_zeroed(1, sizeof *job);
    *job =
        (struct iscsi_job){.request.ended = &self->ended, .kind = kind, .tag = tag, .nexus = nexus};
    list_init(&job->request.node);
    list_append(&self->jobs, &job->node);
    return job;
}

void iscsi_job_end_soon(struct iscsi_backend *self, struct iscsi_job *job,
                        enum backend_outcome outcome)
{
    iscsi_request_end(&job->request, outcome);
    uplink_wake(self->sessions[0]->uplink);
}

static struct iscsi_session *open_session(const struct iscsi_backend *self, uint8_t nexus)
{
    struct iscsi_session *session = self->sessions[nexus];
    return session && uplink_state(session->uplink) == UPLINK_OPEN ? session : NULL;
}

void iscsi_job_send(struct iscsi_backend *self, struct iscsi_job *job,
                    const struct backend_command *command)
{
    struct iscsi_session *session = open_session(self, job->nexus);
    if (!session) {
        iscsi_job_end_soon(self, job, BACKEND_LOST);
        return;
    }
    iscsi_request_send(&job->request, session->uplink, self->settings.url.lun, command);
    session->unwritten = uplink_has_backlog(session->uplink);
    if (!job->request.uplink) {
        uplink_wake(session->uplink);
    }
}

static bool reaches_every_nexus(enum scsi_tmf function)
{
    return function == TMF_CLEAR_TASK_SET || function == TMF_LOGICAL_UNIT_RESET ||
           function == TMF_TARGET_RESET;
}

static size_t count_open(const struct iscsi_backend *self)
{
    size_t count = 0;
    LIST_EACH (job, &self->jobs, struct iscsi_job, node) {
        count += !job->told;
    }
    return count;
}

/* No command is sent while a reset is open: we could not tell whether the reset had ended it. */
bool iscsi_jobs_have_room(const struct iscsi_backend *self)
{
    LIST_EACH (job, &self->jobs, struct iscsi_job, node) {
        if (job->kind == JOB_TMF && !job->told && reaches_every_nexus(job->function)) {
            return false;
        }
    }
    return presence_is_usable(&self->presence) && count_open(self) < COMMAND_LIMIT;
}

static struct iscsi_job *find_command(const struct iscsi_backend *self, const void *tag)
{
    LIST_EACH (job, &self->jobs, struct iscsi_job, node) {
        if (job->kind == JOB_COMMAND && job->tag == tag && !job->told) {
            return job;
        }
    }
    return NULL;
}

/* Whether libiscsi still holds an unsent command in the scope of a TMF. The TMF would overtake it,
 * and be confirmed before the command began. */
static bool would_overtake(const struct iscsi_backend *self, enum scsi_tmf function, uint8_t nexus)
{
    for (size_t i = 0; i < ARRAY_LENGTH(self->sessions); i++) {
        if (self->sessions[i] && self->sessions[i]->unwritten &&
            (i == nexus || reaches_every_nexus(function))) {
            return true;
        }
    }
    return false;
}

bool iscsi_jobs_manage(struct iscsi_backend *self, const struct backend_function *tmf, void *tag)
{
    enum scsi_tmf function = tmf->function;
    bool has_subject = function == TMF_ABORT_TASK || function == TMF_QUERY_TASK;
    const struct iscsi_job *subject = has_subject ? find_command(self, tmf->subject) : NULL;
    subject = subject && subject->request.uplink ? subject : NULL;
    /* libiscsi has no QUERY TASK, and we know what is unanswered. */
    bool local = has_subject && (!subject || function == TMF_QUERY_TASK);
    uint8_t nexus = subject ? subject->nexus : tmf->nexus;
    if (!presence_is_usable(&self->presence) || count_open(self) >= JOB_LIMIT ||
        (!local && would_overtake(self, function, nexus))) {
        return false;
    }
    struct iscsi_job *job = iscsi_job_new(self, JOB_TMF, nexus, tag);
    job->function = function;
    job->subject = tmf->subject;
    struct iscsi_session *session = open_session(self, nexus);
    if (local) {
        job->request.result.response = subject ? TMF_SUCCEEDED : TMF_COMPLETE;
        iscsi_job_end_soon(self, job, BACKEND_ANSWERED);
    } else if (!session) {
        iscsi_job_end_soon(self, job, BACKEND_LOST);
    } else {
        iscsi_request_manage(&job->request, session->uplink, self->settings.url.lun, function,
                             subject ? &subject->request : NULL);
        uplink_wake(session->uplink);
    }
    return true;
}

static void tell(struct iscsi_backend *self, struct iscsi_job *job)
{
    list_remove(&job->request.node);
    job->told = true;
    backend_tell_done(&self->presence.backend, job->tag, &job->request.result);
}

static bool covers(const struct iscsi_job *tmf, const struct iscsi_job *job)
{
    if (job->kind != JOB_COMMAND || job->told) {
        return false;
    }
    switch (tmf->function) {
    case TMF_ABORT_TASK:
        return job->tag == tmf->subject;
    case TMF_ABORT_TASK_SET:
        return job->nexus == tmf->nexus;
    default:
        return reaches_every_nexus(tmf->function);
    }
}

/* A TMF's response covers only its own session: a command of another may still be on its way. So
 * each such session gets an ABORT TASK SET in turn, and the TMF ends after the last. */
static void finish_tmf(struct iscsi_backend *self, struct iscsi_job *tmf)
{
    struct backend_result *result = &tmf->request.result;
    tmf->confirmed |= result->outcome == BACKEND_ANSWERED && result->response == TMF_COMPLETE;
    const struct iscsi_job *elsewhere = NULL;
    LIST_EACH (job, &self->jobs, struct iscsi_job, node) {
        if (job == tmf || !tmf->confirmed) {
            break;
        }
        if (!covers(tmf, job)) {
            continue;
        }
        if (job->request.uplink && job->nexus != tmf->nexus) {
            elsewhere = job;
            continue;
        }
        if (job->request.uplink) {
            iscsi_request_withdraw(&job->request);
        }
        tell(self, job);
    }
    if (elsewhere) {
        struct uplink *uplink = self->sessions[elsewhere->nexus]->uplink;
        tmf->nexus = elsewhere->nexus;
        iscsi_request_manage(&tmf->request, uplink, self->settings.url.lun, TMF_ABORT_TASK_SET,
                             NULL);
        return;
    }
    if (tmf->confirmed) {
        *result = (struct backend_result){.outcome = BACKEND_ANSWERED, .response = TMF_COMPLETE};
    }
    tell(self, tmf);
}

void iscsi_jobs_tell(struct iscsi_backend *self)
{
    struct presence *presence = &self->presence;
    for (struct list *node; (node = list_take_first(&self->ended));) {
        struct iscsi_job *job = CONTAINER_OF(node, struct iscsi_job, request.node);
        const struct backend_result *result = &job->request.result;
        if (job->kind == JOB_TMF) {
            finish_tmf(self, job);
        } else if (job->kind == JOB_PROBE) {
            job->told = true;
            if (result->outcome != BACKEND_LOST && self->sessions[0]) {
                char *place =
                    alloc_format("iscsi://%s/%s/%u", uplink_portal(self->sessions[0]->uplink),
                                 self->settings.url.target, self->settings.url.lun);
                presence_found(presence, place, result);
                free(place);
            }
        } else if (presence_is_denied_by(presence, result)) {
            job->request.result = (struct backend_result){0};
            iscsi_request_end(&job->request, BACKEND_LOST);
            presence_lost(presence, "the target no longer has LUN %u", self->settings.url.lun);
        } else {
            tell(self, job);
        }
    }
}

void iscsi_jobs_sweep(struct iscsi_backend *self, bool all)
{
    LIST_EACH (job, &self->jobs, struct iscsi_job, node) {
        /* A write can end before libiscsi has sent all of its data. */
        const struct iscsi_session *session = self->sessions[job->nexus];
        bool in_use = session && job->request.task &&
                      job->request.task->xfer_dir == SCSI_XFER_WRITE &&
                      uplink_is_writing(session->uplink);
        if (all || (job->told && !in_use)) {
            iscsi_request_release(&job->request);
            list_remove(&job->node);
            free(job);
        }
    }
}
