#include "bridge/hosts/command.h"

#include "base/log.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"

/* A slow disk may delay a new host by this much, and no more. */
#define MEMORY_WAIT_LIMIT (2 * SECOND)

enum {
    D_SENSE = 0x04
};

bool command_admit(struct task *task)
{
    struct path *path = task->path;
    if (path->attentions.count > 0 && !cdb_has_flag(task->cdb, CDB_NO_ATTENTION)) {
        task_fail(task, unit_attention_take(&path->attentions));
        return false;
    }
    struct unit *unit = path->unit;
    if (unit->mode->table->admit && !unit->mode->table->admit(unit->mode, task)) {
        return false;
    }
    if (drives_bar(unit->library, task->cdb)) {
        log_warning("library %s: refused a move to element %d for %s: that is the gateway's own "
                    "bay, which has no mechanism; take that drive out of the host's settings",
                    site_name(unit->site), unit->library->drives.bay, nexus_label(task->nexus));
        task_fail(task, SENSE_INVALID_ELEMENT);
        return false;
    }
    return true;
}

static bool is_online(const struct unit *unit)
{
    return dispatch_is_up(unit->dispatcher) && !unit->site->owner->shutting_down;
}

void command_answer_request_sense(struct task *task, enum scsi_sense state)
{
    enum scsi_sense sense = unit_attention_take(&task->path->attentions);
    if (sense == SENSE_NONE) {
        sense = is_online(task->path->unit) ? state : SENSE_OFFLINE;
    }
    struct writer out = task_writer(task);
    task_answer(task, request_sense_answer(task->cdb, sense, &out), &out);
}

static enum scsi_sense refusal_of(const struct task *task)
{
    if (task->path->read_only && !cdb_has_flag(task->cdb, CDB_READ_ONLY)) {
        return SENSE_WRITE_PROTECTED;
    }
    if (cdb_info(task->cdb[0])->direction == DIRECTION_OUT &&
        task->data_out_length < cdb_transfer_length(task->cdb)) {
        return SENSE_PARAMETER_LIST_LENGTH;
    }
    return SENSE_NONE;
}

static void serve(struct unit *unit, struct task *task)
{
    if (is_online(unit)) {
        unit->mode->table->serve(unit->mode, task);
    } else if (task->cdb[0] == OP_INQUIRY) {
        struct writer out = task_writer(task);
        task_answer(task, identity_answer_offline(unit->library, task->cdb, &out), &out);
    } else {
        task_fail(task, SENSE_OFFLINE);
    }
}

static bool only_polls(const uint8_t *cdb)
{
    return cdb_has_flag(cdb, CDB_READ_ONLY) && (cdb_info(cdb[0])->duration == DURATION_SHORT ||
                                                cdb_reservation_class(cdb) == PASSES_ALL);
}

/* A command that may have been ORDERED is held only where passing could matter. */
static bool is_behind_barrier(const struct task *task)
{
    bool is_cautious = task->attribute == TASK_ATTRIBUTE_UNKNOWN && !only_polls(task->cdb);
    LIST_EACH (earlier, &task->path->tasks, struct task, node) {
        if (earlier == task) {
            break;
        }
        if (task->attribute == TASK_ORDERED || earlier->attribute == TASK_ORDERED ||
            (is_cautious && !cdb_has_flag(earlier->cdb, CDB_READ_ONLY))) {
            return true;
        }
    }
    return false;
}

/* A host learns nothing of the tapes until a restart would remember that it knows. */
static bool must_wait(const struct task *task)
{
    const struct path *path = task->path;
    struct unit *unit = path->unit;
    if (is_behind_barrier(task)) {
        return true;
    }
    if (task->cdb[0] == OP_INQUIRY || unit->site->owner->shutting_down) {
        return false;
    }
    return (path->remembered_at > unit->memory.written &&
            !site_is_due(unit->site, path->opened_at + MEMORY_WAIT_LIMIT)) ||
           (unit->mode->table->holds_commands && unit->mode->table->holds_commands(unit->mode));
}

void command_execute(struct task *task)
{
    if (must_wait(task)) {
        task_park(task);
        return;
    }
    if (!command_admit(task)) {
        return;
    }
    struct unit *unit = task->path->unit;
    enum scsi_sense refusal = refusal_of(task);
    if (refusal != SENSE_NONE) {
        task_fail(task, refusal);
    } else if (task->cdb[0] == OP_REQUEST_SENSE &&
               (!is_online(unit) || task->path->attentions.count > 0)) {
        command_answer_request_sense(task, SENSE_NONE);
    } else if (unit->site->owner->shutting_down || !unit->mode->table->serve_locally ||
               !unit->mode->table->serve_locally(unit->mode, task)) {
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

void commands_expire(struct unit *unit)
{
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        LIST_EACH (task, &path->tasks, struct task, node) {
            if (!site_is_due(unit->site, task->deadline)) {
                continue;
            }
            log_warning("library %s: %s from %s got no answer in %ju s, and is not sent again; "
                        "check the library and the state folder's disk, or raise the time limit "
                        "in the configuration",
                        site_name(unit->site), cdb_name(task->cdb), nexus_label(task->nexus),
                        (uintmax_t)((task->deadline - task->arrived) / SECOND));
            task_fail(task, SENSE_LINK_TIMEOUT);
        }
    }
}
