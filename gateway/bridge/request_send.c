/* Handing requests to the port: task management first, then the bridging manager, then each host in
 * turn. One host's commands keep their order, but its queries may pass its waiting moves. */
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/command.h"
#include "gateway/bridge/forward.h"
#include "gateway/bridge/path.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

/* The BUFFER ALLOCATION LENGTH covers the whole answer, so that no Transfer Ready is needed. */
static uint32_t allocation_of(const struct request *request)
{
    switch (cdb_info(request->command.cdb[0])->direction) {
    case DIRECTION_IN:
        return MIN(cdb_transfer_length(request->command.cdb), SCSI_DATA_IN_LIMIT);
    case DIRECTION_UNKNOWN:
        return request->data_in_limit;
    default:
        return 0;
    }
}

static bool send_command(struct request *request)
{
    struct adt_transfer transfer = {.data_in_limit = request->data_in_limit};
    if (request->task) {
        transfer.data_out = request->task->data_out;
        transfer.data_out_length = request->task->data_out_length;
        request->command.nexus_id = request->path->bridging_id;
    }
    request->command.allocation_length = allocation_of(request);
    forward_prepare(request);
    request->exchange =
        adt_send_command(request->bridge->port, &request->command, &transfer, request);
    return request->exchange != 0;
}

static bool hand_to_port(struct request *request)
{
    struct adt_port *port = request->bridge->port;
    switch (request->kind) {
    case REQUEST_COMMAND:
        return send_command(request);
    case REQUEST_TASK_FUNCTION:
        request->exchange = request->subject->exchange;
        return adt_send_task_function(port, request->exchange, request->tmf, request);
    case REQUEST_UNIT_FUNCTION:
        return passthrough_is_ready(request->path) &&
               adt_send_unit_function(port, request->command.lun, request->path->bridging_id,
                                      request->tmf, request);
    case REQUEST_BRIDGING_LOGIN:
        return passthrough_send_login(request);
    case REQUEST_BRIDGING_LOGOUT:
        return adt_send_bridging_logout(port, request->command.nexus_id, request);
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
        if (!adt_can_send(bridge->port) || !send_request(request)) {
            return;
        }
    }
    while (!list_is_empty(&bridge->requests.rota) && adt_can_send(bridge->port) &&
           serve_next_path(bridge)) {
    }
}
