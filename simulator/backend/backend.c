#include "simulator/backend/backend.h"

#include "base/alloc.h"
#include "base/list.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"
#include "simulator/backend/remote.h"
#include "simulator/changer/login_name.h"

#include <stdlib.h>

enum {
    LOCAL_ANSWER_SIZE = 64
};

struct backend {
    struct adt_port *port;
    struct backend_options options;
    struct remote *sessions[ADT_NEXUS_ID_LIMIT + 1];
    struct list relays; /* in order of arrival */
    uint64_t commands_received;
};

/* A command or a function on its way to the real changer. */
struct relay {
    struct list node;
    struct backend *backend;
    struct adt_task *task;
    struct remote_request *request; /* NULL while data-out is awaited */
    uint8_t nexus_id;
    uint64_t number; /* of a command; 0 for a function */
    struct adt_command command;
    enum scsi_tmf function;
    uint64_t subject;
};

static struct relay *relay_new(struct backend *backend, struct adt_task *task, uint8_t nexus_id)
{
    struct relay *relay = alloc_zeroed(1, sizeof *relay);
    *relay = (struct relay){.backend = backend, .task = task, .nexus_id = nexus_id};
    list_append(&backend->relays, &relay->node);
    adt_task_set_context(task, relay);
    return relay;
}

static void relay_free(struct relay *relay)
{
    if (relay->request) {
        remote_cancel(relay->request);
    }
    list_remove(&relay->node);
    free(relay);
}

static void complete(struct relay *relay, uint8_t status, const uint8_t *data, size_t length)
{
    struct adt_completion completion = {.status = status};
    if (status == STATUS_CHECK_CONDITION) {
        completion.sense = data;
        completion.sense_length = MIN(length, SCSI_SENSE_LIMIT);
    } else {
        completion.data_in = data;
        completion.data_in_length = (uint32_t)length;
    }
    OBSERVE(&relay->backend->options.observer, answer, relay->number, &completion);
    adt_task_complete(relay->task, &completion);
    relay_free(relay);
}

static void refuse(struct relay *relay, enum scsi_sense sense)
{
    uint8_t data[SENSE_FIXED_SIZE];
    struct writer out = writer_of(data, sizeof data);
    sense_write_fixed(&out, sense);
    complete(relay, STATUS_CHECK_CONDITION, data, writer_stored(&out));
}

static bool is_aborted_by(const struct relay *command, const struct relay *function)
{
    switch (function->function) {
    case TMF_ABORT_TASK:
        return command->number == function->subject;
    case TMF_ABORT_TASK_SET:
        return command->nexus_id == function->nexus_id;
    case TMF_CLEAR_ACA:
        return false;
    default:
        return true;
    }
}

static void finish_function(struct relay *relay, const struct remote_result *result)
{
    enum scsi_tmf_response response = TMF_REJECTED;
    if (result->outcome == REMOTE_ANSWERED && result->code == REMOTE_NOT_SUPPORTED) {
        response = TMF_NOT_SUPPORTED;
    } else if (result->outcome == REMOTE_ANSWERED &&
               (result->code == REMOTE_COMPLETE || result->code == REMOTE_NO_SUCH_TASK)) {
        response = TMF_COMPLETE;
    }
    LIST_EACH (earlier, &relay->backend->relays, struct relay, node) {
        if (earlier == relay || response != TMF_COMPLETE) {
            break;
        }
        if (earlier->number != 0 && is_aborted_by(earlier, relay)) {
            adt_task_terminate(earlier->task);
            relay_free(earlier);
        }
    }
    adt_task_function_done(relay->task, response);
    relay_free(relay);
}

static void on_remote_done(void *tag, const struct remote_result *result)
{
    struct relay *relay = tag;
    relay->request = NULL;
    if (relay->number == 0) {
        finish_function(relay, result);
    } else if (result->outcome == REMOTE_ANSWERED) {
        complete(relay, result->code, result->data, result->length);
    } else {
        refuse(relay, result->outcome == REMOTE_LOST ? SENSE_LINK_FAILURE : SENSE_OFFLINE);
    }
}

static void forward(struct relay *relay, const uint8_t *data_out, uint32_t length)
{
    const uint8_t *cdb = relay->command.cdb;
    struct remote_command command = {cdb, cdb_length(cdb), 0, data_out, length};
    /* The Request IU has no direction, so a command that we do not know is taken to read. */
    if (cdb_info(cdb[0])->direction == DIRECTION_UNKNOWN) {
        command.data_in_size = MIN(relay->command.allocation_length, SCSI_DATA_IN_LIMIT);
    } else if (cdb_info(cdb[0])->direction == DIRECTION_IN) {
        command.data_in_size = MIN(cdb_transfer_length(cdb), SCSI_DATA_IN_LIMIT);
    }
    relay->request = remote_send(relay->backend->sessions[relay->nexus_id], &command, relay);
}

/* The link has one LUN, whatever others the real target has. */
static void answer_for_luns(struct relay *relay)
{
    const uint8_t *cdb = relay->command.cdb;
    uint8_t data[LOCAL_ANSWER_SIZE];
    struct writer out = writer_of(data, MIN(sizeof data, cdb_transfer_length(cdb)));
    struct scsi_outcome outcome =
        cdb[0] == OP_REPORT_LUNS ? report_luns_answer(cdb, &relay->backend->options.lun, 1, &out)
                                 : absent_unit_answer(cdb, &out);
    if (outcome.status == STATUS_GOOD) {
        complete(relay, STATUS_GOOD, data, writer_stored(&out));
    } else {
        refuse(relay, outcome.sense);
    }
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    struct backend *backend = context;
    uint64_t number = ++backend->commands_received;
    OBSERVE(&backend->options.observer, command, number, command);
    if (!backend->sessions[command->nexus_id]) {
        adt_task_fail(task);
        return;
    }
    struct relay *relay = relay_new(backend, task, command->nexus_id);
    relay->number = number;
    relay->command = *command;
    const uint8_t *cdb = command->cdb;
    uint32_t length = cdb_info(cdb[0])->direction == DIRECTION_OUT ? cdb_transfer_length(cdb) : 0;
    if (cdb[0] == OP_REPORT_LUNS || command->lun != backend->options.lun) {
        answer_for_luns(relay);
    } else if (length > SCSI_DATA_OUT_LIMIT) {
        refuse(relay, SENSE_PARAMETER_LIST_LENGTH);
    } else if (length > 0) {
        adt_task_receive(task, length);
    } else {
        forward(relay, NULL, 0);
    }
}

static void on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    (void)context;
    forward(adt_task_context(task), data, length);
}

static void on_function(void *context, struct adt_task *task, const struct adt_function *function)
{
    /* TARGET RESET must not reach the real target's other LUNs, such as its tape drives. */
    static const enum remote_function codes[] = {
        [TMF_ABORT_TASK] = REMOTE_ABORT_TASK,
        [TMF_ABORT_TASK_SET] = REMOTE_ABORT_TASK_SET,
        [TMF_CLEAR_ACA] = REMOTE_CLEAR_ACA,
        [TMF_CLEAR_TASK_SET] = REMOTE_CLEAR_TASK_SET,
        [TMF_LOGICAL_UNIT_RESET] = REMOTE_LOGICAL_UNIT_RESET,
        [TMF_TARGET_RESET] = REMOTE_LOGICAL_UNIT_RESET,
    };
    struct backend *backend = context;
    struct remote *session = backend->sessions[function->nexus_id];
    const struct relay *subject = function->subject ? adt_task_context(function->subject) : NULL;
    OBSERVE(&backend->options.observer, function, function);
    if (!session) {
        adt_task_function_done(task, TMF_REJECTED);
    } else if (function->lun != backend->options.lun && function->function != TMF_TARGET_RESET) {
        adt_task_function_done(task, TMF_NO_SUCH_LUN);
    } else if (function->function == TMF_QUERY_TASK) {
        adt_task_function_done(task, subject ? TMF_SUCCEEDED : TMF_COMPLETE);
    } else {
        struct relay *relay = relay_new(backend, task, function->nexus_id);
        relay->function = function->function;
        relay->subject = subject ? subject->number : 0;
        relay->request = remote_manage(session, codes[function->function],
                                       subject ? subject->request : NULL, relay);
    }
}

static void on_terminated(void *context, struct adt_task *task)
{
    (void)context;
    relay_free(adt_task_context(task));
}

/* The ISID is a hash (FNV-1a) of the name, so that a host finds its registrations again. */
static void open_session(struct backend *backend, uint8_t nexus_id, const struct nexus_name *name)
{
    uint64_t identity = UINT64_C(0xCBF29CE484222325) ^ name->relative_port;
    for (const char *next = name->initiator; *next; next++) {
        identity = (identity ^ (uint8_t)*next) * UINT64_C(0x100000001B3);
    }
    const struct backend_options *ours = &backend->options;
    struct remote_options options = {ours->loop, ours->url, ours->initiator, on_remote_done};
    backend->sessions[nexus_id] = remote_open(&options, identity);
}

static bool close_session(struct backend *backend, uint8_t nexus_id)
{
    if (!backend->sessions[nexus_id]) {
        return false;
    }
    LIST_EACH (relay, &backend->relays, struct relay, node) {
        if (relay->nexus_id != nexus_id) {
            continue;
        }
        if (relay->number == 0) {
            adt_task_function_done(relay->task, TMF_REJECTED);
        } else {
            adt_task_terminate(relay->task);
        }
        relay_free(relay);
    }
    remote_close(backend->sessions[nexus_id]);
    backend->sessions[nexus_id] = NULL;
    return true;
}

/* Every relay has ended by now. */
static void close_sessions(struct backend *backend)
{
    for (int id = 0; id <= ADT_NEXUS_ID_LIMIT; id++) {
        if (backend->sessions[id]) {
            remote_close(backend->sessions[id]);
            backend->sessions[id] = NULL;
        }
    }
}

static bool on_login(void *context, const struct adt_bridging_login *login)
{
    struct backend *backend = context;
    struct nexus_name name = login_name(login);
    bool accepted = login->nexus_id != 0;
    OBSERVE(&backend->options.observer, login, login->nexus_id, name.initiator, accepted);
    if (accepted) {
        close_session(backend, login->nexus_id);
        open_session(backend, login->nexus_id, &name);
    }
    return accepted;
}

static bool on_logout(void *context, uint8_t nexus_id)
{
    struct backend *backend = context;
    OBSERVE(&backend->options.observer, logout, nexus_id);
    return nexus_id != 0 && close_session(backend, nexus_id);
}

static void on_link_up(void *context)
{
    struct backend *backend = context;
    open_session(backend, 0, &(struct nexus_name){0});
    OBSERVE(&backend->options.observer, link, true, NULL);
}

static void on_link_down(void *context, const char *reason)
{
    struct backend *backend = context;
    close_sessions(backend);
    OBSERVE(&backend->options.observer, link, false, reason);
}

static const struct adt_events events = {
    .link_up = on_link_up,
    .link_down = on_link_down,
    .command = on_command,
    .data_out = on_data_out,
    .function = on_function,
    .terminated = on_terminated,
    .bridging_login = on_login,
    .bridging_logout = on_logout,
};

struct backend *backend_new(struct adt_port *port, const struct backend_options *options,
                            struct error *error)
{
    if (!remote_check_url(options->url, error)) {
        return NULL;
    }
    struct backend *backend = alloc_zeroed(1, sizeof *backend);
    backend->port = port;
    backend->options = *options;
    list_init(&backend->relays);
    adt_port_set_events(port, &events, backend);
    return backend;
}

void backend_free(struct backend *backend)
{
    adt_port_set_events(backend->port, NULL, NULL);
    LIST_EACH (relay, &backend->relays, struct relay, node) {
        relay_free(relay);
    }
    close_sessions(backend);
    free(backend);
}
