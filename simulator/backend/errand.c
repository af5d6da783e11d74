#include "simulator/backend/errand.h"

#include "base/alloc.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"

#include <stdlib.h>
#include <string.h>

enum {
    LOCAL_ANSWER_SIZE = 64
};

struct errand *errand_new(struct list *errands, const struct observer *observer,
                          struct adt_task *task, uint8_t nexus_id)
{
    struct errand *errand = alloc_zeroed(1, sizeof *errand);
    *errand = (struct errand){
        .observer = observer, .task = task, .state = ERRAND_QUEUED, .nexus_id = nexus_id};
    list_append(errands, &errand->node);
    if (task) {
        adt_task_set_context(task, errand);
    }
    return errand;
}

void errand_free(struct errand *errand)
{
    list_remove(&errand->node);
    buffer_free(&errand->data_out);
    free(errand);
}

static bool send_command(struct errand *errand, struct backend *backend)
{
    const uint8_t *cdb = errand->command.cdb;
    struct backend_command command = {.nexus = errand->nexus_id,
                                      .data_out = errand->data_out.data,
                                      .data_out_length = (uint32_t)errand->data_out.length};
    memcpy(command.cdb, cdb, sizeof command.cdb);
    /* The Request IU has no direction, so a command that we do not know is taken to read. */
    if (cdb_info(cdb[0])->direction == DIRECTION_UNKNOWN) {
        command.data_in_limit = errand->command.allocation_length;
    } else if (cdb_info(cdb[0])->direction == DIRECTION_IN) {
        command.data_in_limit = cdb_transfer_length(cdb);
    }
    return backend_send(backend, &command, errand);
}

bool errand_send(struct list *errands, struct errand *errand, struct backend *backend)
{
    struct backend_function function = {.nexus = errand->nexus_id, .function = errand->function};
    LIST_EACH (other, errands, struct errand, node) {
        if (other->number != 0 && other->number == errand->subject) {
            function.subject = other;
        }
    }
    bool taken =
        errand->number ? send_command(errand, backend) : backend_manage(backend, &function, errand);
    errand->state = taken ? ERRAND_SENT : ERRAND_QUEUED;
    return taken;
}

static void complete(struct errand *errand, const struct adt_completion *completion)
{
    if (errand->task) {
        OBSERVE(errand->observer, answer, errand->number, completion);
        adt_task_complete(errand->task, completion);
    }
    errand_free(errand);
}

static void respond(struct errand *errand, enum scsi_tmf_response response)
{
    if (errand->task) {
        adt_task_function_done(errand->task, response);
    }
    errand_free(errand);
}

static void terminate(struct errand *errand)
{
    if (errand->task) {
        adt_task_terminate(errand->task);
    }
    errand_free(errand);
}

void errand_refuse(struct errand *errand, enum scsi_sense sense)
{
    uint8_t data[SENSE_FIXED_SIZE];
    struct writer out = writer_of(data, sizeof data);
    sense_write_fixed(&out, sense);
    if (errand->number == 0) {
        respond(errand, TMF_REJECTED);
    } else {
        complete(errand, &(struct adt_completion){.status = STATUS_CHECK_CONDITION,
                                                  .sense = data,
                                                  .sense_length = writer_stored(&out)});
    }
}

void errand_answer_for_luns(struct errand *errand, uint8_t lun)
{
    const uint8_t *cdb = errand->command.cdb;
    uint8_t data[LOCAL_ANSWER_SIZE];
    struct writer out = writer_of(data, MIN(sizeof data, cdb_transfer_length(cdb)));
    struct scsi_outcome outcome = cdb[0] == OP_REPORT_LUNS ? report_luns_answer(cdb, &lun, 1, &out)
                                                           : absent_unit_answer(cdb, &out);
    if (outcome.status == STATUS_GOOD) {
        complete(errand, &(struct adt_completion){.data_in = data,
                                                  .data_in_length = (uint32_t)writer_stored(&out)});
    } else {
        errand_refuse(errand, outcome.sense);
    }
}

static bool is_aborted_by(const struct errand *command, const struct errand *function)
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

/* The back end has ended the commands that it had. One that it got only later is not ended. */
static void finish_function(struct list *errands, struct errand *function,
                            enum scsi_tmf_response response)
{
    LIST_EACH (earlier, errands, struct errand, node) {
        if (earlier == function || response != TMF_COMPLETE) {
            break;
        }
        if (earlier->number == 0 || !is_aborted_by(earlier, function)) {
            continue;
        }
        if (earlier->state == ERRAND_SENT) {
            response = TMF_REJECTED;
        } else {
            terminate(earlier);
        }
    }
    respond(function, response);
}

void errand_finish(struct list *errands, struct errand *errand, const struct backend_result *result)
{
    if (result->outcome == BACKEND_ABORTED && errand->number != 0) {
        terminate(errand);
    } else if (result->outcome != BACKEND_ANSWERED) {
        errand_refuse(errand, SENSE_LINK_FAILURE);
    } else if (errand->number == 0) {
        finish_function(errands, errand, result->response);
    } else {
        complete(errand, &(struct adt_completion){.status = result->status,
                                                  .sense = result->sense,
                                                  .sense_length = result->sense_length,
                                                  .data_in = result->data_in,
                                                  .data_in_length = result->data_in_length});
    }
}
