/* What happens to a host's command in either mode: the checks, and then which layer serves it. */
#include "bridge/unit/hosts.h"
#include "scsi/mode_page.h"

enum {
    D_SENSE = 0x04
};

bool command_admit(struct task *task)
{
    struct path *path = task->path;
    if (path->attentions.count > 0 && !task_has(task, CDB_NO_ATTENTION)) {
        task_fail(task, unit_attention_take(&path->attentions));
        return false;
    }
    const struct unit *unit = task->unit;
    EACH_ACTIVE_LAYER (unit, admit) {
        if (!layer->ops->admit(layer->self, task)) {
            return false;
        }
    }
    return true;
}

static bool is_online(const struct unit *unit)
{
    return dispatch_is_up(&unit->dispatcher) && !runtime_is_stopping(&unit->runtime);
}

void command_answer_request_sense(struct task *task, enum scsi_sense state)
{
    enum scsi_sense sense = unit_attention_take(&task->path->attentions);
    if (sense == SENSE_NONE) {
        sense = is_online(task->unit) ? state : SENSE_OFFLINE;
    }
    struct writer out = task_writer(task);
    task_answer(task, request_sense_answer(task->cdb, sense, &out), &out);
}

static enum scsi_sense refusal_of(const struct task *task)
{
    if (task->path->read_only && !task_has(task, CDB_READ_ONLY)) {
        return SENSE_WRITE_PROTECTED;
    }
    if (task->traits.direction == DIRECTION_OUT &&
        task->data_out_length < task->traits.transfer_length) {
        return SENSE_PARAMETER_LIST_LENGTH;
    }
    return SENSE_NONE;
}

static void serve(const struct unit *unit, struct task *task)
{
    bool online = is_online(unit);
    for (size_t i = unit->layer_count; i-- > 0;) {
        const struct layer *layer = &unit->layers[i];
        bool (*entry)(void *, struct task *) =
            online ? layer->ops->serve : layer->ops->serve_offline;
        if (entry && layer_is_active(layer, unit) && entry(layer->self, task)) {
            return;
        }
    }
    task_fail(task, SENSE_OFFLINE);
}

static bool only_polls(const struct task *task)
{
    return task_has(task, CDB_READ_ONLY) &&
           (task->traits.duration == DURATION_SHORT || task->traits.reservation == PASSES_ALL);
}

/* LIO does not pass on task attributes. There any command but a poll may have been ORDERED, so it
 * waits for its host's earlier commands that change something. */
static bool is_behind_barrier(const struct task *task)
{
    bool is_cautious = task->attribute == TASK_ATTRIBUTE_UNKNOWN && !only_polls(task);
    LIST_EACH (earlier, &task->path->tasks, struct task, node) {
        if (earlier == task) {
            break;
        }
        if (task->attribute == TASK_ORDERED || earlier->attribute == TASK_ORDERED ||
            (is_cautious && !task_has(earlier, CDB_READ_ONLY))) {
            return true;
        }
    }
    return false;
}

static bool must_wait(const struct task *task)
{
    const struct unit *unit = task->unit;
    if (is_behind_barrier(task)) {
        return true;
    }
    if (task->cdb[0] == OP_INQUIRY || runtime_is_stopping(&unit->runtime)) {
        return false;
    }
    EACH_ACTIVE_LAYER (unit, holds_commands) {
        if (layer->ops->holds_commands(layer->self)) {
            return true;
        }
    }
    /* Hold a new host's commands until its name is saved, so that it gets a unit attention after a
     * crash. */
    return path_awaits_memory(task->path);
}

void command_execute(struct task *task)
{
    if (must_wait(task)) {
        task_park(task);
        return;
    }
    task->state = TASK_RUNNING;
    if (!path_awaits_memory(task->path)) {
        timer_stop(&task->path->memory_wait);
    }
    if (!command_admit(task)) {
        return;
    }
    const struct unit *unit = task->unit;
    enum scsi_sense refusal = refusal_of(task);
    if (refusal != SENSE_NONE) {
        task_fail(task, refusal);
    } else if (task->cdb[0] == OP_REQUEST_SENSE &&
               (!is_online(unit) || task->path->attentions.count > 0)) {
        command_answer_request_sense(task, SENSE_NONE);
    } else {
        serve(unit, task);
    }
}

void commands_resume(struct unit *unit)
{
    struct list due;
    list_init(&due);
    for (struct list *node; (node = list_take_first(&unit->parked));) {
        list_append(&due, node);
    }
    for (struct list *node; (node = list_take_first(&due));) {
        command_execute(CONTAINER_OF(node, struct task, waiting));
    }
}

bool command_follow_mode_select(const struct task *task)
{
    struct reader pages = mode_pages_of(task->cdb[0], task->data_out, task->data_out_length);
    bool any = pages.left > 0;
    for (struct mode_page page; mode_page_next(&pages, &page);) {
        if (page.code == MODE_PAGE_CONTROL && page.subpage == 0) {
            task->path->descriptor_sense = read_u8(&page.body) & D_SENSE;
        }
    }
    return any;
}
