#include "simulator/backend/relay.h"

#include "backends/direct/open.h"
#include "base/alloc.h"
#include "scsi/cdb.h"
#include "simulator/backend/bridged.h"
#include "simulator/backend/relay_job.h"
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
    struct list jobs;                                /* in order of arrival */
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
    LIST_EACH (job, &relay->jobs, struct relay_job, node) {
        uint8_t id = job->nexus_id;
        if (job->state != RELAY_JOB_QUEUED) {
            continue;
        }
        if (direct_backend_problem(backend) || (id != 0 && !relay->nexuses[id].logged_in)) {
            relay_job_refuse(job, SENSE_OFFLINE);
        } else if (!backend_is_up(backend)) {
            /* Wait for the back end's first attempt to connect. No event reports that it failed, so
             * poll. */
            uv_timer_start(&relay->timer, on_timer, FIRST_ATTEMPT_MILLISECONDS, 0);
        } else if ((id == 0 || bridged_prepare(&relay->nexuses[id], id, backend, true)) &&
                   !relay_job_send(&relay->jobs, job, backend)) {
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
        relay_job_finish(&relay->jobs, tag, result);
    } else if (bridged_take_result(tag, result)) {
        LIST_EACH (job, &relay->jobs, struct relay_job, node) {
            if (job->nexus_id == id && job->state == RELAY_JOB_QUEUED) {
                relay_job_refuse(job, SENSE_OFFLINE);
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
    struct relay_job *job = relay_job_new(&relay->jobs, &relay->observer, task, command->nexus_id);
    job->number = number;
    job->command = *command;
    const uint8_t *cdb = command->cdb;
    uint32_t length = cdb_info(cdb[0])->direction == DIRECTION_OUT ? cdb_transfer_length(cdb) : 0;
    if (cdb[0] == OP_REPORT_LUNS || command->lun != relay->lun) {
        relay_job_answer_for_luns(job, relay->lun);
    } else if (length > SCSI_DATA_OUT_LIMIT) {
        relay_job_refuse(job, SENSE_PARAMETER_LIST_LENGTH);
    } else if (length > 0) {
        job->state = RELAY_JOB_RECEIVING;
        adt_task_receive(task, length);
    } else {
        pump(relay);
    }
}

static void on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    struct relay_job *job = adt_task_context(task);
    buffer_append(&job->data_out, data, length);
    job->state = RELAY_JOB_QUEUED;
    pump(context);
}

static void add_function(struct relay *relay, struct adt_task *task, uint8_t nexus_id,
                         enum scsi_tmf function, const struct relay_job *subject)
{
    struct relay_job *job = relay_job_new(&relay->jobs, &relay->observer, task, nexus_id);
    job->function = function;
    job->subject = subject ? subject->number : 0;
    uv_timer_start(&relay->timer, on_timer, 0, 0);
}

static void on_function(void *context, struct adt_task *task, const struct adt_tmf *function)
{
    struct relay *relay = context;
    const struct relay_job *subject =
        function->subject ? adt_task_context(function->subject) : NULL;
    OBSERVE(&relay->observer, function, function);
    if (!knows(relay, function->nexus_id)) {
        adt_task_tmf_done(task, TMF_REJECTED);
    } else if (function->lun != relay->lun && function->function != TMF_TARGET_RESET) {
        adt_task_tmf_done(task, TMF_NO_SUCH_LUN);
    } else if (function->function == TMF_QUERY_TASK) {
        adt_task_tmf_done(task, subject ? TMF_SUCCEEDED : TMF_COMPLETE);
    } else {
        add_function(relay, task, function->nexus_id, function->function, subject);
    }
}

/* Abort a command of nexus 0 that nobody waits for, so that it does not begin. The commands of a
 * bridged nexus end when its session is closed. */
static void on_terminated(void *context, struct adt_task *task)
{
    struct relay_job *job = adt_task_context(task);
    job->task = NULL;
    if (job->state != RELAY_JOB_SENT) {
        relay_job_free(job);
    } else if (job->number != 0 && job->nexus_id == 0) {
        add_function(context, NULL, 0, TMF_ABORT_TASK, job);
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
        .tmf = on_function,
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
    list_init(&relay->jobs);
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
    LIST_EACH (job, &relay->jobs, struct relay_job, node) {
        relay_job_free(job);
    }
    uv_close((uv_handle_t *)&relay->timer, on_closed);
}
