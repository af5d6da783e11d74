#include "gateway/bridge/command.h"

#include "gateway/bridge/bridge.h"
#include "gateway/bridge/forward.h"
#include "gateway/bridge/hosted/cached_pages.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"

bool command_admit(struct task *task)
{
    struct path *path = task->path;
    if (path->attentions.count > 0 && !cdb_has_flag(task->cdb, CDB_NO_ATTENTION)) {
        task_fail(task, unit_attention_take(&path->attentions));
        return false;
    }
    return !bridge_is_hosted(path->bridge) || reserve_admit(task);
}

static bool is_online(const struct bridge *bridge)
{
    return bridge_link_is_up(bridge) && !bridge->gateway->shutting_down;
}

/* Both transports deliver sense with the status, so none is ever left over to report. */
static void answer_request_sense(struct task *task)
{
    enum scsi_sense sense = unit_attention_take(&task->path->attentions);
    if (sense == SENSE_NONE && !is_online(task->path->bridge)) {
        sense = SENSE_OFFLINE;
    }
    struct writer out = task_writer(task);
    task_answer(task, request_sense_answer(task->cdb, sense, &out), &out);
}

static void execute_hosted(struct task *task)
{
    switch (task->cdb[0]) {
    case OP_INQUIRY:
    case OP_MODE_SENSE_6:
    case OP_MODE_SENSE_10:
        cached_pages_serve(task);
        break;
    case OP_READ_ELEMENT_STATUS:
        inventory_serve(task);
        break;
    default:
        forward_task(task);
    }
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

void command_execute(struct task *task)
{
    if (!command_admit(task)) {
        return;
    }
    struct path *path = task->path;
    bool hosted = bridge_is_hosted(path->bridge);
    bool online = is_online(path->bridge);
    uint8_t opcode = task->cdb[0];
    enum scsi_sense refusal = refusal_of(task);

    if (refusal != SENSE_NONE) {
        task_fail(task, refusal);
    } else if (opcode == OP_REQUEST_SENSE && (hosted || !online || path->attentions.count > 0)) {
        answer_request_sense(task);
    } else if (hosted && reservations_serve(opcode) && !path->bridge->gateway->shutting_down) {
        reserve_serve(task);
    } else if (!online && opcode == OP_INQUIRY) {
        identity_answer_offline(task);
    } else if (!online) {
        task_fail(task, SENSE_OFFLINE);
    } else if (hosted) {
        execute_hosted(task);
    } else if (passthrough_log_in(path)) {
        forward_task(task);
    } else {
        task_fail(task, SENSE_NOT_READY);
    }
}
