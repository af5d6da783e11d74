#include "bridge/hosted/reserve.h"

#include "bridge/hosts/path.h"
#include "bridge/stores/saved_reservations.h"
#include "scsi/cdb.h"

#include <string.h>

void reserve_init(struct reserve *reserve, struct mode *mode, struct saved_file *file)
{
    *reserve = (struct reserve){.mode = mode, .file = file};
    mode->reservations.can_persist = true;
    list_init(&reserve->aborting);
    list_init(&reserve->saving.task);
}

void reserve_load(struct reserve *reserve)
{
    json_t *saved = saved_file_load(reserve->file);
    if (saved && !saved_reservations_decode(saved, &reserve->mode->reservations)) {
        saved_file_reject(reserve->file, "its registrations are not valid");
    }
    json_decref(saved);
}

bool reserve_admit(const struct reserve *reserve, struct task *task)
{
    /* SPC-3 5.6.4: while the saved state cannot be read, only harmless commands run. */
    if (reserve->file->state == SAVED_DAMAGED && !cdb_has_flag(task->cdb, CDB_NO_ATTENTION) &&
        task->cdb[0] != OP_LOG_SENSE) {
        task_fail(task, SENSE_MANUAL_INTERVENTION);
        return false;
    }
    if (reservations_conflict(&reserve->mode->reservations, &task->nexus->name, task->cdb)) {
        task_answer(task, OUTCOME_CONFLICT, NULL);
        return false;
    }
    return true;
}

/* A command that is taking effect. */
struct running {
    const struct mode *mode;
    const struct nexus_name *sender;
    const struct task *task; /* NULL if it has been aborted */
    bool lost_one;           /* it ended a command that went with its link */
};

static void on_attention(void *context, const struct nexus_name *nexus, enum scsi_sense sense)
{
    const struct running *running = context;
    paths_raise_for(running->mode->unit, nexus, sense);
}

static bool may_yet_begin(const struct request *request)
{
    return request->abandoned && request_is_motion(request);
}

static void on_abort(void *context, const struct nexus_name *nexus)
{
    struct running *running = context;
    LIST_EACH (path, &running->mode->unit->paths, struct path, in_unit) {
        if (!mode_is_on(running->mode) || !nexus_name_equal(&path->nexus->name, nexus)) {
            continue;
        }
        path->prevents_removal = false;
        LIST_EACH (task, &path->tasks, struct task, node) {
            if (task == running->task) {
                continue;
            }
            running->lost_one |= task->adrift;
            task_fail(task, SENSE_ABORTED_BY_ANOTHER_HOST);
            if (!nexus_name_equal(nexus, running->sender)) {
                unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
            }
        }
    }
}

static void run(struct reserve *reserve, const struct reservation_command *command,
                struct task *task)
{
    struct running running = {reserve->mode, command->sender, task, false};
    struct reservation_effects effects = {on_attention, on_abort, &running};
    struct writer out = task ? task_writer(task) : writer_of(NULL, 0);
    struct scsi_outcome outcome =
        reservations_execute(&reserve->mode->reservations, command, &effects, &out);
    if (!task) {
        return;
    }
    if (running.lost_one) {
        task_fail(task, SENSE_LINK_FAILURE);
    } else if (outcome.status == STATUS_GOOD && reservations_aborts_tasks(task->cdb) &&
               dispatch_has_sent(reserve->mode->unit->dispatcher, may_yet_begin)) {
        list_append(&reserve->aborting, &task->waiting);
    } else {
        task_answer(task, outcome, &out);
    }
}

/* Tries the command on a copy. Returns what the file must then hold, or NULL if the file is not
 * concerned. */
static json_t *content_to_save(const struct reserve *reserve,
                               const struct reservation_command *command)
{
    if (command->cdb[0] != OP_PERSISTENT_RESERVE_OUT) {
        return NULL;
    }
    struct reservations trial = reservations_clone(&reserve->mode->reservations);
    struct writer unused = writer_of(NULL, 0);
    json_t *after = NULL;
    if (reservations_execute(&trial, command, NULL, &unused).status == STATUS_GOOD &&
        (trial.aptpl || reserve->mode->reservations.aptpl)) {
        after = saved_reservations_encode(&trial);
    }
    reservations_free(&trial);
    return after;
}

static void start(struct reserve *reserve, struct task *task)
{
    struct reservation_command command = {&task->nexus->name, task->cdb, task->data_out,
                                          task->data_out_length};
    json_t *content = content_to_save(reserve, &command);
    if (!content) {
        run(reserve, &command, task);
        return;
    }
    list_append(&reserve->saving.task, &task->waiting);
    reserve->saving.sender = task->nexus->name;
    memcpy(reserve->saving.cdb, task->cdb, SCSI_CDB_SIZE);
    memcpy(reserve->saving.parameters, task->data_out, PERSISTENT_PARAMETERS_SIZE);
    saved_file_store(reserve->file, content);
}

void reserve_serve(struct reserve *reserve, struct task *task)
{
    if (reserve->file->ticket) {
        task_park(task);
    } else {
        start(reserve, task);
    }
}

static struct task *take_task(struct list *list)
{
    struct list *node = list_take_first(list);
    return node ? CONTAINER_OF(node, struct task, waiting) : NULL;
}

void reserve_saved(struct reserve *reserve, bool durable)
{
    struct task *task = take_task(&reserve->saving.task);
    struct reservation_command command = {&reserve->saving.sender, reserve->saving.cdb,
                                          reserve->saving.parameters, PERSISTENT_PARAMETERS_SIZE};
    if (durable && reservations_serve(command.cdb[0])) {
        run(reserve, &command, task);
    } else if (task) {
        task_fail(task, SENSE_INTERNAL_FAILURE);
    }
}

void reserve_settle(struct reserve *reserve)
{
    if (!dispatch_has_sent(reserve->mode->unit->dispatcher, may_yet_begin)) {
        for (struct task *task; (task = take_task(&reserve->aborting));) {
            task_answer(task, OUTCOME_GOOD, NULL);
        }
    }
}

void reserve_observe(struct reserve *reserve, const struct request *request,
                     const struct backend_result *result)
{
    if (!may_yet_begin(request) || result->outcome == BACKEND_ANSWERED ||
        result->outcome == BACKEND_ABORTED) {
        return;
    }
    for (struct task *task; (task = take_task(&reserve->aborting));) {
        task_fail(task, SENSE_LINK_FAILURE);
    }
}

void reserve_clear(struct reserve *reserve)
{
    struct reservations *state = &reserve->mode->reservations;
    for (size_t i = 0; i < state->registration_count; i++) {
        paths_raise_for(reserve->mode->unit, &state->registrations[i].nexus,
                        SENSE_RESERVATIONS_PREEMPTED);
    }
    bool was_saved = state->aptpl || reserve->file->state == SAVED_WRITE_FAILED;
    uint32_t generation = state->generation + (state->registration_count > 0);
    reservations_free(state);
    *state = (struct reservations){.can_persist = true, .generation = generation};
    if (was_saved) {
        memset(reserve->saving.cdb, 0, sizeof reserve->saving.cdb);
        saved_file_store(reserve->file, saved_reservations_encode(state));
    }
}
