#include "handlers/iscsi/core/task.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

void task_set_init(struct task_set *tasks)
{
    list_init(&tasks->waiting);
    list_init(&tasks->submitted);
    list_init(&tasks->tmfs);
    tasks->data_deadline = TIME_NEVER;
}

void task_free(struct iscsi_connection *connection, struct iscsi_task *task)
{
    if (connection->tasks.waiting.next == &task->link) {
        connection->tasks.data_deadline = TIME_NEVER;
    }
    task_release_data(connection, task);
    list_remove(&task->link);
    connection->tasks.task_count--;
    free(task);
}

void task_set_clear(struct iscsi_connection *connection)
{
    LIST_EACH (task, &connection->tasks.waiting, struct iscsi_task, link) {
        task_free(connection, task);
    }
    LIST_EACH (task, &connection->tasks.submitted, struct iscsi_task, link) {
        task_free(connection, task);
    }
    task_tmfs_clear(connection);
}

static struct iscsi_task *find_in(const struct list *tasks, uint32_t tag)
{
    LIST_EACH (task, tasks, struct iscsi_task, link) {
        if (task->tag == tag) {
            return task;
        }
    }
    return NULL;
}

struct iscsi_task *task_find(const struct iscsi_connection *connection, uint32_t tag)
{
    struct iscsi_task *task = find_in(&connection->tasks.waiting, tag);
    return task ? task : find_in(&connection->tasks.submitted, tag);
}

/* The task may be gone when this returns. */
static void submit(struct iscsi_connection *connection, struct iscsi_task *task,
                   const uint8_t *data_out)
{
    struct nexus_command command = {
        .tag = task,
        .lun = pdu_lun_number(task->lun),
        .attribute = task->ordered ? TASK_ORDERED : TASK_SIMPLE,
        .data_in_size = task->reads ? MIN(task->expected_length, SCSI_DATA_IN_LIMIT) : 0,
        .data_out = task->writes ? data_out : NULL,
        .data_out_length = task->writes ? task->expected_length : 0,
    };
    memcpy(command.cdb, task->cdb, sizeof command.cdb);
    task->state = TASK_SUBMITTED;
    list_remove(&task->link);
    list_append(&connection->tasks.submitted, &task->link);

    /* The task may be freed during the call, so its data is detached from it first. */
    struct iscsi_task holder = {.data_out = task->data_out,
                                .expected_length = task->expected_length};
    task->data_out = NULL;
    nexus_submit(connection->nexus, &command);
    task_release_data(connection, &holder);
}

/* Takes the first waiting task one step on. False if it has to wait. */
static bool advance(struct iscsi_connection *connection, struct iscsi_task *task)
{
    struct task_set *tasks = &connection->tasks;
    if (task_is_held(connection, task)) {
        tasks->data_deadline = TIME_NEVER;
        return false;
    }
    if (task->state != TASK_WAITING) {
        if (tasks->data_deadline == TIME_NEVER) {
            tasks->data_deadline = server_now(connection->server) + ISCSI_STALL_TIME;
            server_expect(connection->server, tasks->data_deadline);
        }
        return false;
    }
    if (task->refusal.status != STATUS_GOOD) {
        task_respond_with_refusal(connection, task);
        task_free(connection, task);
    } else if (task->writes && task->received < task->expected_length) {
        task_solicit_data(connection, task);
    } else {
        submit(connection, task, task->data_out);
    }
    return true;
}

void task_queue_advance(struct iscsi_connection *connection)
{
    struct list *waiting = &connection->tasks.waiting;
    while (!list_is_empty(waiting) && connection->state == CONNECTION_SESSION &&
           advance(connection, CONTAINER_OF(waiting->next, struct iscsi_task, link))) {
    }
}

static struct iscsi_task task_of(const struct pdu_request *request)
{
    struct iscsi_task task = {
        .state = TASK_WAITING,
        .tag = request->task_tag,
        .lun = request->lun,
        .ordered = (request->flags & PDU_ATTRIBUTE_MASK) == PDU_ORDERED,
        .reads = request->flags & PDU_READ,
        .writes = request->flags & PDU_WRITE && request->expected_length > 0,
        .expected_length = request->expected_length,
    };
    memcpy(task.cdb, request->cdb, sizeof task.cdb);
    /* An additional header holds a CDB of over 16 bytes, or the length of a two-way transfer. */
    if (request->extra_header_length > 0 || (task.reads && task.writes) ||
        (task.writes && task.expected_length > SCSI_DATA_OUT_LIMIT)) {
        task.refusal = OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    return task;
}

void task_receive_command(struct iscsi_connection *connection, const struct pdu_request *request)
{
    struct task_set *tasks = &connection->tasks;
    const char *fault = task_data_fault(connection, request);
    if (fault) {
        connection_fail(connection, request, REJECT_PROTOCOL_ERROR, fault);
        return;
    }
    if (task_find(connection, request->task_tag)) {
        connection_fail(connection, request, REJECT_TASK_IN_PROGRESS, "a task tag that is in use");
        return;
    }
    struct iscsi_task arrived = task_of(request);
    if (tasks->task_count == ISCSI_TASK_LIMIT) {
        arrived.refusal = (struct scsi_outcome){.status = STATUS_TASK_SET_FULL};
        task_respond_with_refusal(connection, &arrived);
        return;
    }

    struct iscsi_task *task = alloc_copy(&arrived, sizeof arrived);
    task->arrival = tasks->arrivals++;
    tasks->task_count++;
    bool is_first = list_is_empty(&tasks->waiting);
    list_append(&tasks->waiting, &task->link);
    if (is_first && task->refusal.status == STATUS_GOOD &&
        (!task->writes || request->data_length == task->expected_length)) {
        submit(connection, task, request->data);
        return;
    }
    if (task->writes) {
        task_begin_data(connection, task, request);
    }
    task_queue_advance(connection);
}

void task_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    task_respond(context, tag, completion);
    task_free(context, tag);
}

void task_aborted(void *context, void *tag)
{
    task_free(context, tag);
}
