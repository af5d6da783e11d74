/* Handing requests to the port: task management first, then the bridging manager, then each host in
 * turn. One host's commands keep their order. */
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

/* Gives a turn to the first path in the rota that can use one. */
static bool serve_next_path(struct bridge *bridge)
{
    struct list *rota = &bridge->requests.rota;
    LIST_EACH (path, rota, struct path, in_turn) {
        struct request *request = LIST_FIRST_OF(&path->requests, struct request, node);
        if (!passthrough_is_ready(path) || !forward_may_send(request)) {
            continue;
        }
        if (command_admit(request->task) && !send_request(request)) {
            return false;
        }
        list_remove(&path->in_turn);
        if (!list_is_empty(&path->requests)) {
            list_append(rota, &path->in_turn);
        }
        return true;
    }
    return false;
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
