/* The seven task management functions (T10/03-286r0, 8.1; SAM-3, 7). */
#include "simulator/changer/internal.h"

void reset_logical_unit(struct changer *changer, enum scsi_sense sense)
{
    LIST_EACH (job, &changer->jobs, struct job, node) {
        job_abort(job);
    }
    LIST_EACH (initiator, &changer->initiators, struct initiator, node) {
        initiator->prevents_removal = false;
        initiator->search.valid = false;
    }
    reservations_reset(&changer->reservations);
    changer->inventory->layout = changer->default_layout;
    initiators_raise(changer, sense, NULL);
}

static void abort_task_set(struct changer *changer, const struct initiator *sender)
{
    LIST_EACH (job, &changer->jobs, struct job, node) {
        if (job->initiator == sender) {
            job_abort(job);
        }
    }
}

static void clear_task_set(struct changer *changer, const struct initiator *sender)
{
    LIST_EACH (job, &changer->jobs, struct job, node) {
        if (job->initiator != sender) {
            unit_attention_raise(&job->initiator->attentions, SENSE_COMMANDS_CLEARED);
        }
        job_abort(job);
    }
}

static enum scsi_tmf_response perform(struct changer *changer, const struct adt_function *function)
{
    const struct initiator *sender = changer->by_id[function->nexus_id];
    if (!sender) {
        return TMF_REJECTED;
    }
    if (function->function != TMF_TARGET_RESET && function->lun != changer->options.lun) {
        return TMF_NO_SUCH_LUN;
    }
    struct job *subject = function->subject ? adt_task_context(function->subject) : NULL;
    switch (function->function) {
    case TMF_ABORT_TASK:
        if (subject) {
            job_abort(subject);
        }
        break;
    case TMF_QUERY_TASK:
        return subject ? TMF_SUCCEEDED : TMF_COMPLETE;
    case TMF_ABORT_TASK_SET:
        abort_task_set(changer, sender);
        break;
    case TMF_CLEAR_TASK_SET:
        clear_task_set(changer, sender);
        break;
    case TMF_CLEAR_ACA:
        /* NACA is refused, so there is never a condition to clear, which is not an error. */
        break;
    case TMF_LOGICAL_UNIT_RESET:
        reset_logical_unit(changer, SENSE_LOGICAL_UNIT_RESET);
        break;
    case TMF_TARGET_RESET:
        reset_logical_unit(changer, SENSE_TARGET_RESET);
        break;
    }
    return TMF_COMPLETE;
}

void task_management_on_function(void *context, struct adt_task *task,
                                 const struct adt_function *function)
{
    struct changer *changer = context;
    OBSERVE(&changer->options.observer, function, function);
    if (!changer->options.quirks.ignore_functions) {
        adt_task_function_done(task, perform(changer, function));
    }
}
