/* Task management (RFC 7143 11.5 and 11.6, RFC 7144 6). The gateway carries each TMF out; this
 * file applies it to the commands that the gateway has not yet seen. */
#include "base/alloc.h"
#include "handlers/iscsi/core/connection.h"
#include "handlers/iscsi/core/task.h"

#include <stdlib.h>

enum tmf_code {
    PDU_TMF_ABORT_TASK = 1,
    PDU_TMF_ABORT_TASK_SET = 2,
    PDU_TMF_CLEAR_ACA = 3,
    PDU_TMF_CLEAR_TASK_SET = 4,
    PDU_TMF_LOGICAL_UNIT_RESET = 5,
    PDU_TMF_TARGET_WARM_RESET = 6,
    PDU_TMF_TASK_REASSIGN = 8,
    PDU_TMF_QUERY_TASK = 9,
};

enum tmf_response {
    RESPONSE_COMPLETE = 0,
    RESPONSE_NO_SUCH_TASK = 1,
    RESPONSE_NO_SUCH_LUN = 2,
    RESPONSE_NO_REASSIGNMENT = 4,
    RESPONSE_NOT_SUPPORTED = 5,
    RESPONSE_SUCCEEDED = 7,
    RESPONSE_REJECTED = 255,
};

/* A TMF that is in the gateway. */
struct iscsi_tmf {
    struct list link;
    uint64_t arrival;
    uint32_t tag;
    enum scsi_tmf kind;
    uint16_t lun;
};

static void respond(struct iscsi_connection *connection, uint32_t tag, enum tmf_response response)
{
    connection_send(connection, &(struct pdu_response){.opcode = PDU_TMF_RESPONSE,
                                                       .flags = PDU_FINAL,
                                                       .response = (uint8_t)response,
                                                       .task_tag = tag});
}

static bool aborts_task_set(enum scsi_tmf kind)
{
    return kind == TMF_ABORT_TASK_SET || kind == TMF_CLEAR_TASK_SET ||
           kind == TMF_LOGICAL_UNIT_RESET || kind == TMF_TARGET_RESET;
}

static bool covers(const struct iscsi_tmf *tmf, const struct iscsi_task *task)
{
    return aborts_task_set(tmf->kind) && task->arrival < tmf->arrival &&
           (tmf->kind == TMF_TARGET_RESET || tmf->lun == pdu_lun_number(task->lun));
}

bool task_is_held(const struct iscsi_connection *connection, const struct iscsi_task *task)
{
    LIST_EACH (tmf, &connection->tasks.tmfs, struct iscsi_tmf, link) {
        if (covers(tmf, task)) {
            return true;
        }
    }
    return false;
}

static void tmf_free(struct iscsi_connection *connection, struct iscsi_tmf *tmf)
{
    list_remove(&tmf->link);
    connection->tasks.tmf_count--;
    free(tmf);
}

void task_tmfs_clear(struct iscsi_connection *connection)
{
    LIST_EACH (tmf, &connection->tasks.tmfs, struct iscsi_tmf, link) {
        tmf_free(connection, tmf);
    }
}

void task_tmf_done(void *context, void *tag, enum scsi_tmf_response response)
{
    static const enum tmf_response responses[] = {
        [TMF_COMPLETE] = RESPONSE_COMPLETE,           [TMF_SUCCEEDED] = RESPONSE_SUCCEEDED,
        [TMF_NOT_SUPPORTED] = RESPONSE_NOT_SUPPORTED, [TMF_REJECTED] = RESPONSE_REJECTED,
        [TMF_NO_SUCH_LUN] = RESPONSE_NO_SUCH_LUN,
    };
    struct iscsi_connection *connection = context;
    struct iscsi_tmf *tmf = tag;
    /* The response does not wait for open R2Ts to be answered, as 4.2.3.3 would have it: open-iscsi
     * by default stops sending data for the tasks that it is aborting. */
    LIST_EACH (task, &connection->tasks.waiting, struct iscsi_task, link) {
        if (response == TMF_COMPLETE && covers(tmf, task)) {
            task_free(connection, task);
        }
    }
    respond(connection, tmf->tag, responses[response]);
    tmf_free(connection, tmf);
}

static void forward(struct iscsi_connection *connection, const struct pdu_request *request,
                    enum scsi_tmf kind, struct iscsi_task *subject)
{
    struct task_set *tasks = &connection->tasks;
    if (tasks->tmf_count == ISCSI_TMF_LIMIT) {
        respond(connection, request->task_tag, RESPONSE_REJECTED);
        return;
    }
    /* libiscsi forgets the commands that it has numbered but not sent, which leaves a gap. */
    while (aborts_task_set(kind) &&
           command_window_skip(connection, connection->exp_cmd_sn, request->cmd_sn)) {
    }
    struct iscsi_tmf *tmf = alloc_zeroed(1, sizeof *tmf);
    tmf->arrival = tasks->arrivals++;
    tmf->tag = request->task_tag;
    tmf->kind = kind;
    tmf->lun = pdu_lun_number(request->lun);
    list_append(&tasks->tmfs, &tmf->link);
    tasks->tmf_count++;
    nexus_manage(connection->nexus,
                 &(struct nexus_function){
                     .tag = tmf, .function = kind, .lun = tmf->lun, .subject = subject});
}

static struct iscsi_task *find_subject(const struct iscsi_connection *connection,
                                       const struct pdu_request *request)
{
    struct iscsi_task *task = task_find(connection, request->referenced_tag);
    return task && pdu_lun_number(task->lun) == pdu_lun_number(request->lun) ? task : NULL;
}

static void abort_task(struct iscsi_connection *connection, const struct pdu_request *request)
{
    struct iscsi_task *task = find_subject(connection, request);
    if (!task) {
        bool unsent = command_window_skip(connection, request->referenced_cmd_sn, request->cmd_sn);
        respond(connection, request->task_tag, unsent ? RESPONSE_COMPLETE : RESPONSE_NO_SUCH_TASK);
    } else if (task->state == TASK_SUBMITTED) {
        forward(connection, request, TMF_ABORT_TASK, task);
    } else {
        task_free(connection, task);
        respond(connection, request->task_tag, RESPONSE_COMPLETE);
    }
}

static void query_task(struct iscsi_connection *connection, const struct pdu_request *request)
{
    struct iscsi_task *task = find_subject(connection, request);
    if (task && task->state == TASK_SUBMITTED) {
        forward(connection, request, TMF_QUERY_TASK, task);
    } else {
        respond(connection, request->task_tag, task ? RESPONSE_SUCCEEDED : RESPONSE_COMPLETE);
    }
}

void task_receive_tmf(struct iscsi_connection *connection, const struct pdu_request *request)
{
    switch (request->flags & PDU_CODE_MASK) {
    case PDU_TMF_ABORT_TASK:
        abort_task(connection, request);
        break;
    case PDU_TMF_QUERY_TASK:
        query_task(connection, request);
        break;
    case PDU_TMF_ABORT_TASK_SET:
        forward(connection, request, TMF_ABORT_TASK_SET, NULL);
        break;
    case PDU_TMF_CLEAR_ACA:
        forward(connection, request, TMF_CLEAR_ACA, NULL);
        break;
    case PDU_TMF_CLEAR_TASK_SET:
        forward(connection, request, TMF_CLEAR_TASK_SET, NULL);
        break;
    case PDU_TMF_LOGICAL_UNIT_RESET:
        forward(connection, request, TMF_LOGICAL_UNIT_RESET, NULL);
        break;
    case PDU_TMF_TARGET_WARM_RESET:
        forward(connection, request, TMF_TARGET_RESET, NULL);
        break;
    case PDU_TMF_TASK_REASSIGN:
        respond(connection, request->task_tag, RESPONSE_NO_REASSIGNMENT);
        break;
    default:
        respond(connection, request->task_tag, RESPONSE_NOT_SUPPORTED);
        break;
    }
}
