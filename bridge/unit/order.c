/* Handing requests to the back end: task management first, then the gateway's own, then each host
 * in turn. One host's commands keep their order, but its queries may pass its waiting moves.
 *
 * Hosts that share the gateway's own nexus also share its unit attentions. So there a motion goes
 * alone, and only when every earlier command that could have taken one has been answered. The other
 * motions wait here, where an abort is certain. */
#include "bridge/unit/dispatch.h"

enum {
    /* Slow commands leave room in the back end for one short command. Motions leave room for one
     * more, so that READ ELEMENT STATUS, which counts as slow, does not wait for the robot. */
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
    if (lane && (request->kind == REQUEST_COMMAND || request->kind == REQUEST_UNIT_TMF)) {
        if (lane->closed) {
            return false;
        }
        request->command.nexus = lane->nexus;
    }
    if (request->kind == REQUEST_OPEN_NEXUS && backend_nexus_obstacle(dispatcher->backend)) {
        dispatch_finish(dispatcher, request, &(struct backend_result){.outcome = BACKEND_FAILED});
        return true;
    }
    request->serial = dispatcher->last_serial + 1;
    if (request->kind == REQUEST_COMMAND) {
        if (!dispatcher->events->admit(dispatcher->context, request)) {
            return true;
        }
        /* Any command may be left to run late, for as long as a motion. */
        const struct runtime *runtime = dispatcher->runtime;
        uint64_t limit = runtime_time_limit(runtime, request->command.cdb[0]) / SECOND;
        request->command.time_limit = (uint32_t)MAX(limit, runtime->settings->timeouts.motion);
    }
    if (!hand_over(dispatcher->backend, request)) {
        return false;
    }
    request_unlink(request);
    list_append(&dispatcher->sent, &request->node);
    dispatcher->last_serial++;
    request->state = REQUEST_SENT;
    request->sent_at = runtime_now(dispatcher->runtime);
    request->attempts++;
    request->subject = NULL;
    time_limit_start(request);
    return true;
}

/* Whether a TMF in `list`, which the library has yet to carry out, would abort this command too. */
static bool is_in_reach(const struct list *list, const struct request *command)
{
    LIST_EACH (request, list, struct request, node) {
        if (request->kind == REQUEST_UNIT_TMF && request->tmf != TMF_CLEAR_ACA &&
            (request->tmf != TMF_ABORT_TASK_SET || request->lane == command->lane)) {
            return true;
        }
    }
    return false;
}

static bool has_room(const struct dispatcher *dispatcher, const struct request *request)
{
    size_t slow = 0;
    size_t motions = 0;
    LIST_EACH (other, &dispatcher->sent, struct request, node) {
        slow += request_is_slow(other);
        motions += request_is_motion(other);
    }
    size_t motion_limit = request->lane->nexus == 0 ? 1 : MOTION_LIMIT;
    return (!request_is_slow(request) || slow < SLOW_COMMAND_LIMIT) &&
           (!request_is_motion(request) || motions < motion_limit);
}

static bool link_allows(const struct dispatcher *dispatcher, const struct request *request)
{
    return !request->lane->closed && !is_in_reach(&dispatcher->tmfs, request) &&
           !is_in_reach(&dispatcher->sent, request) && has_room(dispatcher, request);
}

static bool may_go(const struct dispatcher *dispatcher, const struct request *request)
{
    return link_allows(dispatcher, request) &&
           dispatcher->events->is_ready(dispatcher->context, request);
}

static void prepare_changes(struct dispatcher *dispatcher)
{
    if (dispatcher->queued_changes == 0) {
        return;
    }
    LIST_EACH (lane, &dispatcher->lanes, struct lane, node) {
        const struct request *request = LIST_FIRST_OF(&lane->requests, struct request, node);
        if (!request_has(request, CDB_READ_ONLY) && link_allows(dispatcher, request)) {
            dispatcher->events->prepare(dispatcher->context, request);
        }
    }
}

static bool goes_alone(const struct request *request)
{
    return request_is_motion(request) && request->lane->nexus == 0;
}

/* The first such motion that lacks nothing but a quiet link. */
static struct request *next_motion(const struct dispatcher *dispatcher)
{
    if (dispatcher->queued_changes == 0) {
        return NULL;
    }
    LIST_EACH (lane, &dispatcher->lanes, struct lane, node) {
        struct request *request = LIST_FIRST_OF(&lane->requests, struct request, node);
        if (goes_alone(request) && may_go(dispatcher, request)) {
            return request;
        }
    }
    return NULL;
}

/* While a motion awaits a quiet link, a query goes only if a slower one will outlast it anyway. */
static bool may_go_beside(const struct dispatcher *dispatcher, const struct request *request,
                          const struct request *motion)
{
    bool delays_motion =
        motion && request_takes_attention(request) &&
        (request_is_slow(request) || !dispatch_find_sent(dispatcher, request_is_slow));
    return !goes_alone(request) && !delays_motion && may_go(dispatcher, request);
}

/* A command reference number asks for delivery in order (T10/03-077r3, 7.1.2). */
static struct request *query_behind_slow_commands(const struct dispatcher *dispatcher,
                                                  const struct lane *lane)
{
    LIST_EACH (request, &lane->requests, struct request, node) {
        if (!request_is_motion(request) && has_room(dispatcher, request)) {
            bool may_pass = request_has(request, CDB_READ_ONLY) && request->command.crn == 0;
            return may_pass ? request : NULL;
        }
    }
    return NULL;
}

/* The first command of the first lane that can use a turn, or else a query out of turn. */
static struct request *next_in_lanes(const struct dispatcher *dispatcher,
                                     const struct request *motion)
{
    LIST_EACH (lane, &dispatcher->lanes, struct lane, node) {
        struct request *request = LIST_FIRST_OF(&lane->requests, struct request, node);
        if (may_go_beside(dispatcher, request, motion)) {
            return request;
        }
    }
    LIST_EACH (lane, &dispatcher->lanes, struct lane, node) {
        struct request *query = query_behind_slow_commands(dispatcher, lane);
        if (query && may_go_beside(dispatcher, query, motion)) {
            return query;
        }
    }
    return NULL;
}

static struct request *next_request(const struct dispatcher *dispatcher)
{
    /* The first command after a login goes alone: its answer may show the library's dialect. */
    if (!dispatcher->heard && !list_is_empty(&dispatcher->sent) &&
        !dispatch_find_sent(dispatcher, request_is_late)) {
        return NULL;
    }
    struct request *motion = next_motion(dispatcher);
    if (motion && !dispatch_find_sent(dispatcher, request_takes_attention)) {
        return motion;
    }
    if (list_is_empty(&dispatcher->own)) {
        struct request *request = next_in_lanes(dispatcher, motion);
        if (request) {
            return request;
        }
    }
    struct request *own = LIST_FIRST_OF(&dispatcher->own, struct request, node);
    return own && !is_in_reach(&dispatcher->sent, own) ? own : NULL;
}

/* A query that goes out of turn uses room that nobody else could, so its lane keeps its turn. */
static bool send_in_turn(struct dispatcher *dispatcher, struct request *request)
{
    struct lane *lane = request->kind == REQUEST_COMMAND ? request->lane : NULL;
    bool in_turn = lane && lane->requests.next == &request->node;
    if (!send_request(dispatcher, request)) {
        return false;
    }
    if (in_turn) {
        list_remove(&lane->node);
        if (!list_is_empty(&lane->requests)) {
            list_append(&dispatcher->lanes, &lane->node);
        }
    }
    return true;
}

void dispatch_send(struct dispatcher *dispatcher)
{
    time_limit_check_late(dispatcher);
    LIST_EACH (request, &dispatcher->tmfs, struct request, node) {
        send_request(dispatcher, request);
    }
    for (bool sent = true; sent && backend_has_room(dispatcher->backend);) {
        prepare_changes(dispatcher);
        struct request *request = next_request(dispatcher);
        sent = request && send_in_turn(dispatcher, request);
    }
}
