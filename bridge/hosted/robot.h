/* Whether the robot may be moving. A move that was aborted, timed out or cut off with its link goes
 * on in the library, and ends with no sign. Until a later move has finished, which with one robot
 * means that the earlier one has too, or until its time limit has passed, no inventory is kept.
 *
 * The gateway's own crash must not hide such a move from its next run. So with the inventory cache
 * on, the file {"moving": true} is written before a move is sent, and cleared once all is still. */
#pragma once

#include "bridge/dispatch/dispatch.h"
#include "bridge/stores/saved_file.h"

struct robot {
    const struct dispatcher *dispatcher;
    struct saved_file *file;
    uint64_t in_doubt_until; /* TIME_NEVER while the link is down */
    uint64_t doubt_length;
    uint64_t doubt_serial; /* of the last request sent before the doubt arose */
    bool marked;           /* the file says, or is about to say, that the robot is moving */
    uint64_t marked_at;
    uint64_t needed_at;
};

void robot_load(struct robot *robot);

/* A library that is cut off goes on with its queued moves, so a doubt runs from the link's return.
 */
void robot_link_lost(struct robot *robot);
void robot_link_back(struct robot *robot);

/* A reload has given this bridge a port on which another's move may still be under way. */
void robot_inherit_motion(struct robot *robot);

/* Whether the command can change an element's status. */
bool robot_changes_elements(const struct request *request);

bool robot_is_still(const struct robot *robot);

/* False while a command that changes elements waits for the file to be written. */
bool robot_may_send(struct robot *robot, const struct request *request);
void robot_observe(struct robot *robot, const struct request *request,
                   const struct backend_result *result);
void robot_settle(struct robot *robot);
