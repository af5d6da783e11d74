#include "gateway/bridge/inventory/robot.h"

#include "gateway/bridge/bridge.h"
#include "scsi/cdb.h"

/* A slow disk may delay a move by this much, and no more. */
#define MARK_WAIT_LIMIT (2 * SECOND)
/* The mark stays this long, so that a run of moves costs one write. */
#define MARK_LINGER (5 * SECOND)

static void doubt(struct bridge *bridge, uint8_t opcode)
{
    struct robot *robot = &bridge->robot;
    uint64_t now = gateway_now(bridge->gateway);
    uint64_t limit = request_time_limit(bridge, opcode);
    robot->doubt_length = now < robot->in_doubt_until ? MAX(robot->doubt_length, limit) : limit;
    robot->in_doubt_until = MAX(robot->in_doubt_until, now + limit);
    robot->doubt_serial = bridge->requests.last_serial;
}

void robot_link_lost(struct bridge *bridge)
{
    if (gateway_now(bridge->gateway) < bridge->robot.in_doubt_until) {
        bridge->robot.in_doubt_until = TIME_NEVER;
    }
}

void robot_link_back(struct bridge *bridge)
{
    if (bridge->robot.in_doubt_until == TIME_NEVER) {
        bridge->robot.in_doubt_until = gateway_now(bridge->gateway) + bridge->robot.doubt_length;
    }
}

void robot_load(struct bridge *bridge)
{
    json_t *saved = saved_file_load(bridge, SAVED_MOTION);
    json_t *moving = json_object_get(saved, "moving");
    if (saved && !json_is_boolean(moving)) {
        saved_file_reject(bridge, SAVED_MOTION, "it lacks the field \"moving\"");
    }
    bridge->robot.marked = json_is_true(moving);
    if (bridge->robot.marked || saved_file_is_damaged(bridge, SAVED_MOTION)) {
        doubt(bridge, OP_MOVE_MEDIUM);
        inventory_drop(bridge);
    }
    json_decref(saved);
}

static void mark(struct bridge *bridge, bool moving)
{
    bridge->robot.marked = moving;
    bridge->robot.marked_at = gateway_now(bridge->gateway);
    saved_file_store(bridge, SAVED_MOTION, json_pack("{sb}", "moving", moving));
}

void robot_inherit_motion(struct bridge *bridge)
{
    doubt(bridge, OP_MOVE_MEDIUM);
    robot_link_lost(bridge);
    if (bridge->settings->inventory_cache) {
        mark(bridge, true);
    }
}

bool robot_changes_elements(const struct request *request)
{
    return !cdb_has_flag(request->command.cdb, CDB_KEEPS_ELEMENTS);
}

bool robot_outcome_is_unknown(const struct backend_result *result)
{
    return result->outcome != BACKEND_ANSWERED || result->status == STATUS_TASK_ABORTED ||
           sense_key(backend_result_sense(result)) == KEY_ABORTED_COMMAND;
}

bool robot_is_still(const struct bridge *bridge)
{
    return gateway_now(bridge->gateway) >= bridge->robot.in_doubt_until &&
           !requests_find_sent(bridge, robot_changes_elements);
}

bool robot_may_send(const struct request *request)
{
    struct bridge *bridge = request->bridge;
    if (!bridge->settings->inventory_cache || !robot_changes_elements(request)) {
        return true;
    }
    bridge->robot.needed_at = gateway_now(bridge->gateway);
    if (!bridge->robot.marked) {
        mark(bridge, true);
    }
    return !saved_file_is_busy(bridge, SAVED_MOTION) ||
           gateway_is_due(bridge->gateway, bridge->robot.marked_at + MARK_WAIT_LIMIT);
}

void robot_observe(const struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    if (!robot_changes_elements(request)) {
        return;
    }
    if (robot_outcome_is_unknown(result)) {
        doubt(bridge, request->command.cdb[0]);
    } else if (backend_result_is_good(result) &&
               cdb_has_flag(request->command.cdb, CDB_MOVES_MEDIA) &&
               request->serial > bridge->robot.doubt_serial) {
        bridge->robot.in_doubt_until = 0;
    }
}

void robot_settle(struct bridge *bridge)
{
    struct gateway *gateway = bridge->gateway;
    const struct robot *robot = &bridge->robot;
    if (robot->marked && gateway_is_due(gateway, robot->in_doubt_until) && robot_is_still(bridge) &&
        (gateway->shutting_down || gateway_is_due(gateway, robot->needed_at + MARK_LINGER))) {
        mark(bridge, false);
    }
}
