/* A task's life: its arrival, its requests, and each way in which it can end. */
#include "base/alloc.h"
#include "base/log.h"
#include "bridge/unit/hosts.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static void on_time_limit(struct timer *timer)
{
    struct task *task = CONTAINER_OF(timer, struct task, time_limit);
    if (task->state == TASK_ANSWERED) {
        task_deliver_answer(task);
        return;
    }
    log_warning("library %s: %s from %s got no answer in %" PRIu64 " s, and is not sent again; "
                "check the library and the state folder's disk, or raise the time limit in the "
                "configuration",
                runtime_name(&task->unit->runtime), task->traits.name, nexus_label(task->nexus),
                (timer->end - task->arrived) / SECOND);
    task_fail(task, SENSE_LINK_TIMEOUT);
}

struct task *task_new(struct nexus *nexus, struct path *path, const struct nexus_command *command)
{
    struct task *task = alloc_zeroed(1, sizeof *task);
    list_init(&task->node);
    list_init(&task->waiting);
    task->nexus = nexus;
    task->tag = command->tag;
    task->crn = command->crn;
    task->attribute = command->attribute;
    task->data_in_size = MIN(command->data_in_size, SCSI_DATA_IN_LIMIT);
    memcpy(task->cdb, command->cdb, sizeof task->cdb);
    nexus->task_count++;
    if (path) {
        struct runtime *runtime = &path->unit->runtime;
        task->path = path;
        task->unit = path->unit;
        task->traits = runtime_look_up(runtime, task->cdb);
        list_append(&path->tasks, &task->node);
        task->unit->task_count++;
        task->serial = ++nexus->router->last_serial;
        task->arrived = runtime_now(runtime);
        task->time_limit.expired = on_time_limit;
        timer_start_until(&task->time_limit, runtime,
                          task->arrived + runtime_time_limit(runtime, task->cdb[0]));
    } else {
        /* Only commands of SPC are answered there, and every table has those. */
        task->traits = cdb_look_up(changer_opcodes, task->cdb);
    }
    cdb_clear_lun_bits(task->cdb, &task->traits);
    return task;
}

static uint32_t data_out_to_keep(const struct task *task, uint32_t offered)
{
    switch (task->traits.direction) {
    case DIRECTION_UNKNOWN:
        return offered;
    case DIRECTION_OUT:
        return MIN(offered, task->traits.transfer_length);
    default:
        return 0;
    }
}

bool task_take_room(struct task *task, const struct nexus_command *command)
{
    struct router *router = task->nexus->router;
    uint32_t length = data_out_to_keep(task, command->data_out_length);
    if (task->nexus->task_count > NEXUS_TASK_LIMIT || task->unit->task_count > UNIT_TASK_LIMIT ||
        router->data_out_held + length > GATEWAY_DATA_OUT_LIMIT) {
        /* SAM-3 5.3.1: TASK SET FULL is only for a host that has other tasks open. */
        enum scsi_status status = task->nexus->task_count > 1 ? STATUS_TASK_SET_FULL : STATUS_BUSY;
        task_answer(task, (struct scsi_outcome){status, SENSE_NONE}, NULL);
        return false;
    }
    if (length > 0) {
        task->data_out = alloc_copy(command->data_out, length);
        task->data_out_length = length;
        router->data_out_held += length;
    }
    return true;
}

struct writer task_writer(const struct task *task)
{
    struct router *router = task->nexus->router;
    return writer_of(router->scratch, MIN(task->traits.transfer_length, sizeof router->scratch));
}

struct path *path_of(const struct request *request)
{
    return request->lane ? CONTAINER_OF(request->lane, struct path, lane) : NULL;
}

struct task *task_of(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && request->lane ? request->context : NULL;
}

bool task_is_on_link(const struct task *task)
{
    return task->state == TASK_ASKING && task->request->state != REQUEST_QUEUED;
}

bool task_reached_link(const struct task *task)
{
    return task->requests_sent > 0 || task_is_on_link(task);
}

static void abandon_request(struct task *task)
{
    if (task->state == TASK_ASKING) {
        dispatch_abandon(&task->unit->dispatcher, task->request);
    }
}

void task_park(struct task *task)
{
    task->state = TASK_PARKED;
    list_append(&task->unit->parked, &task->waiting);
}

void task_hold(struct task *task, struct list *list)
{
    task->state = TASK_HELD;
    list_append(list, &task->waiting);
}

void task_stop(struct task *task)
{
    task->requests_sent += task_is_on_link(task);
    abandon_request(task);
    list_remove(&task->waiting);
    task->state = TASK_STOPPED;
}

static void on_request_done(struct request *request, const struct backend_result *result)
{
    struct task *task = request->context;
    task->state = TASK_RUNNING;
    task->requests_sent += request->state != REQUEST_QUEUED;
    if (result->outcome == BACKEND_ABORTED && task->tmfs_open > 0) {
        task_stop(task);
    } else if (result->outcome == BACKEND_ABORTED) {
        task_fail(task, task->tmfs > 0 ? SENSE_TERMINATED : SENSE_ABORTED_BY_ANOTHER_HOST);
    } else if (task->next_step) {
        task->next_step(task->step_context, task, request, result);
    } else {
        task_relay(task, request, result);
    }
}

static void queue(struct task *task, const uint8_t *cdb, struct cdb_traits traits,
                  uint32_t data_in_limit)
{
    struct request request = {.lane = &task->path->lane,
                              .done = on_request_done,
                              .context = task,
                              .deadline = task->time_limit.end,
                              .command = {.traits = traits,
                                          .crn = task->crn,
                                          .data_in_limit = data_in_limit,
                                          .data_out = task->data_out,
                                          .data_out_length = task->data_out_length}};
    memcpy(request.command.cdb, cdb, SCSI_CDB_SIZE);
    task->state = TASK_ASKING;
    task->request = dispatch_queue(&task->unit->dispatcher, &request);
}

void task_forward(struct task *task, task_step *next_step, void *context)
{
    task->next_step = next_step;
    task->step_context = context;
    queue(task, task->cdb, task->traits, task->data_in_size);
}

void task_ask(struct task *task, const uint8_t *cdb, task_step *next_step, void *context)
{
    struct cdb_traits traits = runtime_look_up(&task->unit->runtime, cdb);
    task->next_step = next_step;
    task->step_context = context;
    queue(task, cdb, traits, traits.transfer_length);
}

/* `completion` is NULL for a task that ends with no status. */
static void end(struct task *task, const struct nexus_completion *completion)
{
    struct nexus *nexus = task->nexus;
    struct unit *unit = task->unit;
    if (unit) {
        EACH_LAYER (unit, task_ended) {
            layer->ops->task_ended(layer->self, task, nexus->events ? completion : NULL);
        }
        unit->task_count--;
        abandon_request(task);
    }
    timer_stop(&task->time_limit);
    timer_stop(&task->probe_wait);
    list_remove(&task->node);
    list_remove(&task->waiting);
    nexus->task_count--;
    nexus->router->data_out_held -= task->data_out_length;
    if (nexus->events && completion) {
        nexus->events->completed(nexus->context, task->tag, completion);
    } else if (nexus->events) {
        nexus->events->aborted(nexus->context, task->tag);
    }
    buffer_free(&task->sense);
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
    set_data_in(&completion, task, data, MIN(length, task->traits.transfer_length));
    end(task, &completion);
}

static void relay(struct task *task, const struct backend_result *result)
{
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

void task_relay(struct task *task, const struct request *request,
                const struct backend_result *result)
{
    if (result->outcome == BACKEND_ANSWERED) {
        relay(task, result);
    } else {
        task_fail(task, request->state == REQUEST_QUEUED ? SENSE_OFFLINE : SENSE_LINK_FAILURE);
    }
}

void task_defer_answer(struct task *task, const struct backend_result *result)
{
    task->state = TASK_ANSWERED;
    buffer_append(&task->sense, result->sense,
                  result->status == STATUS_GOOD ? 0 : result->sense_length);
}

void task_deliver_answer(struct task *task)
{
    relay(task, &(struct backend_result){.status = task->sense.length > 0 ? STATUS_CHECK_CONDITION
                                                                          : STATUS_GOOD,
                                         .sense = task->sense.data,
                                         .sense_length = task->sense.length});
}

void task_fail(struct task *task, enum scsi_sense sense)
{
    if (task->state == TASK_ANSWERED) {
        task_deliver_answer(task);
    } else {
        task_answer(task, OUTCOME_CHECK(sense), NULL);
    }
}

void task_abort(struct task *task)
{
    end(task, NULL);
}
