/* The seven task management functions (T10/03-286r0, 8.1; SAM-3, 7). */
#include "base/alloc.h"
#include "base/clock.h"
#include "simulator/changer/internal.h"

#include <stdlib.h>

/* A TMF as it arrived. Its commands are known by number, since they may end before it acts. */
struct received_tmf {
    struct list node;
    struct adt_task *task;
    struct adt_tmf request;
    uint64_t subject; /* 0 for none */
    uint64_t last_command;
    uint64_t deadline;
};

void reset_logical_unit(struct changer *changer, enum scsi_sense sense)
{
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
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

static bool is_reset(enum scsi_tmf function)
{
    return function == TMF_LOGICAL_UNIT_RESET || function == TMF_TARGET_RESET;
}

static bool is_abort(enum scsi_tmf function)
{
    return function == TMF_ABORT_TASK || function == TMF_ABORT_TASK_SET ||
           function == TMF_CLEAR_TASK_SET;
}

static void abort_commands(struct changer *changer, const struct received_tmf *function,
                           const struct initiator *sender)
{
    enum scsi_tmf kind = function->request.function;
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
        bool covered = kind == TMF_ABORT_TASK
                           ? job->number == function->subject
                           : job->number <= function->last_command &&
                                 (kind == TMF_CLEAR_TASK_SET || job->initiator == sender);
        if (covered && kind == TMF_CLEAR_TASK_SET && job->initiator != sender) {
            unit_attention_raise(&job->initiator->attentions, SENSE_COMMANDS_CLEARED);
        }
        if (covered) {
            job_abort(job);
        }
    }
}

static enum scsi_tmf_response perform(struct changer *changer, const struct received_tmf *function)
{
    const struct quirks *quirks = &changer->options.quirks;
    enum scsi_tmf kind = function->request.function;
    const struct initiator *sender = changer->by_id[function->request.nexus_id];
    if (!sender || (is_abort(kind) && quirks->refuse_aborts) ||
        (is_reset(kind) && quirks->refuse_resets)) {
        return TMF_REJECTED;
    }
    if (kind != TMF_TARGET_RESET && function->request.lun != changer->options.lun) {
        return TMF_NO_SUCH_LUN;
    }
    switch (kind) {
    case TMF_ABORT_TASK:
    case TMF_ABORT_TASK_SET:
    case TMF_CLEAR_TASK_SET:
        abort_commands(changer, function, sender);
        break;
    case TMF_QUERY_TASK:
        return function->subject ? TMF_SUCCEEDED : TMF_COMPLETE;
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
                                 const struct adt_tmf *request)
{
    struct changer *changer = context;
    const struct quirks *quirks = &changer->options.quirks;
    OBSERVE(&changer->options.observer, function, request);
    if (quirks->ignore_functions) {
        return;
    }
    const struct changer_job *subject =
        request->subject ? adt_task_context(request->subject) : NULL;
    struct received_tmf function = {.task = task,
                                    .request = *request,
                                    .subject = subject ? subject->number : 0,
                                    .last_command = changer->commands_received};
    uint32_t delay = is_abort(request->function) ? quirks->abort_ms : 0;
    delay = is_reset(request->function) ? quirks->reset_ms : delay;
    if (delay == 0) {
        adt_task_tmf_done(task, perform(changer, &function));
        return;
    }
    struct received_tmf *late = alloc_copy(&function, sizeof function);
    list_append(&changer->late_functions, &late->node);
    changer_schedule(changer, &late->deadline, delay);
}

uint64_t task_management_deadline(const struct changer *changer)
{
    uint64_t deadline = TIME_NEVER;
    LIST_EACH (function, &changer->late_functions, struct received_tmf, node) {
        deadline = MIN(deadline, function->deadline);
    }
    return deadline;
}

static void discard(struct received_tmf *function)
{
    list_remove(&function->node);
    free(function);
}

void task_management_advance(struct changer *changer, uint64_t now)
{
    LIST_EACH (function, &changer->late_functions, struct received_tmf, node) {
        if (function->deadline <= now) {
            adt_task_tmf_done(function->task, perform(changer, function));
            discard(function);
        }
    }
}

void task_management_forget(struct changer *changer, const struct adt_task *task)
{
    LIST_EACH (function, &changer->late_functions, struct received_tmf, node) {
        if (!task || function->task == task) {
            discard(function);
        }
    }
}
