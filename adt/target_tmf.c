/* Task management that this end serves (T10/03-286r0 8.3), and the Terminate Data Transfer that
 * goes with it. */
#include "adt/state.h"

static const enum adt_response_code response_codes[] = {
    [TMF_COMPLETE] = ADT_CODE_COMPLETE,
    [TMF_SUCCEEDED] = ADT_CODE_FUNCTION_SUCCEEDED,
    [TMF_NOT_SUPPORTED] = ADT_CODE_NOT_SUPPORTED,
    [TMF_REJECTED] = ADT_CODE_FUNCTION_FAILED,
};

void target_respond(struct served *served, enum adt_response_code code)
{
    struct adt_port *port = served->command.port;
    struct writer out = port_payload_writer(port);
    adt_write_response(&out, &(struct adt_response){.code = code});
    target_reply(port, served->turn.address, ADT_RESPONSE, &out);
}

void target_receive_tmf(struct served *served, const struct adt_request *request)
{
    struct adt_task *task = &served->tmf;
    struct adt_port *port = task->port;
    struct adt_task *command = &port->served[request->subject.exchange].command;
    target_drop(task);
    if (!adt_tmf_of(request->function, &task->function) || !port->events->tmf) {
        target_respond(served, ADT_CODE_NOT_SUPPORTED);
        return;
    }
    bool names_task = adt_tmf_names_task(task->function);
    bool may_share = names_task && !adt_dialect_rules(request->dialect)->separate_tmfs;
    if (!may_share && served->command.state != TASK_NONE) {
        target_respond(served, ADT_CODE_INVALID_FIELD);
        return;
    }
    if (names_task && (command->state == TASK_NONE || request->subject.origin == port->role)) {
        /* The command's Response may have crossed this request. Answering at once keeps the second
         * Response ahead of the answer to any later request, which frees the peer's id. */
        target_respond(served, ADT_CODE_COMPLETE);
        return;
    }
    task->state = TASK_WITH_USER;
    task->order = ++port->order;
    task->command = request->command;
    task->subject = names_task ? command : NULL;
    task->context = NULL;
    const struct adt_tmf tmf = {
        .function = task->function,
        .lun = request->command.lun,
        .nexus_id = request->command.nexus_id,
        .subject = names_task && command->state != TASK_ANSWERING ? command : NULL,
    };
    port->events->tmf(port->context, task, &tmf);
}

static bool aborts(const struct adt_task *tmf, const struct adt_task *command)
{
    return command->order < tmf->order &&
           (tmf->function == TMF_ABORT_TASK
                ? command == tmf->subject
                : adt_tmf_covers(tmf->function, &tmf->command, &command->command));
}

void adt_task_tmf_done(struct adt_task *task, enum scsi_tmf_response response)
{
    task->state = TASK_NONE;
    for (size_t id = 0; response == TMF_COMPLETE && id < ADT_EXCHANGE_COUNT; id++) {
        struct adt_task *command = &task->port->served[id].command;
        if (command->state == TASK_ANSWERING && aborts(task, command)) {
            adt_task_terminate(command);
        }
    }
    /* The user has finished with such a command, but the peer is still to get its Response. */
    if (task->function == TMF_QUERY_TASK && response == TMF_COMPLETE &&
        task->subject->state == TASK_ANSWERING && task->subject->order < task->order) {
        response = TMF_SUCCEEDED;
    }
    target_respond(task->served, response == TMF_NO_SUCH_LUN ? port_rules(task->port)->no_such_lun
                                                             : response_codes[response]);
}
