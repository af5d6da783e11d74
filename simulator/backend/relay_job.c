#include "simulator/backend/relay_job.h"

#include "base/alloc.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"

#include <stdlib.h>
#include <string.h>

enum {
    LOCAL_ANSWER_SIZE = 64
};

struct relay_job *relay_job_new(struct list *jobs, const struct observer *observer,
                                struct adt_task *task, uint8_t nexus_id)
{
    struct relay_job *job = alloc_zeroed(1, sizeof *job);
    *job = (struct relay_job){
        .observer = observer, .task = task, .state = RELAY_JOB_QUEUED, .nexus_id = nexus_id};
    list_append(jobs, &job->node);
    if (task) {
        adt_task_set_context(task, job);
    }
    return job;
}

void relay_job_free(struct relay_job *job)
{
    list_remove(&job->node);
    buffer_free(&job->data_out);
    free(job);
}

static bool send_command(struct relay_job *job, struct backend *backend)
{
    const uint8_t *cdb = job->command.cdb;
    struct backend_command command = {.nexus = job->nexus_id,
                                      .data_out = job->data_out.data,
                                      .data_out_length = (uint32_t)job->data_out.length};
    memcpy(command.cdb, cdb, sizeof command.cdb);
    /* The Request IU has no direction, so a command that we do not know is taken to read. */
    if (cdb_info(cdb[0])->direction == DIRECTION_UNKNOWN) {
        command.data_in_limit = job->command.allocation_length;
    } else if (cdb_info(cdb[0])->direction == DIRECTION_IN) {
        command.data_in_limit = cdb_transfer_length(cdb);
    }
    return backend_send(backend, &command, job);
}

bool relay_job_send(struct list *jobs, struct relay_job *job, struct backend *backend)
{
    struct backend_function function = {.nexus = job->nexus_id, .function = job->function};
    LIST_EACH (other, jobs, struct relay_job, node) {
        if (other->number != 0 && other->number == job->subject) {
            function.subject = other;
        }
    }
    bool taken = job->number ? send_command(job, backend) : backend_manage(backend, &function, job);
    job->state = taken ? RELAY_JOB_SENT : RELAY_JOB_QUEUED;
    return taken;
}

static void complete(struct relay_job *job, const struct adt_completion *completion)
{
    if (job->task) {
        OBSERVE(job->observer, answer, job->number, completion);
        adt_task_complete(job->task, completion);
    }
    relay_job_free(job);
}

static void respond(struct relay_job *job, enum scsi_tmf_response response)
{
    if (job->task) {
        adt_task_tmf_done(job->task, response);
    }
    relay_job_free(job);
}

static void terminate(struct relay_job *job)
{
    if (job->task) {
        adt_task_terminate(job->task);
    }
    relay_job_free(job);
}

void relay_job_refuse(struct relay_job *job, enum scsi_sense sense)
{
    uint8_t data[SENSE_FIXED_SIZE];
    struct writer out = writer_of(data, sizeof data);
    sense_write_fixed(&out, sense);
    if (job->number == 0) {
        respond(job, TMF_REJECTED);
    } else {
        complete(job, &(struct adt_completion){.status = STATUS_CHECK_CONDITION,
                                               .sense = data,
                                               .sense_length = writer_stored(&out)});
    }
}

void relay_job_answer_for_luns(struct relay_job *job, uint8_t lun)
{
    const uint8_t *cdb = job->command.cdb;
    uint8_t data[LOCAL_ANSWER_SIZE];
    struct writer out = writer_of(data, MIN(sizeof data, cdb_transfer_length(cdb)));
    struct scsi_outcome outcome = cdb[0] == OP_REPORT_LUNS ? report_luns_answer(cdb, &lun, 1, &out)
                                                           : absent_unit_answer(cdb, &out);
    if (outcome.status == STATUS_GOOD) {
        complete(job, &(struct adt_completion){.data_in = data,
                                               .data_in_length = (uint32_t)writer_stored(&out)});
    } else {
        relay_job_refuse(job, outcome.sense);
    }
}

static bool is_aborted_by(const struct relay_job *command, const struct relay_job *function)
{
    switch (function->function) {
    case TMF_ABORT_TASK:
        return command->number == function->subject;
    case TMF_ABORT_TASK_SET:
        return command->nexus_id == function->nexus_id;
    case TMF_CLEAR_ACA:
        return false;
    default:
        return true;
    }
}

/* The back end has aborted the commands that it held. If an earlier command was sent to it only
 * after the TMF, that command still runs, so the TMF is rejected. */
static void finish_function(struct list *jobs, struct relay_job *function,
                            enum scsi_tmf_response response)
{
    LIST_EACH (earlier, jobs, struct relay_job, node) {
        if (earlier == function || response != TMF_COMPLETE) {
            break;
        }
        if (earlier->number == 0 || !is_aborted_by(earlier, function)) {
            continue;
        }
        if (earlier->state == RELAY_JOB_SENT) {
            response = TMF_REJECTED;
        } else {
            terminate(earlier);
        }
    }
    respond(function, response);
}

void relay_job_finish(struct list *jobs, struct relay_job *job, const struct backend_result *result)
{
    if (result->outcome == BACKEND_ABORTED && job->number != 0) {
        terminate(job);
    } else if (result->outcome != BACKEND_ANSWERED) {
        relay_job_refuse(job, SENSE_LINK_FAILURE);
    } else if (job->number == 0) {
        finish_function(jobs, job, result->response);
    } else {
        complete(job, &(struct adt_completion){.status = result->status,
                                               .sense = result->sense,
                                               .sense_length = result->sense_length,
                                               .data_in = result->data_in,
                                               .data_in_length = result->data_in_length});
    }
}
