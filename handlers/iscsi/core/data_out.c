/* Data from the host (RFC 7143 4.2.5.2, 11.7 and 11.8): in order, with one R2T open at a time. */
#include "base/alloc.h"
#include "handlers/iscsi/core/task.h"

#include <stdlib.h>
#include <string.h>

/* How much the host may send for this command without being asked. */
static uint32_t first_burst(const struct iscsi_connection *connection,
                            const struct pdu_request *command)
{
    uint32_t limit = connection->parameters.value[PARAMETER_FIRST_BURST];
    return command->flags & PDU_WRITE ? MIN(command->expected_length, limit) : 0;
}

static bool announces_unsolicited_data(const struct iscsi_connection *connection,
                                       const struct pdu_request *command)
{
    return !(command->flags & PDU_FINAL) && command->data_length < first_burst(connection, command);
}

const char *task_data_fault(const struct iscsi_connection *connection,
                            const struct pdu_request *command)
{
    const uint32_t *agreed = connection->parameters.value;
    if (command->data_length > 0 && !agreed[PARAMETER_IMMEDIATE_DATA]) {
        return "immediate data, after agreeing to ImmediateData=No";
    }
    if (command->data_length > first_burst(connection, command)) {
        return "more immediate data than its command or FirstBurstLength allows";
    }
    if (agreed[PARAMETER_INITIAL_R2T] && announces_unsolicited_data(connection, command)) {
        return "unsolicited data, after agreeing to InitialR2T=Yes";
    }
    return NULL;
}

static void reserve_data(struct iscsi_connection *connection, struct iscsi_task *task)
{
    size_t *own = &connection->tasks.data_out_memory;
    size_t *total = &connection->server->data_out_memory;
    if (*own + task->expected_length > ISCSI_SESSION_DATA_OUT_LIMIT) {
        task->refusal.status = STATUS_TASK_SET_FULL;
    } else if (*total + task->expected_length > ISCSI_TOTAL_DATA_OUT_LIMIT) {
        task->refusal.status = STATUS_BUSY;
    } else {
        *own += task->expected_length;
        *total += task->expected_length;
        task->data_out = alloc_zeroed(task->expected_length, 1);
    }
}

void task_release_data(struct iscsi_connection *connection, struct iscsi_task *task)
{
    if (task->data_out) {
        connection->tasks.data_out_memory -= task->expected_length;
        connection->server->data_out_memory -= task->expected_length;
        free(task->data_out);
        task->data_out = NULL;
    }
}

/* A refused task's data is counted and discarded: its status must wait for the burst to end. */
static void store(struct iscsi_task *task, const struct pdu_request *request)
{
    if (task->data_out) {
        memcpy(task->data_out + task->received, request->data, request->data_length);
    }
    task->received += request->data_length;
}

void task_begin_data(struct iscsi_connection *connection, struct iscsi_task *task,
                     const struct pdu_request *command)
{
    if (task->refusal.status == STATUS_GOOD) {
        reserve_data(connection, task);
    }
    store(task, command);
    if (announces_unsolicited_data(connection, command)) {
        task->state = TASK_UNSOLICITED;
        task->transfer_tag = PDU_NO_TAG;
        task->burst_end = first_burst(connection, command);
    }
}

void task_solicit_data(struct iscsi_connection *connection, struct iscsi_task *task)
{
    uint32_t length = MIN(task->expected_length - task->received,
                          connection->parameters.value[PARAMETER_MAX_BURST]);
    task->state = TASK_SOLICITED;
    task->transfer_tag = connection_new_transfer_tag(connection);
    task->burst_end = task->received + length;
    task->next_data_sn = 0;
    connection_send(connection, &(struct pdu_response){.opcode = PDU_R2T,
                                                       .flags = PDU_FINAL,
                                                       .lun = task->lun,
                                                       .task_tag = task->tag,
                                                       .transfer_tag = task->transfer_tag,
                                                       .data_sn = task->r2t_count++,
                                                       .offset = task->received,
                                                       .desired_length = length});
}

static bool is_next_data(const struct iscsi_task *task, const struct pdu_request *request)
{
    return (task->state == TASK_UNSOLICITED || task->state == TASK_SOLICITED) &&
           request->transfer_tag == task->transfer_tag && request->data_sn == task->next_data_sn &&
           request->offset == task->received &&
           request->data_length <= task->burst_end - task->received;
}

void task_receive_data(struct iscsi_connection *connection, const struct pdu_request *request)
{
    struct iscsi_task *task = task_find(connection, request->task_tag);
    if (!task) {
        return; /* it was on its way when its command was aborted or refused */
    }
    if (!is_next_data(task, request)) {
        connection_fail(connection, request, REJECT_PROTOCOL_ERROR,
                        "data that was not asked for, or out of order");
        return;
    }
    store(task, request);
    task->next_data_sn++;
    /* After a burst that ends early, the next R2T asks for what is missing. */
    if (request->flags & PDU_FINAL) {
        task->state = TASK_WAITING;
    }
    if (connection->tasks.waiting.next == &task->link) {
        connection->tasks.data_deadline = TIME_NEVER;
        task_queue_advance(connection);
    }
}
