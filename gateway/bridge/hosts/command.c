#include "gateway/bridge/hosts/command.h"

#include "base/log.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"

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
    struct mode *mode = path->unit->mode;
    return !mode->table->admit || mode->table->admit(mode, task);
}

static bool is_online(const struct unit *unit)
{
    return dispatch_is_up(unit->dispatcher) && !unit->site->owner->shutting_down;
}

void command_answer_request_sense(struct task *task)
{
    enum scsi_sense sense = unit_attention_take(&task->path->attentions);
    if (sense == SENSE_NONE && !is_online(task->path->unit)) {
        sense = SENSE_OFFLINE;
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

void command_execute(struct task *task)
{
    if (!command_admit(task)) {
        return;
    }
    struct unit *unit = task->path->unit;
    enum scsi_sense refusal = refusal_of(task);
    if (refusal != SENSE_NONE) {
        task_fail(task, refusal);
    } else if (task->cdb[0] == OP_REQUEST_SENSE &&
               (!is_online(unit) || task->path->attentions.count > 0)) {
        command_answer_request_sense(task);
    } else if (unit->site->owner->shutting_down || !unit->mode->table->serve_locally ||
               !unit->mode->table->serve_locally(unit->mode, task)) {
        serve(unit, task);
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
