/* The life of a command: the checks that it must pass, its data, and its answer. */
#include "base/alloc.h"
#include "scsi/cdb.h"
#include "simulator/changer/internal.h"

#include <stdlib.h>

enum {
    CONTROL_NACA_OR_LINK = 0x05,
    FIELD_POINTER_OFFSET = 15, /* in fixed sense data */
    FIELD_POINTER_WIDTH = 3,
    CDB_FIELD_FROM_BIT_7 = 0xCF0000,
};

struct reader job_fields(const struct changer_job *job)
{
    return reader_of(job->command.cdb + 1, SCSI_CDB_SIZE - 1);
}

void job_forget(struct changer_job *job)
{
    if (job->changer->robot.job == job) {
        job->changer->robot.job = NULL;
    }
    list_remove(&job->node);
    free(job->data_in);
    free(job);
}

void job_abort(struct changer_job *job)
{
    adt_task_terminate(job->task);
    job_forget(job);
}

void job_finish(struct changer_job *job, struct scsi_outcome outcome)
{
    if (job->changer->answers_held) {
        job->state = JOB_HELD;
        job->outcome = outcome;
        return;
    }
    uint8_t sense[SENSE_FIXED_SIZE];
    struct writer out = writer_of(sense, sizeof sense);
    if (outcome.status == STATUS_CHECK_CONDITION) {
        if (job->changer->options.quirks.descriptor_sense) {
            sense_write_descriptor(&out, outcome.sense);
        } else {
            sense_write_fixed(&out, outcome.sense);
            write_uint_at(&out, FIELD_POINTER_OFFSET,
                          job->bad_field ? CDB_FIELD_FROM_BIT_7 | job->bad_field : 0,
                          FIELD_POINTER_WIDTH);
        }
    }
    struct adt_completion completion = {
        .status = (uint8_t)outcome.status,
        .sense = sense,
        .sense_length = writer_stored(&out),
        .data_in = job->data_in,
        .data_in_length = outcome.status == STATUS_GOOD ? (uint32_t)job->data_in_length : 0,
    };
    OBSERVE(&job->changer->options.observer, answer, job->number, &completion);
    adt_task_complete(job->task, &completion);
    job_forget(job);
}

void changer_hold_answers(struct changer *changer, bool held)
{
    changer->answers_held = held;
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
        if (job->state == JOB_HELD) {
            job_finish(job, job->outcome);
        }
    }
}

void job_run(struct changer_job *job)
{
    const uint8_t *cdb = job->command.cdb;
    size_t allocation = 0;
    if (cdb_info(cdb[0])->direction == DIRECTION_IN) {
        allocation = MIN(cdb_transfer_length(cdb), SCSI_DATA_IN_LIMIT);
    }
    job->data_in = alloc_resize(NULL, allocation, 1);
    struct writer out = writer_of(job->data_in, allocation);
    job->state = JOB_RUNNING;
    struct scsi_outcome outcome = command_find(cdb[0])->run(job, &out);
    job->data_in_length = writer_stored(&out);
    job_finish(job, outcome);
}

static bool conflicts(const struct changer_job *job)
{
    const uint8_t *cdb = job->command.cdb;
    return reservations_conflict(&job->changer->reservations, &job->initiator->name, cdb[0],
                                 cdb_look_up(changer_opcodes, cdb).reservation);
}

/* In SAM-3's order of precedence. */
static struct scsi_outcome admit(struct changer_job *job)
{
    struct changer *changer = job->changer;
    const uint8_t *cdb = job->command.cdb;
    struct quirks *quirks = &changer->options.quirks;
    if (quirk_strikes(&quirks->busy) || (quirks->busy_moving && changer->robot.moving)) {
        return (struct scsi_outcome){.status = STATUS_BUSY};
    }
    if (quirk_strikes(&quirks->task_set_full)) {
        return (struct scsi_outcome){.status = STATUS_TASK_SET_FULL};
    }
    if (cdb_has_flag(cdb, CDB_NO_ATTENTION)) {
        return cdb_control(cdb) & CONTROL_NACA_OR_LINK ? OUTCOME_BAD_CDB : OUTCOME_GOOD;
    }
    if (job->command.lun != changer->options.lun) {
        return OUTCOME_CHECK(SENSE_LUN_NOT_SUPPORTED);
    }
    if (startup_holds_bridging(changer)) {
        return OUTCOME_CHECK(SENSE_BECOMING_READY);
    }
    enum scsi_sense attention = unit_attention_take(&job->initiator->attentions);
    if (attention != SENSE_NONE) {
        return OUTCOME_CHECK(attention);
    }
    if (quirks->fail_all) {
        return OUTCOME_CHECK(quirks->fail_all);
    }
    if (!command_find(cdb[0])) {
        return OUTCOME_CHECK(SENSE_INVALID_OPCODE);
    }
    if (conflicts(job)) {
        return OUTCOME_CONFLICT;
    }
    return cdb_control(cdb) & CONTROL_NACA_OR_LINK ? OUTCOME_BAD_CDB : OUTCOME_GOOD;
}

static bool needs_robot(const struct changer_job *job)
{
    const uint8_t *cdb = job->command.cdb;
    if (cdb[0] == OP_READ_ELEMENT_STATUS) {
        return robot_holds_read(job->changer, cdb);
    }
    return command_find(cdb[0])->plan;
}

bool job_read(struct changer_job *job)
{
    const uint8_t *cdb = job->command.cdb;
    uint32_t length = cdb_info(cdb[0])->direction == DIRECTION_OUT ? cdb_transfer_length(cdb) : 0;
    struct scsi_outcome outcome = admit(job);
    if (outcome.status != STATUS_GOOD) {
        job_finish(job, outcome);
    } else if (length > SCSI_DATA_OUT_LIMIT) {
        job_finish(job, OUTCOME_CHECK(SENSE_PARAMETER_LIST_LENGTH));
    } else if (length > 0) {
        job->state = JOB_RECEIVING;
        adt_task_receive(job->task, length);
    } else if (needs_robot(job)) {
        job->state = JOB_QUEUED;
        return true;
    } else {
        job_run(job);
    }
    return false;
}

/* An attached changer knows two commands by other opcodes, and not by the usual ones. */
static uint8_t swap_attached(uint8_t opcode)
{
    if (opcode == OP_MOVE_MEDIUM_ATTACHED) {
        return OP_MOVE_MEDIUM;
    }
    return opcode == OP_READ_ELEMENT_STATUS_ATTACHED ? OP_READ_ELEMENT_STATUS
                                                     : cdb_attached_opcode(opcode);
}

/* The commands that a front-panel job has held are read in order, before any newer one. */
bool jobs_must_wait_unread(const struct changer *changer)
{
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
        if (job->state == JOB_UNREAD) {
            return true;
        }
    }
    return changer->options.quirks.one_at_a_time || changer->chores.panel_job;
}

void jobs_on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    struct changer *changer = context;
    uint64_t number = ++changer->commands_received;
    OBSERVE(&changer->options.observer, command, number, command);
    struct initiator *initiator = changer->by_id[command->nexus_id];
    if (!initiator) {
        adt_task_fail(task);
        return;
    }
    /* The gateway's admin has enabled bridging again. */
    changer->bridging_off = false;

    chores_start_panel_job(changer);
    bool must_wait = jobs_must_wait_unread(changer);
    struct changer_job *job = alloc_zeroed(1, sizeof *job);
    *job = (struct changer_job){.changer = changer,
                                .task = task,
                                .initiator = initiator,
                                .number = number,
                                .command = *command};
    if (changer->options.quirks.attached) {
        job->command.cdb[0] = swap_attached(command->cdb[0]);
    }
    list_append(&changer->jobs, &job->node);
    adt_task_set_context(task, job);
    if (changer->options.quirks.ignore_commands) {
        job->state = JOB_IGNORED;
        return;
    }
    job->state = JOB_UNREAD;
    if (must_wait || job_read(job)) {
        robot_advance(changer);
    }
}

void jobs_on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    (void)context;
    struct changer_job *job = adt_task_context(task);
    /* Another nexus may have reserved the library while the data was on its way. */
    if (conflicts(job)) {
        job_finish(job, OUTCOME_CONFLICT);
        return;
    }
    job->parameters = reader_of(data, length);
    job_run(job);
}

void jobs_on_terminated(void *context, struct adt_task *task)
{
    struct changer_job *job = adt_task_context(task);
    if (job) {
        job_forget(job);
    } else {
        task_management_forget(context, task);
    }
}
