#include "simulator/backend/relay.h"

#include "backends/direct/open.h"
#include "base/alloc.h"
#include "scsi/cdb.h"
#include "simulator/backend/bridged.h"
#include "simulator/backend/errand.h"
#include "simulator/changer/login_name.h"

#include <stdlib.h>

enum {
    FIRST_ATTEMPT_MILLISECONDS = 50
};

struct relay {
    struct adt_port *port;
    struct backend *backend;
    uint8_t lun;
    struct observer observer;
    struct bridged nexuses[BACKEND_NEXUS_LIMIT + 1]; /* the first is not used */
    struct list errands;                             /* in order of arrival */
    uint64_t commands_received;
    uv_timer_t timer; /* runs pump() */
};

static void pump(void *context);

static void on_timer(uv_timer_t *timer)
{
    pump(timer->data);
}

static void pump(void *context)
{
    struct relay *relay = context;
    struct backend *backend = relay->backend;
    for (size_t id = 1; id < ARRAY_LENGTH(relay->nexuses); id++) {
        bridged_prepare(&relay->nexuses[id], (uint8_t)id, backend, false);
    }
    LIST_EACH (errand, &relay->errands, struct errand, node) {
        uint8_t id = errand->nexus_id;
        if (errand->state != ERRAND_QUEUED) {
            continue;
        }
        if (direct_backend_problem(backend) || (id != 0 && !relay->nexuses[id].logged_in)) {
            errand_refuse(errand, SENSE_OFFLINE);
        } else if (!backend_is_up(backend)) {
            /* Its first attempt is worth the wait, and no event tells of its failure. */
            uv_timer_start(&relay->timer, on_timer, FIRST_ATTEMPT_MILLISECONDS, 0);
        } else if ((id == 0 || bridged_prepare(&relay->nexuses[id], id, backend, true)) &&
                   !errand_send(&relay->errands, errand, backend)) {
            break;
        }
    }
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    struct relay *relay = context;
    size_t id = 1;
    while (id < ARRAY_LENGTH(relay->nexuses) && tag != &relay->nexuses[id]) {
        id++;
    }
    if (id == ARRAY_LENGTH(relay->nexuses)) {
        errand_finish(&relay->errands, tag, result);
    } else if (bridged_take_result(tag, result)) {
        LIST_EACH (errand, &relay->errands, struct errand, node) {
            if (errand->nexus_id == id && errand->state == ERRAND_QUEUED) {
                errand_refuse(errand, SENSE_OFFLINE);
            }
        }
    }
}

static void on_nexus_lost(void *context, uint8_t nexus)
{
    struct relay *relay = context;
    bridged_lose(&relay->nexuses[nexus]);
}

static void on_backend_up(void *context, const char *how)
{
    log_info("back end: link up %s", how);
    pump(context);
}

static void on_backend_down(void *context, const char *reason)
{
    struct relay *relay = context;
    log_warning("back end: %s", reason);
    for (size_t id = 1; id < ARRAY_LENGTH(relay->nexuses); id++) {
        bridged_lose(&relay->nexuses[id]);
    }
    pump(relay);
}

static bool knows(const struct relay *relay, uint8_t nexus_id)
{
    return nexus_id == 0 || relay->nexuses[nexus_id].logged_in;
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    struct relay *relay = context;
    uint64_t number = ++relay->commands_received;
    OBSERVE(&relay->observer, command, number, command);
    if (!knows(relay, command->nexus_id)) {
        adt_task_fail(task);
        return;
    }
    struct errand *errand = errand_new(&relay->errands, &relay->observer, task, command->nexus_id);
    errand->number = number;
    errand->command = *command;
    const uint8_t *cdb = command->cdb;
    uint32_t length = cdb_info(cdb[0])->direction == DIRECTION_OUT ? cdb_transfer_length(cdb) : 0;
    if (cdb[0] == OP_REPORT_LUNS || command->lun != relay->lun) {
        errand_answer_for_luns(errand, relay->lun);
    } else if (length > SCSI_DATA_OUT_LIMIT) {
        errand_refuse(errand, SENSE_PARAMETER_LIST_LENGTH);
    } else if (length > 0) {
        errand->state = ERRAND_RECEIVING;
        adt_task_receive(task, length);
    } else {
        pump(relay);
    }
}

static void on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    struct errand *errand = adt_task_context(task);
    buffer_append(&errand->data_out, data, length);
    errand->state = ERRAND_QUEUED;
    pump(context);
}

static void add_function(struct relay *relay, struct adt_task *task, uint8_t nexus_id,
                         enum scsi_tmf function, const struct errand *subject)
{
    struct errand *errand = errand_new(&relay->errands, &relay->observer, task, nexus_id);
    errand->function = function;
    errand->subject = subject ? subject->number : 0;
    uv_timer_start(&relay->timer, on_timer, 0, 0);
}

static void on_function(void *context, struct adt_task *task, const struct adt_function *function)
{
    struct relay *relay = context;
    const struct errand *subject = function->subject ? adt_task_context(function->subject) : NULL;
    OBSERVE(&relay->observer, function, function);
    if (!knows(relay, function->nexus_id)) {
        adt_task_function_done(task, TMF_REJECTED);
    } else if (function->lun != relay->lun && function->function != TMF_TARGET_RESET) {
        adt_task_function_done(task, TMF_NO_SUCH_LUN);
    } else if (function->function == TMF_QUERY_TASK) {
        adt_task_function_done(task, subject ? TMF_SUCCEEDED : TMF_COMPLETE);
    } else {
        add_function(relay, task, function->nexus_id, function->function, subject);
    }
}

/* A command that nobody waits for should not begin. The end of a nexus sees to the others. */
static void on_terminated(void *context, struct adt_task *task)
{
    struct errand *errand = adt_task_context(task);
    errand->task = NULL;
    if (errand->state != ERRAND_SENT) {
        errand_free(errand);
    } else if (errand->number != 0 && errand->nexus_id == 0) {
        add_function(context, NULL, 0, TMF_ABORT_TASK, errand);
    }
}

static bool on_login(void *context, const struct adt_bridging_login *login)
{
    struct relay *relay = context;
    struct nexus_name name = login_name(login);
    const char *obstacle = backend_nexus_obstacle(relay->backend);
    bool accepted = login->nexus_id != 0 && !obstacle;
    OBSERVE(&relay->observer, login, login->nexus_id, name.initiator, accepted);
    if (obstacle) {
        log_warning("back end: refused a Bridging Login for %s: %s", name.initiator, obstacle);
    }
    if (accepted) {
        bridged_set_name(&relay->nexuses[login->nexus_id], &name);
        pump(relay);
    }
    return accepted;
}

static bool on_logout(void *context, uint8_t nexus_id)
{
    struct relay *relay = context;
    OBSERVE(&relay->observer, logout, nexus_id);
    bool known = relay->nexuses[nexus_id].logged_in;
    bridged_set_name(&relay->nexuses[nexus_id], NULL);
    pump(relay);
    return known;
}

static void on_link_up(void *context)
{
    struct relay *relay = context;
    OBSERVE(&relay->observer, link, true, NULL);
}

static void on_link_down(void *context, const char *reason)
{
    struct relay *relay = context;
    for (size_t id = 1; id < ARRAY_LENGTH(relay->nexuses); id++) {
        bridged_set_name(&relay->nexuses[id], NULL);
    }
    pump(relay);
    OBSERVE(&relay->observer, link, false, reason);
}

struct relay *relay_new(struct adt_port *port, const struct relay_options *options,
                        struct error *error)
{
    static const struct adt_events link_events = {
        .link_up = on_link_up,
        .link_down = on_link_down,
        .command = on_command,
        .data_out = on_data_out,
        .function = on_function,
        .terminated = on_terminated,
        .bridging_login = on_login,
        .bridging_logout = on_logout,
    };
    static const struct backend_events changer_events = {
        .up = on_backend_up,
        .down = on_backend_down,
        .ready = pump,
        .done = on_done,
        .nexus_lost = on_nexus_lost,
    };
    const struct direct_options direct = {.loop = options->loop,
                                          .address = options->address,
                                          .label = "back end",
                                          .initiator = options->initiator};
    struct backend *backend = direct_backend_open(&direct, error);
    if (!backend) {
        return NULL;
    }
    struct relay *relay = alloc_zeroed(1, sizeof *relay);
    relay->port = port;
    relay->backend = backend;
    relay->lun = options->lun;
    relay->observer = options->observer;
    list_init(&relay->errands);
    uv_timer_init(options->loop, &relay->timer);
    relay->timer.data = relay;
    backend_set_events(backend, &changer_events, relay);
    adt_port_set_events(port, &link_events, relay);
    return relay;
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void relay_free(struct relay *relay)
{
    adt_port_set_events(relay->port, NULL, NULL);
    backend_free(relay->backend);
    LIST_EACH (errand, &relay->errands, struct errand, node) {
        errand_free(errand);
    }
    uv_close((uv_handle_t *)&relay->timer, on_closed);
}
