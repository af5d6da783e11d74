/* Handing requests to the back end: task management first, then the gateway's own, then each host
 * in turn. One host's commands keep their order, but its queries may pass its waiting moves. */
#include "gateway/bridge/dispatch/dispatch.h"
#include "scsi/cdb.h"

enum {
    /* One place is left for short commands. Moves leave another, so that READ ELEMENT STATUS, which
     * may itself be slow, does not wait for the robot. */
    SLOW_COMMAND_LIMIT = BACKEND_DEPTH - 1,
    MOTION_LIMIT = BACKEND_DEPTH - 2,
};

static bool hand_over(struct backend *backend, struct request *request)
{
    const struct backend_command *command = &request->command;
    switch (request->kind) {
    case REQUEST_COMMAND:
        return backend_send(backend, command, request);
    case REQUEST_OPEN_NEXUS:
        return backend_open_nexus(backend, command->nexus, request->name, request);
    case REQUEST_CLOSE_NEXUS:
        return backend_close_nexus(backend, command->nexus, request);
    default:
        return backend_manage(backend,
                              &(struct backend_function){command->nexus, request->tmf,
                                                         request->subject, command->host},
                              request);
    }
}

/* False if the back end will not take it now. */
static bool send_request(struct dispatcher *dispatcher, struct request *request)
{
    const struct lane *lane = request->lane;
    request->command.host = lane ? lane->host : NULL;
    if (lane && (request->kind == REQUEST_COMMAND || request->kind == REQUEST_UNIT_FUNCTION)) {
        if (lane->closed) {
            return false;
        }
        request->command.nexus = lane->nexus;
    }
    request->serial = dispatcher->last_serial + 1;
    if (request->kind == REQUEST_COMMAND &&
        !dispatcher->events->sending(dispatcher->context, request)) {
        return true;
    }
    if (!hand_over(dispatcher->backend, request)) {
        return false;
    }
    dispatcher->last_serial++;
    request->sent = true;
    request->attempts++;
    request->subject = NULL;
    list_remove(&request->node);
    list_append(&dispatcher->sent, &request->node);
    if (request->kind != REQUEST_COMMAND) {
        dispatch_await_answer(dispatcher, request);
    }
    return true;
}

static bool is_slow(const struct request *request)
{
    const uint8_t *cdb = request->command.cdb;
    return request->kind == REQUEST_COMMAND && cdb_info(cdb[0])->duration != DURATION_SHORT;
}

static bool is_motion(const struct request *request)
{
    return is_slow(request) && !cdb_has_flag(request->command.cdb, CDB_READ_ONLY);
}

static bool lacks_place(const struct dispatcher *dispatcher, const struct request *request)
{
    size_t slow = 0;
    size_t motions = 0;
    LIST_EACH (other, &dispatcher->sent, struct request, node) {
        slow += is_slow(other);
        motions += is_motion(other);
    }
    return (is_slow(request) && slow >= SLOW_COMMAND_LIMIT) ||
           (is_motion(request) && motions >= MOTION_LIMIT);
}

/* The first command of the first lane in the rota that can use a turn. */
static struct request *next_in_turn(const struct dispatcher *dispatcher)
{
    LIST_EACH (lane, &dispatcher->rota, struct lane, in_turn) {
        struct request *request = LIST_FIRST_OF(&lane->requests, struct request, node);
        if (!lane->closed && !lacks_place(dispatcher, request) &&
            dispatcher->events->is_ready(dispatcher->context, request)) {
            return request;
        }
    }
    return NULL;
}

/* A command reference number asks for delivery in order (T10/03-077r3, 7.1.2). */
static struct request *query_behind_slow_commands(const struct dispatcher *dispatcher,
                                                  const struct lane *lane)
{
    LIST_EACH (request, &lane->requests, struct request, node) {
        if (!lacks_place(dispatcher, request)) {
            bool may_pass =
                cdb_has_flag(request->command.cdb, CDB_READ_ONLY) && request->command.crn == 0;
            return may_pass ? request : NULL;
        }
    }
    return NULL;
}

static struct request *next_out_of_turn(const struct dispatcher *dispatcher)
{
    LIST_EACH (lane, &dispatcher->rota, struct lane, in_turn) {
        struct request *query = query_behind_slow_commands(dispatcher, lane);
        if (query && !lane->closed) {
            return query;
        }
    }
    return NULL;
}

/* A query that goes out of turn takes a place that nobody else can use, so it costs no turn. */
static bool serve_next_lane(struct dispatcher *dispatcher)
{
    struct request *in_turn = next_in_turn(dispatcher);
    struct request *request = in_turn ? in_turn : next_out_of_turn(dispatcher);
    struct lane *lane = request ? request->lane : NULL;
    if (!lane || !send_request(dispatcher, request)) {
        return false;
    }
    if (in_turn) {
        list_remove(&lane->in_turn);
        if (!list_is_empty(&lane->requests)) {
            list_append(&dispatcher->rota, &lane->in_turn);
        }
    }
    return true;
}

void dispatch_send(struct dispatcher *dispatcher)
{
    LIST_EACH (request, &dispatcher->functions, struct request, node) {
        send_request(dispatcher, request);
    }
    for (bool sent = true; sent && backend_has_room(dispatcher->backend);) {
        struct request *own = LIST_FIRST_OF(&dispatcher->own, struct request, node);
        sent = own ? send_request(dispatcher, own) : serve_next_lane(dispatcher);
    }
}
