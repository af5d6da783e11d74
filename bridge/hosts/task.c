#include "bridge/hosts/task.h"

#include "base/alloc.h"
#include "scsi/cdb.h"

#include <stdlib.h>
#include <string.h>

struct task *task_new(struct nexus *nexus, struct path *path, const struct nexus_command *command)
{
    struct task *task = alloc_zeroed(1, sizeof *task);
    list_init(&task->node);
    list_init(&task->waiting);
    task->nexus = nexus;
    task->path = path;
    task->tag = command->tag;
    task->crn = command->crn;
    task->attribute = command->attribute;
    task->data_in_size = MIN(command->data_in_size, SCSI_DATA_IN_LIMIT);
    memcpy(task->cdb, command->cdb, sizeof task->cdb);
    cdb_clear_lun_bits(task->cdb);
    nexus->task_count++;
    if (path) {
        list_append(&path->tasks, &task->node);
        path->unit->task_count++;
        task->serial = ++nexus->hosts->last_serial;
        task->arrived = site_now(path->unit->site);
        task->deadline = task->arrived + site_time_limit(path->unit->site, task->cdb[0]);
    }
    return task;
}

static uint32_t data_out_to_keep(const struct task *task, uint32_t offered)
{
    switch (cdb_info(task->cdb[0])->direction) {
    case DIRECTION_UNKNOWN:
        return offered;
    case DIRECTION_OUT:
        return MIN(offered, cdb_transfer_length(task->cdb));
    default:
        return 0;
    }
}

bool task_take_room(struct task *task, const struct nexus_command *command)
{
    struct hosts *hosts = task->nexus->hosts;
    uint32_t length = data_out_to_keep(task, command->data_out_length);
    if (task->nexus->task_count > NEXUS_TASK_LIMIT ||
        task->path->unit->task_count > BRIDGE_TASK_LIMIT ||
        hosts->data_out_held + length > GATEWAY_DATA_OUT_LIMIT) {
        /* SAM-3 5.3.1: TASK SET FULL is only for a host that has other tasks open. */
        enum scsi_status status = task->nexus->task_count > 1 ? STATUS_TASK_SET_FULL : STATUS_BUSY;
        task_answer(task, (struct scsi_outcome){status, SENSE_NONE}, NULL);
        return false;
    }
    if (length > 0) {
        task->data_out = alloc_copy(command->data_out, length);
        task->data_out_length = length;
        hosts->data_out_held += length;
    }
    return true;
}

struct writer task_writer(const struct task *task)
{
    struct hosts *hosts = task->nexus->hosts;
    return writer_of(hosts->scratch, MIN(cdb_transfer_length(task->cdb), sizeof hosts->scratch));
}

struct path *path_of(const struct request *request)
{
    return request->lane ? CONTAINER_OF(request->lane, struct path, lane) : NULL;
}

struct task *task_of(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && request->lane ? request->context : NULL;
}

bool task_reached_link(const struct task *task)
{
    return task->request ? task->request->sent : task->reached_link;
}

static void on_request_done(struct request *request, const struct backend_result *result)
{
    struct task *task = request->context;
    task->request = NULL;
    task->reached_link = request->sent;
    if (result->outcome != BACKEND_ABORTED) {
        task->next_step(task, request, result);
    } else if (task->stoppers > 0) {
        list_remove(&task->waiting);
        task->stopped = true;
    } else {
        task_fail(task, task->was_named ? SENSE_TERMINATED : SENSE_ABORTED_BY_ANOTHER_HOST);
    }
}

void task_park(struct task *task)
{
    list_append(&task->path->unit->parked, &task->waiting);
}

void task_ask(struct task *task, const uint8_t *cdb, uint32_t data_in_limit, task_step *next_step)
{
    struct request request = {.lane = &task->path->lane,
                              .done = on_request_done,
                              .context = task,
                              .deadline = task->deadline,
                              .command = {.crn = task->crn,
                                          .data_in_limit = data_in_limit,
                                          .data_out = task->data_out,
                                          .data_out_length = task->data_out_length}};
    memcpy(request.command.cdb, cdb, SCSI_CDB_SIZE);
    task->next_step = next_step;
    task->request = dispatch_queue(task->path->unit->dispatcher, &request);
}

static void relay(struct task *task, const struct request *request,
                  const struct backend_result *result)
{
    (void)request;
    task_relay(task, result);
}

void task_forward(struct task *task)
{
    task_ask(task, task->cdb, task->data_in_size, relay);
}

/* `completion` is NULL for a task that ends with no status. */
static void end(struct task *task, const struct nexus_completion *completion)
{
    struct nexus *nexus = task->nexus;
    if (task->path) {
        struct unit *unit = task->path->unit;
        unit->events->task_ended(unit->context, task, nexus->events ? completion : NULL);
        unit->task_count--;
        if (task->request) {
            dispatch_abandon(unit->dispatcher, task->request);
        }
    }
    list_remove(&task->node);
    list_remove(&task->waiting);
    nexus->task_count--;
    nexus->hosts->data_out_held -= task->data_out_length;
    if (nexus->events && completion) {
        nexus->events->completed(nexus->context, task->tag, completion);
    } else if (nexus->events) {
        nexus->events->aborted(nexus->context, task->tag);
    }
    free(task->data_out);
    free(task);
}

/* Counts what does not fit in the host's buffer as overflow (T10/02-404r0). */
static void set_data_in(struct nexus_completion *completion, const struct task *task,
                        const uint8_t *data, size_t length)
{
    completion->data_in = data;
    completion->data_in_length = (uint32_t)MIN(length, task->data_in_size);
    completion->data_in_overflow += (uint32_t)(length - completion->data_in_length);
}

static bool wants_descriptor_sense(const struct task *task)
{
    return task->path && task->path->descriptor_sense;
}

void task_answer(struct task *task, struct scsi_outcome outcome, const struct writer *data)
{
    uint8_t sense[SENSE_FIXED_SIZE];
    struct writer out = writer_of(sense, sizeof sense);
    if (outcome.status == STATUS_CHECK_CONDITION) {
        (wants_descriptor_sense(task) ? sense_write_descriptor : sense_write_fixed)(&out,
                                                                                    outcome.sense);
    }
    struct nexus_completion completion = {
        .status = (uint8_t)outcome.status, .sense = sense, .sense_length = writer_stored(&out)};
    if (outcome.status == STATUS_GOOD) {
        completion.data_out_taken = task->data_out_length;
        if (data) {
            set_data_in(&completion, task, data->data, writer_stored(data));
        }
    }
    end(task, &completion);
}

void task_answer_data(struct task *task, const uint8_t *data, size_t length)
{
    struct nexus_completion completion = {.status = STATUS_GOOD};
    set_data_in(&completion, task, data, MIN(length, cdb_transfer_length(task->cdb)));
    end(task, &completion);
}

void task_fail(struct task *task, enum scsi_sense sense)
{
    task_answer(task, OUTCOME_CHECK(sense), NULL);
}

void task_relay(struct task *task, const struct backend_result *result)
{
    if (result->outcome != BACKEND_ANSWERED) {
        task_fail(task, task->reached_link ? SENSE_LINK_FAILURE : SENSE_OFFLINE);
        return;
    }
    uint8_t sense[SCSI_SENSE_LIMIT];
    struct writer out = writer_of(sense, sizeof sense);
    if (wants_descriptor_sense(task)) {
        write_bytes(&out, result->sense, result->sense_length);
    } else {
        sense_copy_as_fixed(&out, result->sense, result->sense_length);
    }
    struct nexus_completion completion = {.status = result->status,
                                          .sense = sense,
                                          .sense_length = writer_stored(&out),
                                          .data_in_overflow = result->data_in_overflow,
                                          .data_out_taken = result->data_out_taken};
    set_data_in(&completion, task, result->data_in, result->data_in_length);
    end(task, &completion);
}

void task_abort(struct task *task)
{
    end(task, NULL);
}
