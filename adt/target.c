/* Commands that this end serves, with their data (T10/03-286r0 8.2, 04-014r1). */
#include "adt/state.h"
#include "scsi/sense.h"

enum {
    BURST_LIMIT = 8192 /* of data-out, for each Transfer Ready */
};

static bool is_with_user(const struct adt_task *task)
{
    return task->state == TASK_WITH_USER || task->state == TASK_RECEIVING;
}

/* ---- The user's calls ---------------------------------------------------------------------- */

void adt_task_set_context(struct adt_task *task, void *context)
{
    task->context = context;
}

void *adt_task_context(const struct adt_task *task)
{
    return task->context;
}

void adt_task_receive(struct adt_task *task, uint32_t length)
{
    task->state = TASK_RECEIVING;
    task->served->out_wanted += length;
    sender_enlist(task->port, &task->served->turn);
}

static void answer(struct adt_task *task, enum adt_response_code code,
                   const struct adt_completion *completion)
{
    struct served *served = task->served;
    task->state = TASK_ANSWERING;
    served->response.code = code;
    served->response.status = completion->status;
    adt_response_set_sense(&served->response, completion->sense, completion->sense_length);
    served->data.length = 0;
    served->in_sent = 0;
    buffer_append(&served->data, completion->data_in, completion->data_in_length);
    sender_enlist(task->port, &served->turn);
}

void adt_task_complete(struct adt_task *task, const struct adt_completion *completion)
{
    answer(task, ADT_CODE_COMPLETE, completion);
}

void adt_task_fail(struct adt_task *task)
{
    answer(task, ADT_CODE_DELIVERY_FAILURE, &(struct adt_completion){0});
}

void adt_task_terminate(struct adt_task *task)
{
    task->state = TASK_NONE;
    if (task == &task->served->command) {
        buffer_free(&task->served->data);
    }
}

/* ---- Endings that the user did not ask for ------------------------------------------------- */

void target_drop(struct adt_task *task)
{
    struct adt_port *port = task->port;
    if (is_with_user(task) && port->events->terminated) {
        port->events->terminated(port->context, task);
    }
    adt_task_terminate(task);
}

static void break_command(struct served *served)
{
    target_drop(&served->command);
    adt_task_fail(&served->command);
}

void target_frame_refused(struct adt_port *port, const struct sent_frame *frame)
{
    struct served *served = &port->served[frame->address.exchange];
    if (served->command.state != TASK_NONE && frame->order > served->command.order &&
        (frame->kind == ADT_DATA || frame->kind == ADT_TRANSFER_READY)) {
        break_command(served);
    }
}

/* The NAK has told the peer that the exchange failed, so its data-out will not come. */
void target_refuse_frame(struct adt_port *port, struct adt_address address)
{
    struct adt_task *command = &port->served[address.exchange].command;
    if (command->state == TASK_RECEIVING) {
        target_drop(command);
    }
}

void targets_lose(struct adt_port *port)
{
    /* TMFs go first, since the user's record of one may point at its command. */
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        target_drop(&port->served[id].tmf);
    }
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        target_drop(&port->served[id].command);
        port->served[id].reply_due = false;
    }
}

/* ---- Frames from the peer ------------------------------------------------------------------ */

static void refuse_command(struct adt_task *task, enum scsi_sense sense)
{
    uint8_t bytes[SENSE_FIXED_SIZE];
    struct writer out = writer_of(bytes, sizeof bytes);
    sense_write_fixed(&out, sense);
    adt_task_complete(task, &(struct adt_completion){.status = STATUS_CHECK_CONDITION,
                                                     .sense = bytes,
                                                     .sense_length = writer_stored(&out)});
}

static void take_command(struct adt_port *port, struct served *served,
                         const struct adt_command *command)
{
    struct adt_task *task = &served->command;
    bool overlapped = task->state != TASK_NONE;
    /* Any TMF here is an old one, and its Response would pass for this command's. */
    target_drop(&served->tmf);
    target_drop(task);
    served->reply_due = false;
    list_remove(&served->turn.node);

    task->state = TASK_WITH_USER;
    task->order = ++port->order;
    task->command = *command;
    task->context = NULL;
    served->out_received = served->out_asked = served->out_wanted = 0;
    served->in_granted = command->allocation_length;
    if (overlapped) {
        refuse_command(task, SENSE_OVERLAPPED_COMMANDS);
    } else if (port->events->command) {
        port->events->command(port->context, task, command);
    } else {
        refuse_command(task, SENSE_LUN_NOT_SUPPORTED);
    }
}

static void take_request(struct adt_port *port, struct served *served,
                         const struct adt_frame *frame)
{
    struct adt_request request;
    if (!adt_dialect_read_request(frame, &request) || !port_accepts(port, request.dialect)) {
        target_respond(served, ADT_CODE_INVALID_FIELD);
    } else if (request.function == ADT_TMF_NONE) {
        take_command(port, served, &request.command);
    } else {
        target_receive_tmf(served, &request);
    }
}

static bool take_transfer_ready(struct served *served, struct reader in)
{
    struct adt_burst burst;
    if (!adt_read_transfer_ready(in, &burst) || burst.offset > served->in_granted) {
        return false;
    }
    uint32_t end = burst.offset + MIN(burst.length, UINT32_MAX - burst.offset);
    served->in_granted = MAX(served->in_granted, end);
    return true;
}

static bool take_data(struct served *served, struct reader in)
{
    struct adt_burst burst;
    if (!adt_read_data(in, &burst) || burst.offset != served->out_received ||
        burst.length > served->out_asked - served->out_received) {
        return false;
    }
    buffer_append(&served->data, burst.data, burst.length);
    served->out_received += burst.length;
    return true;
}

void target_receive(struct adt_port *port, const struct adt_frame *frame)
{
    struct served *served = &port->served[frame->address.exchange];
    struct reader in = adt_frame_reader(frame);
    bool sound = true;
    if (frame->kind == ADT_REQUEST || frame->kind == ADT_TASK_MANAGEMENT) {
        take_request(port, served, frame);
    } else if (frame->kind == ADT_TRANSFER_READY && served->command.state != TASK_NONE) {
        sound = take_transfer_ready(served, in);
    } else if (frame->kind == ADT_DATA && served->command.state == TASK_RECEIVING) {
        sound = take_data(served, in);
    }
    if (!sound) {
        break_command(served);
    } else if (target_has_frame(served)) {
        sender_enlist(port, &served->turn);
    }
}

static void deliver_data_out(struct adt_port *port, struct served *served)
{
    struct buffer data = served->data;
    served->data = (struct buffer){0};
    served->command.state = TASK_WITH_USER;
    if (port->events->data_out) {
        port->events->data_out(port->context, &served->command, data.data, (uint32_t)data.length);
    } else {
        break_command(served);
    }
    buffer_free(&data);
}

void targets_service(struct adt_port *port)
{
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        struct served *served = &port->served[id];
        if (served->command.state == TASK_RECEIVING && served->out_received == served->out_wanted) {
            deliver_data_out(port, served);
        }
    }
}

/* ---- Frames to the peer -------------------------------------------------------------------- */

void target_reply(struct adt_port *port, struct adt_address address, enum adt_kind kind,
                  const struct writer *payload)
{
    struct served *served = &port->served[address.exchange];
    served->reply_due = true;
    served->reply_kind = kind;
    served->reply.length = 0;
    buffer_append(&served->reply, payload->data, writer_stored(payload));
    sender_enlist(port, &served->turn);
}

static uint32_t sendable_end(const struct served *served)
{
    return (uint32_t)MIN(served->data.length, served->in_granted);
}

bool target_has_frame(const struct served *served)
{
    /* While its ABORT TASK or QUERY TASK is being decided a command waits, so that the peer gets
     * the TMF's Response first and need not guess which is which. */
    if (served->reply_due || served->tmf.state != TASK_NONE) {
        return served->reply_due;
    }
    if (served->command.state == TASK_RECEIVING) {
        return served->out_received == served->out_asked && served->out_asked < served->out_wanted;
    }
    return served->command.state == TASK_ANSWERING &&
           (served->in_sent < sendable_end(served) || served->in_sent == served->data.length);
}

enum adt_kind target_write_frame(struct served *served, struct writer *out)
{
    if (served->reply_due) {
        served->reply_due = false;
        write_bytes(out, served->reply.data, served->reply.length);
        return served->reply_kind;
    }
    if (served->command.state == TASK_RECEIVING) {
        uint32_t length = MIN(served->out_wanted - served->out_asked, BURST_LIMIT);
        adt_write_transfer_ready(out, served->out_asked, length);
        served->out_asked += length;
        return ADT_TRANSFER_READY;
    }
    if (served->in_sent < served->data.length) {
        served->in_sent +=
            adt_write_data(out, served->data.data, served->in_sent, sendable_end(served));
        return ADT_DATA;
    }
    adt_write_response(out, &served->response);
    adt_task_terminate(&served->command);
    return ADT_RESPONSE;
}
