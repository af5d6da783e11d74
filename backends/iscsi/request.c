/* One command or task management function in libiscsi's hands, and what became of it. */
#include "backends/iscsi/sessions.h"

#include "backends/presence.h"
#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

void iscsi_request_end(struct iscsi_request *request, enum backend_outcome outcome)
{
    request->result.outcome = outcome;
    request->uplink = NULL;
    list_remove(&request->node);
    list_append(request->ended, &request->node);
}

/* False unless the target has answered. */
static bool take_ending(struct iscsi_request *request, int status)
{
    if (!request->uplink) {
        return false;
    }
    if (status == SCSI_STATUS_CANCELLED) {
        uplink_mark_lost(request->uplink);
        iscsi_request_end(request, BACKEND_LOST);
        return false;
    }
    /* Values above a byte are libiscsi's own failures. */
    iscsi_request_end(request, status > UINT8_MAX ? BACKEND_FAILED : BACKEND_ANSWERED);
    return status <= UINT8_MAX;
}

static void on_status(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    (void)data;
    struct iscsi_request *request = context;
    if (!take_ending(request, status)) {
        return;
    }
    const struct scsi_task *task = request->task;
    struct backend_result *result = &request->result;
    result->status = (uint8_t)status;
    if (status == SCSI_STATUS_CHECK_CONDITION) {
        struct reader in = reader_of(task->datain.data, (size_t)task->datain.size);
        size_t stated = read_u16(&in); /* RFC 7143, 11.4.7 */
        result->sense = in.data;
        result->sense_length = MIN(MIN(stated, in.left), SCSI_SENSE_LIMIT);
    }
    if (!answer_has_data(result)) {
        return;
    }
    uint32_t moved = (uint32_t)task->expxferlen;
    if (task->residual_status == SCSI_RESIDUAL_UNDERFLOW) {
        moved -= (uint32_t)MIN(task->residual, moved);
    }
    if (task->xfer_dir == SCSI_XFER_WRITE) {
        result->data_out_taken = moved;
        return;
    }
    result->data_in = request->data;
    result->data_in_length = moved;
    if (task->residual_status == SCSI_RESIDUAL_OVERFLOW) {
        result->data_in_overflow = (uint32_t)task->residual;
    }
}

static void hand_over(struct iscsi_request *request, struct uplink *uplink, int refusal)
{
    if (refusal) {
        iscsi_request_end(request, BACKEND_FAILED);
    } else {
        request->uplink = uplink;
        uplink_flush(uplink);
    }
}

void iscsi_request_send(struct iscsi_request *request, struct uplink *uplink, uint8_t lun,
                        const struct backend_command *command)
{
    unsigned char cdb[SCSI_CDB_SIZE];
    memcpy(cdb, command->cdb, sizeof cdb);
    bool writes = command->data_out_length > 0;
    uint32_t length =
        writes ? command->data_out_length : MIN(command->data_in_limit, SCSI_DATA_IN_LIMIT);
    int direction = writes ? SCSI_XFER_WRITE : length > 0 ? SCSI_XFER_READ : SCSI_XFER_NONE;
    struct scsi_task *task = scsi_create_task(command->traits.length, cdb, direction, (int)length);
    int refusal = !task;
    /* Without a buffer of ours, libiscsi would keep data-in without limit. */
    if (task && writes) {
        request->data = alloc_copy(command->data_out, length);
        refusal = scsi_task_add_data_out_buffer(task, (int)length, request->data);
    } else if (task && length > 0) {
        request->data = alloc_zeroed(length, 1);
        refusal = scsi_task_add_data_in_buffer(task, (int)length, request->data);
    }
    request->task = task;
    hand_over(request, uplink,
              refusal || iscsi_scsi_command_async(uplink_session(uplink), lun, task, on_status,
                                                  NULL, request));
}

static void on_response(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    struct iscsi_request *request = context;
    if (!take_ending(request, status)) {
        return;
    }
    switch (*(const uint32_t *)data) {
    case ISCSI_TMR_FUNC_COMPLETE:
    case ISCSI_TMR_TASK_DOES_NOT_EXIST:
        request->result.response = TMF_COMPLETE;
        break;
    case ISCSI_TMR_LUN_DOES_NOT_EXIST:
        request->result.response = TMF_NO_SUCH_LUN;
        break;
    case ISCSI_TMR_TMF_NOT_SUPPORTED:
        request->result.response = TMF_NOT_SUPPORTED;
        break;
    default:
        request->result.response = TMF_REJECTED;
    }
}

void iscsi_request_manage(struct iscsi_request *request, struct uplink *uplink, uint8_t lun,
                          enum scsi_tmf function, const struct iscsi_request *subject)
{
    /* TARGET RESET must not reach the target's other LUNs, such as its tape drives. */
    static const enum iscsi_task_mgmt_funcs codes[] = {
        [TMF_ABORT_TASK] = ISCSI_TM_ABORT_TASK,
        [TMF_ABORT_TASK_SET] = ISCSI_TM_ABORT_TASK_SET,
        [TMF_CLEAR_ACA] = ISCSI_TM_CLEAR_ACA,
        [TMF_CLEAR_TASK_SET] = ISCSI_TM_CLEAR_TASK_SET,
        [TMF_LOGICAL_UNIT_RESET] = ISCSI_TM_LUN_RESET,
        [TMF_TARGET_RESET] = ISCSI_TM_LUN_RESET,
    };
    request->result.response = TMF_REJECTED;
    hand_over(request, uplink,
              iscsi_task_mgmt_async(uplink_session(uplink), lun, codes[function],
                                    subject ? subject->task->itt : UINT32_MAX,
                                    subject ? subject->task->cmdsn : 0, on_response, request));
}

void iscsi_request_withdraw(struct iscsi_request *request)
{
    struct iscsi_context *iscsi = uplink_session(request->uplink);
    iscsi_request_end(request, BACKEND_ABORTED);
    iscsi_scsi_cancel_task(iscsi, request->task);
}

void iscsi_request_release(struct iscsi_request *request)
{
    list_remove(&request->node);
    if (request->task) {
        scsi_free_scsi_task(request->task);
    }
    free(request->data);
}
