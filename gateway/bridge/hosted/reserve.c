#include "gateway/bridge/hosted/reserve.h"

#include "base/log.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/command.h"
#include "gateway/bridge/hosted/saved_reservations.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

#include <string.h>

void reserve_init(struct hosted_reservations *reservations)
{
    reservations->state.can_persist = true;
    list_init(&reservations->waiting);
    list_init(&reservations->saving.task);
}

void reserve_free(struct hosted_reservations *reservations)
{
    reservations_free(&reservations->state);
}

void reserve_load(struct bridge *bridge)
{
    json_t *saved = saved_file_load(bridge, SAVED_RESERVATIONS);
    if (saved && !saved_reservations_decode(saved, &bridge->reservations.state)) {
        saved_file_reject(bridge, SAVED_RESERVATIONS, "its registrations are not valid");
    }
    json_decref(saved);
}

bool reserve_admit(struct task *task)
{
    const struct bridge *bridge = task->path->bridge;
    /* SPC-3 5.6.4: while the saved state cannot be read, only harmless commands run. */
    if (saved_file_is_damaged(bridge, SAVED_RESERVATIONS) &&
        !cdb_has_flag(task->cdb, CDB_NO_ATTENTION) && task->cdb[0] != OP_LOG_SENSE) {
        task_fail(task, SENSE_MANUAL_INTERVENTION);
        return false;
    }
    if (reservations_conflict(&bridge->reservations.state, &task->nexus->name, task->cdb)) {
        task_answer(task, OUTCOME_CONFLICT, NULL);
        return false;
    }
    return true;
}

/* A command that is taking effect. */
struct running {
    struct bridge *bridge;
    const struct nexus_name *sender;
    const struct task *task; /* NULL if it has been aborted */
};

static void on_attention(void *context, const struct nexus_name *nexus, enum scsi_sense sense)
{
    const struct running *running = context;
    LIST_EACH (path, &running->bridge->paths, struct path, in_bridge) {
        if (nexus_name_equal(&path->nexus->name, nexus)) {
            unit_attention_raise(&path->attentions, sense);
        }
    }
}

static void on_abort(void *context, const struct nexus_name *nexus)
{
    const struct running *running = context;
    LIST_EACH (path, &running->bridge->paths, struct path, in_bridge) {
        if (!bridge_is_hosted(running->bridge) || !nexus_name_equal(&path->nexus->name, nexus)) {
            continue;
        }
        prevent_set(path, false);
        LIST_EACH (task, &path->tasks, struct task, node) {
            if (task == running->task) {
                continue;
            }
            task_fail(task, SENSE_ABORTED_BY_ANOTHER_HOST);
            if (!nexus_name_equal(nexus, running->sender)) {
                unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
            }
        }
    }
}

static void run(struct bridge *bridge, const struct reservation_command *command, struct task *task)
{
    struct running running = {bridge, command->sender, task};
    struct reservation_effects effects = {on_attention, on_abort, &running};
    struct writer out = task ? task_writer(task) : writer_of(NULL, 0);
    struct scsi_outcome outcome =
        reservations_execute(&bridge->reservations.state, command, &effects, &out);
    if (task) {
        task_answer(task, outcome, &out);
    }
}

/* Tries the command on a copy. Returns what the file must then hold, or NULL if the file is not
 * concerned. */
static json_t *content_to_save(const struct bridge *bridge,
                               const struct reservation_command *command)
{
    if (command->cdb[0] != OP_PERSISTENT_RESERVE_OUT) {
        return NULL;
    }
    struct reservations trial = reservations_clone(&bridge->reservations.state);
    struct writer unused = writer_of(NULL, 0);
    json_t *after = NULL;
    if (reservations_execute(&trial, command, NULL, &unused).status == STATUS_GOOD &&
        (trial.aptpl || bridge->reservations.state.aptpl)) {
        after = saved_reservations_encode(&trial);
    }
    reservations_free(&trial);
    return after;
}

static void start(struct task *task)
{
    struct bridge *bridge = task->path->bridge;
    struct reservation_command command = {&task->nexus->name, task->cdb, task->data_out,
                                          task->data_out_length};
    json_t *content = content_to_save(bridge, &command);
    if (!content) {
        run(bridge, &command, task);
        return;
    }
    struct hosted_reservations *reservations = &bridge->reservations;
    list_append(&reservations->saving.task, &task->waiting);
    reservations->saving.sender = task->nexus->name;
    memcpy(reservations->saving.cdb, task->cdb, SCSI_CDB_SIZE);
    memcpy(reservations->saving.parameters, task->data_out, PERSISTENT_PARAMETERS_SIZE);
    saved_file_store(bridge, SAVED_RESERVATIONS, content);
}

void reserve_serve(struct task *task)
{
    struct bridge *bridge = task->path->bridge;
    gateway_schedule(bridge->gateway, task->deadline);
    if (saved_file_is_busy(bridge, SAVED_RESERVATIONS)) {
        list_append(&bridge->reservations.waiting, &task->waiting);
    } else {
        start(task);
    }
}

static struct task *take_task(struct list *list)
{
    struct list *node = list_take_first(list);
    return node ? CONTAINER_OF(node, struct task, waiting) : NULL;
}

void reserve_saved(struct bridge *bridge, bool durable)
{
    struct hosted_reservations *reservations = &bridge->reservations;
    struct task *task = take_task(&reservations->saving.task);
    if (durable) {
        struct reservation_command command = {
            &reservations->saving.sender, reservations->saving.cdb, reservations->saving.parameters,
            PERSISTENT_PARAMETERS_SIZE};
        run(bridge, &command, task);
    } else if (task) {
        task_fail(task, SENSE_INTERNAL_FAILURE);
    }
    while (!saved_file_is_busy(bridge, SAVED_RESERVATIONS) &&
           (task = take_task(&reservations->waiting))) {
        if (command_admit(task)) {
            start(task);
        }
    }
}

static void expire_in(struct bridge *bridge, struct list *list)
{
    LIST_EACH (task, list, struct task, waiting) {
        if (gateway_is_due(bridge->gateway, task->deadline)) {
            log_error("library %s: %s from %s timed out while the state folder was being written; "
                      "check its disk",
                      bridge_name(bridge), cdb_name(task->cdb), nexus_label(task->nexus));
            bridge->counters.timeouts++;
            task_fail(task, SENSE_LINK_TIMEOUT);
        }
    }
}

void reserve_tick(struct bridge *bridge)
{
    expire_in(bridge, &bridge->reservations.saving.task);
    expire_in(bridge, &bridge->reservations.waiting);
}
