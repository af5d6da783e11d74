#include "bridge/hosted/robot.h"

#include "scsi/cdb.h"

/* A slow disk may delay a move by this much, and no more. */
#define MARK_WAIT_LIMIT (2 * SECOND)
/* The mark stays this long, so that a run of moves costs one write. */
#define MARK_LINGER (5 * SECOND)

static void doubt(struct robot *robot, uint8_t opcode)
{
    uint64_t now = site_now(robot->file->site);
    uint64_t limit = site_time_limit(robot->file->site, opcode);
    robot->doubt_length = now < robot->in_doubt_until ? MAX(robot->doubt_length, limit) : limit;
    robot->in_doubt_until = MAX(robot->in_doubt_until, now + limit);
    robot->doubt_serial = robot->dispatcher->last_serial;
}

void robot_link_lost(struct robot *robot)
{
    if (site_now(robot->file->site) < robot->in_doubt_until) {
        robot->in_doubt_until = TIME_NEVER;
    }
}

void robot_link_back(struct robot *robot)
{
    if (robot->in_doubt_until == TIME_NEVER) {
        robot->in_doubt_until = site_now(robot->file->site) + robot->doubt_length;
    }
}

void robot_load(struct robot *robot)
{
    json_t *saved = saved_file_load(robot->file);
    json_t *moving = json_object_get(saved, "moving");
    if (saved && !json_is_boolean(moving)) {
        saved_file_reject(robot->file, "it lacks the field \"moving\"");
    }
    robot->marked |= json_is_true(moving);
    if (json_is_true(moving) || robot->file->state == SAVED_DAMAGED) {
        doubt(robot, OP_MOVE_MEDIUM);
    }
    json_decref(saved);
}

static void mark(struct robot *robot, bool moving)
{
    robot->marked = moving;
    robot->marked_at = site_now(robot->file->site);
    saved_file_store(robot->file, json_pack("{sb}", "moving", moving));
}

void robot_inherit_motion(struct robot *robot)
{
    doubt(robot, OP_MOVE_MEDIUM);
    robot_link_lost(robot);
    if (robot->file->site->settings->inventory_cache) {
        mark(robot, true);
    }
}

bool robot_changes_elements(const struct request *request)
{
    return !cdb_has_flag(request->command.cdb, CDB_KEEPS_ELEMENTS);
}

bool robot_is_still(const struct robot *robot)
{
    return site_now(robot->file->site) >= robot->in_doubt_until &&
           !dispatch_has_sent(robot->dispatcher, robot_changes_elements);
}

bool robot_may_send(struct robot *robot, const struct request *request)
{
    if (!robot->file->site->settings->inventory_cache || !robot_changes_elements(request)) {
        return true;
    }
    robot->needed_at = site_now(robot->file->site);
    if (!robot->marked) {
        mark(robot, true);
    }
    return !robot->file->ticket ||
           site_is_due(robot->file->site, robot->marked_at + MARK_WAIT_LIMIT);
}

void robot_observe(struct robot *robot, const struct request *request,
                   const struct backend_result *result)
{
    if (!robot_changes_elements(request)) {
        return;
    }
    if (backend_result_is_unknown(result)) {
        doubt(robot, request->command.cdb[0]);
    } else if (backend_result_is_success(result) &&
               cdb_has_flag(request->command.cdb, CDB_MOVES_MEDIA) &&
               request->serial > robot->doubt_serial) {
        robot->in_doubt_until = 0;
    }
}

void robot_settle(struct robot *robot)
{
    const struct site *site = robot->file->site;
    if (robot->marked && site_is_due(site, robot->in_doubt_until) && robot_is_still(robot) &&
        (site->owner->shutting_down || site_is_due(site, robot->needed_at + MARK_LINGER))) {
        mark(robot, false);
    }
}
