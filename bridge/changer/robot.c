/* Whether the robot may be moving. A move that was aborted, timed out or cut off with its link goes
 * on in the library, and ends with no sign. So the robot counts as moving until that move's time
 * limit has passed, or until a later move has finished: with one robot, the earlier one has then
 * too.
 *
 * The gateway's own crash must not hide such a move from its next run. So with the inventory cache
 * on, the file {"moving": true} is written before a move is sent, and cleared once all is still. */
#include "bridge/changer/changer.h"

/* A slow disk may delay a move by this much, and no more. */
#define MARK_WAIT_LIMIT (2 * SECOND)
/* The mark stays this long, so that a run of moves costs one write. */
#define MARK_LINGER (5 * SECOND)

struct robot {
    struct runtime *runtime;
    const struct dispatcher *dispatcher;
    uint64_t settles_at;

    struct timer lost_move; /* runs while one may be under way, and for ever with the link down */
    uint64_t lost_move_limit;
    uint64_t lost_serial; /* of the last request sent before that move was lost */

    struct saved_file file;
    bool marked; /* the file says, or is about to say, that the robot is moving */
    struct timer mark_wait;
    struct timer mark_linger;
};

bool request_changes_elements(const struct request *request)
{
    return !request_has(request, CDB_KEEPS_ELEMENTS);
}

bool result_may_have_moved(const struct backend_result *result)
{
    return result->outcome != BACKEND_ANSWERED ||
           (!backend_result_is_busy(result) && result->status != STATUS_RESERVATION_CONFLICT &&
            sense_key(backend_result_sense(result)) != KEY_ILLEGAL_REQUEST);
}

bool robot_is_still(const struct robot *robot)
{
    return !robot->lost_move.running &&
           !dispatch_find_sent(robot->dispatcher, request_changes_elements);
}

uint64_t robot_settles_at(const struct robot *robot)
{
    return robot->settles_at;
}

static bool keeps_file(const struct robot *robot)
{
    return robot->runtime->settings->inventory_cache;
}

static void mark(struct robot *robot, bool moving)
{
    robot->marked = moving;
    timer_start(&robot->mark_wait, robot->runtime, MARK_WAIT_LIMIT);
    saved_file_store(&robot->file, json_pack("{sb}", "moving", moving));
}

/* A library that is cut off goes on with its queued moves, so their time runs from the link's
 * return. */
static void link_changed(void *self, bool up)
{
    struct robot *robot = self;
    if (robot->lost_move.running) {
        timer_start_until(&robot->lost_move, robot->runtime,
                          up ? runtime_now(robot->runtime) + robot->lost_move_limit : TIME_NEVER);
    }
}

static void lose_move(struct robot *robot, uint8_t opcode)
{
    uint64_t limit = runtime_time_limit(robot->runtime, opcode);
    uint64_t end = runtime_now(robot->runtime) + limit;
    if (robot->lost_move.running) {
        limit = MAX(limit, robot->lost_move_limit);
        end = MAX(end, robot->lost_move.end);
    }
    robot->lost_move_limit = limit;
    robot->lost_serial = robot->dispatcher->last_serial;
    timer_start_until(&robot->lost_move, robot->runtime,
                      dispatch_is_up(robot->dispatcher) ? end : TIME_NEVER);
}

void robot_inherit_motion(struct robot *robot)
{
    lose_move(robot, OP_MOVE_MEDIUM);
    if (keeps_file(robot)) {
        mark(robot, true);
    }
}

static void configure(void *self, const struct config_library *old)
{
    (void)old;
    struct robot *robot = self;
    json_t *saved = saved_file_load(&robot->file);
    json_t *moving = json_object_get(saved, "moving");
    if (saved && !json_is_boolean(moving)) {
        saved_file_reject(&robot->file, "it lacks the field \"moving\"");
    }
    robot->marked |= json_is_true(moving);
    if (json_is_true(moving) || robot->file.state == SAVED_DAMAGED) {
        lose_move(robot, OP_MOVE_MEDIUM);
    }
    json_decref(saved);
}

static void prepare(void *self, const struct request *request)
{
    struct robot *robot = self;
    if (keeps_file(robot) && request_changes_elements(request)) {
        timer_start(&robot->mark_linger, robot->runtime, MARK_LINGER);
        if (!robot->marked) {
            mark(robot, true);
        }
    }
}

static bool is_ready(const void *self, const struct request *request)
{
    const struct robot *robot = self;
    return !keeps_file(robot) || !request_changes_elements(request) ||
           (robot->marked && (!robot->file.ticket || !robot->mark_wait.running));
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct robot *robot = self;
    if (!request_changes_elements(request) || !result_may_have_moved(result)) {
        return;
    }
    if (sense_key(backend_result_sense(result)) != KEY_UNIT_ATTENTION) {
        robot->settles_at = runtime_now(robot->runtime) + runtime_status_lag(robot->runtime);
    }
    if (backend_result_is_unknown(result)) {
        lose_move(robot, request->command.cdb[0]);
    } else if (backend_result_is_success(result) && request_has(request, CDB_MOVES_MEDIA) &&
               request->serial > robot->lost_serial) {
        timer_stop(&robot->lost_move);
    }
}

static void settle(void *self)
{
    struct robot *robot = self;
    if (robot->marked && robot_is_still(robot) &&
        (runtime_is_stopping(robot->runtime) || !robot->mark_linger.running)) {
        mark(robot, false);
    } else if (saved_file_needs_retry(&robot->file)) {
        mark(robot, robot->marked);
    }
}

struct robot *robot_new(struct unit *unit)
{
    static const struct layer_ops ops = {.prepare = prepare,
                                         .is_ready = is_ready,
                                         .answered = answered,
                                         .link_changed = link_changed,
                                         .configure = configure,
                                         .settle = settle};
    struct robot *robot = unit_add_layer(unit, &ops, sizeof *robot);
    *robot = (struct robot){.runtime = &unit->runtime, .dispatcher = &unit->dispatcher};
    saved_file_init(&robot->file, &unit->runtime, SAVED_MOTION);
    return robot;
}
