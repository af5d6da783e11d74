/* Reservations in hosted mode. The rules are in scsi/reservation.h; this adds the hosts, and the
 * promise of APTPL: a change is on the disk before anyone can see it. */
#include "bridge/hosted/hosted.h"

#include <string.h>

enum {
    PERSISTENT_PARAMETERS_SIZE = 24
};

struct reserve {
    struct unit *unit;
    const struct dispatcher *dispatcher;
    struct reservations *state;
    struct saved_file file;
    /* Each PREEMPT AND ABORT that has taken effect, while a command that it ended may yet begin. */
    struct list aborting;
    /* The command whose result is being written. It outlives its task: once the disk has the
     * change, memory must have it too. */
    struct {
        bool is_pending;
        struct list task; /* holds the task, until that is aborted */
        struct nexus_name sender;
        uint8_t cdb[SCSI_CDB_SIZE];
        uint8_t parameters[PERSISTENT_PARAMETERS_SIZE];
    } saving;
};

static void configure(void *self, const struct config_library *old)
{
    (void)old;
    struct reserve *reserve = self;
    json_t *saved = saved_file_load(&reserve->file);
    if (saved && !saved_reservations_decode(saved, reserve->state)) {
        saved_file_reject(&reserve->file, "its registrations are not valid");
    }
    json_decref(saved);
}

static bool admit(void *self, struct task *task)
{
    const struct reserve *reserve = self;
    /* SPC-3 5.6.4: while the saved state cannot be read, only harmless commands run. */
    if (reserve->file.state == SAVED_DAMAGED && !task_has(task, CDB_NO_ATTENTION) &&
        task->cdb[0] != OP_LOG_SENSE) {
        task_fail(task, SENSE_MANUAL_INTERVENTION);
        return false;
    }
    if (reservations_conflict(reserve->state, &task->nexus->name, task->cdb[0],
                              task->traits.reservation)) {
        task_answer(task, OUTCOME_CONFLICT, NULL);
        return false;
    }
    return true;
}

/* A command that is taking effect. */
struct running {
    struct unit *unit;
    const struct nexus_name *sender;
    const struct task *task; /* NULL if it has been aborted */
    bool lost_one;           /* it ended a command that went with its link */
};

static void on_attention(void *context, const struct nexus_name *nexus, enum scsi_sense sense)
{
    const struct running *running = context;
    paths_raise_for(running->unit, nexus, sense);
}

static bool may_yet_begin(const struct request *request)
{
    return !request->done && request_is_motion(request);
}

static void on_abort(void *context, const struct nexus_name *nexus)
{
    struct running *running = context;
    LIST_EACH (path, &running->unit->paths, struct path, in_unit) {
        if (running->unit->mode != MODE_HOSTED || !nexus_name_equal(&path->nexus->name, nexus)) {
            continue;
        }
        path->prevents_removal = false;
        LIST_EACH (task, &path->tasks, struct task, node) {
            if (task == running->task) {
                continue;
            }
            running->lost_one |= task->state == TASK_CUT_OFF;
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
    struct running running = {reserve->unit, command->sender, task, false};
    struct reservation_effects effects = {on_attention, on_abort, &running};
    struct writer out = task ? task_writer(task) : writer_of(NULL, 0);
    struct scsi_outcome outcome = reservations_execute(reserve->state, command, &effects, &out);
    if (!task) {
        return;
    }
    if (running.lost_one) {
        task_fail(task, SENSE_LINK_FAILURE);
    } else if (outcome.status == STATUS_GOOD && reservations_aborts_tasks(task->cdb) &&
               dispatch_find_sent(reserve->dispatcher, may_yet_begin)) {
        task_hold(task, &reserve->aborting);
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
    struct reservations trial = reservations_clone(reserve->state);
    struct writer unused = writer_of(NULL, 0);
    json_t *after = NULL;
    if (reservations_execute(&trial, command, NULL, &unused).status == STATUS_GOOD &&
        (trial.aptpl || reserve->state->aptpl)) {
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
    reserve->saving.is_pending = true;
    task_hold(task, &reserve->saving.task);
    reserve->saving.sender = task->nexus->name;
    memcpy(reserve->saving.cdb, task->cdb, SCSI_CDB_SIZE);
    memcpy(reserve->saving.parameters, task->data_out, PERSISTENT_PARAMETERS_SIZE);
    saved_file_store(&reserve->file, content);
}

/* These commands need no link. They run one at a time, in order. */
static bool serve(void *self, struct task *task)
{
    struct reserve *reserve = self;
    if (!reservations_serve(task->cdb[0]) || runtime_is_stopping(&reserve->unit->runtime)) {
        return false;
    }
    if (reserve->file.ticket) {
        task_park(task);
    } else {
        start(reserve, task);
    }
    return true;
}

static struct task *take_task(struct list *list)
{
    struct list *node = list_take_first(list);
    return node ? CONTAINER_OF(node, struct task, waiting) : NULL;
}

static void finish_saving(struct reserve *reserve)
{
    struct task *task = take_task(&reserve->saving.task);
    struct reservation_command command = {&reserve->saving.sender, reserve->saving.cdb,
                                          reserve->saving.parameters, PERSISTENT_PARAMETERS_SIZE};
    reserve->saving.is_pending = false;
    if (reserve->file.state == SAVED_SOUND) {
        run(reserve, &command, task);
    } else if (task) {
        task_fail(task, SENSE_INTERNAL_FAILURE);
    }
}

static void settle(void *self)
{
    struct reserve *reserve = self;
    if (reserve->saving.is_pending && !reserve->file.ticket) {
        finish_saving(reserve);
    }
    /* The change that could not be written was refused, so this writes what is in force. */
    if (saved_file_needs_retry(&reserve->file)) {
        saved_file_store(&reserve->file, saved_reservations_encode(reserve->state));
    }
    while (!list_is_empty(&reserve->aborting) &&
           !dispatch_find_sent(reserve->dispatcher, may_yet_begin)) {
        task_answer(take_task(&reserve->aborting), OUTCOME_GOOD, NULL);
    }
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct reserve *reserve = self;
    if (!may_yet_begin(request) || result->outcome == BACKEND_ANSWERED ||
        result->outcome == BACKEND_ABORTED) {
        return;
    }
    for (struct task *task; (task = take_task(&reserve->aborting));) {
        task_fail(task, SENSE_LINK_FAILURE);
    }
}

static const char *release_obstacle(const void *self)
{
    const struct reserve *reserve = self;
    if (reserve->file.state == SAVED_DAMAGED) {
        return reserve->file.problem.text;
    }
    return reserve->file.ticket ? "a change of reservations is being written to the disk; try again"
                                : NULL;
}

/* Ends every reservation, registration and PREVENT, and tells their hosts. */
static void release(void *self)
{
    struct reserve *reserve = self;
    struct reservations *state = reserve->state;
    LIST_EACH (path, &reserve->unit->paths, struct path, in_unit) {
        path_lose_holdings(path);
    }
    for (size_t i = 0; i < state->registration_count; i++) {
        paths_raise_for(reserve->unit, &state->registrations[i].nexus,
                        SENSE_RESERVATIONS_PREEMPTED);
    }
    bool was_saved = state->aptpl || reserve->file.state == SAVED_WRITE_FAILED;
    uint32_t generation = state->generation + (state->registration_count > 0);
    reservations_free(state);
    *state = (struct reservations){.can_persist = true, .generation = generation};
    if (was_saved) {
        saved_file_store(&reserve->file, saved_reservations_encode(state));
    }
}

static void describe(const void *self, json_t *status)
{
    const struct reserve *reserve = self;
    if (reserve->unit->mode != MODE_HOSTED && reserve->state->type != RESERVATION_NONE) {
        status_add_problem(status, "a persistent reservation from hosted mode is kept, but is not "
                                   "enforced in passthrough mode; hosts must reserve again");
    }
}

void reserve_add(struct unit *unit)
{
    static const struct layer_ops ops = {.modes = IN_HOSTED_MODE,
                                         .admit = admit,
                                         .serve = serve,
                                         .serve_offline = serve,
                                         .release_obstacle = release_obstacle,
                                         .release = release,
                                         .answered = answered,
                                         .configure = configure,
                                         .settle = settle,
                                         .describe = describe};
    struct reserve *reserve = unit_add_layer(unit, &ops, sizeof *reserve);
    *reserve = (struct reserve){
        .unit = unit, .dispatcher = &unit->dispatcher, .state = &unit->reservations[MODE_HOSTED]};
    reserve->state->can_persist = true;
    saved_file_init(&reserve->file, &unit->runtime, SAVED_RESERVATIONS);
    list_init(&reserve->aborting);
    list_init(&reserve->saving.task);
}
