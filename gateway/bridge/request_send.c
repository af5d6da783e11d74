/* Handing requests to the port: task management first, then the bridging manager, then each host in
 * turn. One host's commands keep their order, but its queries may pass its waiting moves. */
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/command.h"
#include "gateway/bridge/forward.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

static bool send_command(struct request *request)
{
    request->command.data_in_limit = request->data_in_limit;
    if (request->task) {
        request->command.data_out = request->task->data_out;
        request->command.data_out_length = request->task->data_out_length;
        request->command.nexus = request->path->bridging_id;
        request->command.host = nexus_label(request->path->nexus);
    }
    forward_prepare(request);
    return backend_send(request->bridge->backend, &request->command, request);
}

static bool hand_to_port(struct request *request)
{
    struct backend *backend = request->bridge->backend;
    struct backend_function function = {.function = request->tmf, .subject = request->subject};
    switch (request->kind) {
    case REQUEST_COMMAND:
        return send_command(request);
    case REQUEST_TASK_FUNCTION:
        function.nexus = request->subject->command.nexus;
        return backend_manage(backend, &function, request);
    case REQUEST_UNIT_FUNCTION:
        function.nexus = request->path->bridging_id;
        return passthrough_is_ready(request->path) && backend_manage(backend, &function, request);
    case REQUEST_BRIDGING_LOGIN:
        return backend_open_nexus(backend, request->command.nexus, &request->path->nexus->name,
                                  request);
    case REQUEST_BRIDGING_LOGOUT:
        return backend_close_nexus(backend, request->command.nexus, request);
    }
    return false;
}

static bool send_request(struct request *request)
{
    if (!hand_to_port(request)) {
        return false;
    }
    struct request_queue *queue = &request->bridge->requests;
    request->sent = true;
    request->serial = ++queue->last_serial;
    request->attempts++;
    request->subject = NULL;
    list_remove(&request->node);
    list_append(&queue->sent, &request->node);
    if (request->kind != REQUEST_COMMAND) {
        request_start_answer_timer(request);
    } else if (request->task) {
        request->task->reached_link = true;
        request->bridge->counters.forwarded++;
    }
    return true;
}

/* The first command of the first path in the rota that can use a turn. */
static struct request *next_in_turn(struct bridge *bridge)
{
    LIST_EACH (path, &bridge->requests.rota, struct path, in_turn) {
        struct request *request = LIST_FIRST_OF(&path->requests, struct request, node);
        if (passthrough_is_ready(path) && forward_may_send(request)) {
            return request;
        }
    }
    return NULL;
}

/* A command reference number asks for delivery in order (T10/03-077r3, 7.1.2). */
static struct request *query_behind_slow_commands(const struct path *path)
{
    LIST_EACH (request, &path->requests, struct request, node) {
        if (!forward_lacks_slow_id(request)) {
            bool may_pass =
                cdb_has_flag(request->command.cdb, CDB_READ_ONLY) && request->command.crn == 0;
            return may_pass ? request : NULL;
        }
    }
    return NULL;
}

static struct request *next_out_of_turn(struct bridge *bridge)
{
    LIST_EACH (path, &bridge->requests.rota, struct path, in_turn) {
        struct request *query = query_behind_slow_commands(path);
        if (query && passthrough_is_ready(path)) {
            return query;
        }
    }
    return NULL;
}

/* A query that goes out of turn takes an id that nobody else can use, so its path keeps its place.
 */
static bool serve_next_path(struct bridge *bridge)
{
    struct request *in_turn = next_in_turn(bridge);
    struct request *request = in_turn ? in_turn : next_out_of_turn(bridge);
    if (!request) {
        return false;
    }
    struct path *path = request->path;
    if (command_admit(request->task) && !send_request(request)) {
        return false;
    }
    if (in_turn) {
        list_remove(&path->in_turn);
        if (!list_is_empty(&path->requests)) {
            list_append(&bridge->requests.rota, &path->in_turn);
        }
    }
    return true;
}

void requests_send(struct bridge *bridge)
{
    LIST_EACH (request, &bridge->requests.functions, struct request, node) {
        send_request(request);
    }
    LIST_EACH (request, &bridge->requests.manager, struct request, node) {
        if (!backend_has_room(bridge->backend) || !send_request(request)) {
            return;
        }
    }
    while (!list_is_empty(&bridge->requests.rota) && backend_has_room(bridge->backend) &&
           serve_next_path(bridge)) {
    }
}
