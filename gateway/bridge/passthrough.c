#include "gateway/bridge/passthrough.h"

#include "base/log.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

static const char refused_by_library[] =
    "the library refused the Bridging Login, so it probably lacks passthrough; set mode = hosted";
static const char ids_exhausted[] =
    "all 255 bridging ids are in use; log another host out, or set mode = hosted";

void passthrough_free(struct passthrough *passthrough)
{
    reservations_free(&passthrough->observed);
}

static struct bridging_login *login_of(struct bridge *bridge, uint8_t id)
{
    return &bridge->passthrough.logins[id];
}

bool passthrough_is_ready(const struct path *path)
{
    return bridge_is_hosted(path->bridge) ||
           login_of(path->bridge, path->bridging_id)->state == BRIDGING_LOGGED_IN;
}

/* Each new command tries again, but the log says it only once. */
static void note_refusal(struct path *path, const char *reason)
{
    if (path->refusal != reason) {
        log_warning("library %s: host %s is told \"not ready\": %s", bridge_name(path->bridge),
                    nexus_label(path->nexus), reason);
    }
    path->refusal = reason;
}

static void fail_waiting_work(struct path *path)
{
    path_fail_tasks(path, SENSE_NOT_READY);
    requests_forget_path(path);
}

static void release_id(struct bridge *bridge, uint8_t id)
{
    struct bridging_login *login = login_of(bridge, id);
    if (login->path) {
        login->path->bridging_id = 0;
    }
    *login = (struct bridging_login){BRIDGING_FREE, NULL};
}

static void admit_waiting_paths(struct bridge *bridge)
{
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        if (path->awaits_id && !passthrough_log_in(path)) {
            fail_waiting_work(path);
        }
    }
}

static void on_logged_out(struct request *request, const struct backend_result *result)
{
    release_id(request->bridge, request->command.nexus);
    if (result->outcome == BACKEND_LOST) {
        return;
    }
    if (result->outcome != BACKEND_ANSWERED) {
        requests_abort_uncovered(request->bridge);
    }
    admit_waiting_paths(request->bridge);
}

static void start_logout(struct bridge *bridge, uint8_t id)
{
    login_of(bridge, id)->state = BRIDGING_LOGGING_OUT;
    request_bridging(bridge, REQUEST_BRIDGING_LOGOUT, id, on_logged_out);
}

static void on_login_answered(struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    uint8_t id = request->command.nexus;
    struct path *path = login_of(bridge, id)->path;
    if (result->outcome == BACKEND_ANSWERED && result->accepted) {
        if (!path) {
            start_logout(bridge, id);
            return;
        }
        login_of(bridge, id)->state = BRIDGING_LOGGED_IN;
        path->refusal = NULL;
        log_debug("library %s: host %s has bridging id %u", bridge_name(bridge),
                  nexus_label(path->nexus), id);
        return;
    }
    release_id(bridge, id);
    if (result->outcome == BACKEND_LOST) {
        return;
    }
    if (path) {
        note_refusal(path, refused_by_library);
        fail_waiting_work(path);
    }
    admit_waiting_paths(bridge);
}

bool passthrough_log_in(struct path *path)
{
    struct bridge *bridge = path->bridge;
    path->awaits_id = false;
    if (path->bridging_id != 0) {
        return true;
    }
    const char *obstacle = backend_nexus_obstacle(bridge->backend);
    if (obstacle) {
        note_refusal(path, obstacle);
        return false;
    }
    bool one_is_ending = false;
    for (unsigned id = 1; id <= BACKEND_NEXUS_LIMIT; id++) {
        struct bridging_login *login = login_of(bridge, (uint8_t)id);
        if (login->state == BRIDGING_FREE) {
            *login = (struct bridging_login){BRIDGING_LOGGING_IN, path};
            path->bridging_id = (uint8_t)id;
            request_bridging(bridge, REQUEST_BRIDGING_LOGIN, path->bridging_id, on_login_answered)
                ->path = path;
            return true;
        }
        one_is_ending |= !login->path;
    }
    path->awaits_id = one_is_ending;
    if (!one_is_ending) {
        note_refusal(path, ids_exhausted);
    }
    return one_is_ending;
}

void passthrough_log_out(struct path *path)
{
    struct bridge *bridge = path->bridge;
    uint8_t id = path->bridging_id;
    path->awaits_id = false;
    path->reset = (struct reported_reset){0};
    path->refusal = NULL;
    if (id == 0) {
        return;
    }
    path->bridging_id = 0;
    login_of(bridge, id)->path = NULL;
    if (login_of(bridge, id)->state != BRIDGING_LOGGED_IN) {
        return;
    }
    start_logout(bridge, id);
    /* The logout ends the nexus's commands, unless they hold the exchange ids that it needs. */
    LIST_EACH (request, &bridge->requests.sent, struct request, node) {
        if (request->path == path) {
            request->covered = backend_has_room(bridge->backend);
        }
    }
}

void passthrough_forget_logins(struct bridge *bridge)
{
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        if (path->bridging_id != 0) {
            path_lose_holdings(path);
        }
        path->awaits_id = false;
        path->reset = (struct reported_reset){0};
        path->refusal = NULL;
    }
    for (unsigned id = 1; id <= BACKEND_NEXUS_LIMIT; id++) {
        release_id(bridge, (uint8_t)id);
    }
}

/* A library need not answer the commands that PREEMPT AND ABORT ended. Asking after each one makes
 * the port end those, so that their hosts are not left waiting. */
static void query_open_commands(struct bridge *bridge)
{
    LIST_EACH (request, &bridge->requests.sent, struct request, node) {
        if (request->task) {
            request_task_function(request, TMF_QUERY_TASK);
        }
    }
}

static void follow_reservation(const struct task *task)
{
    struct reservations *observed = &task->path->bridge->passthrough.observed;
    struct reservation_command command = {&task->nexus->name, task->cdb, task->data_out,
                                          task->data_out_length};
    struct writer unused = writer_of(NULL, 0);
    observed->can_persist = true;
    if (reservations_execute(observed, &command, NULL, &unused).status ==
        STATUS_RESERVATION_CONFLICT) {
        /* The library accepted it, so the copy is out of date. */
        reservations_free(observed);
        observed->can_persist = true;
        reservations_execute(observed, &command, NULL, &unused);
    }
}

static void follow_accepted_command(const struct task *task)
{
    uint8_t opcode = task->cdb[0];
    if (opcode == OP_PREVENT_ALLOW_MEDIUM_REMOVAL) {
        prevent_set(task->path, cdb_prevents_removal(task->cdb));
    } else if (opcode == OP_RESERVE_6 || opcode == OP_RESERVE_10) {
        task->path->holds_reserve = true;
    } else if (opcode == OP_RELEASE_6 || opcode == OP_RELEASE_10) {
        task->path->holds_reserve = false;
    }
    if (reservations_serve(opcode)) {
        follow_reservation(task);
    }
    if (reservations_aborts_tasks(task->cdb)) {
        query_open_commands(task->path->bridge);
    }
}

bool passthrough_observe(const struct request *request, const struct backend_result *result)
{
    struct path *path = request->path;
    if (!path) {
        return false;
    }
    if (request->task && backend_result_is_good(result)) {
        follow_accepted_command(request->task);
    }
    if (attention_is_echo_of_reset(&path->reset, request, result)) {
        return true;
    }
    enum scsi_sense sense = backend_result_sense(result);
    if (unit_attention_is_reset(sense)) {
        path_reset(path);
    }
    /* The library counts a unit attention as told, even if it crossed the command's abort. */
    if (sense_key(sense) == KEY_UNIT_ATTENTION &&
        (!request->task || result->outcome != BACKEND_ANSWERED)) {
        unit_attention_raise(&path->attentions, sense);
    }
    return false;
}
