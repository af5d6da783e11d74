/* Whether the robot may be moving. A move that was aborted, timed out or cut off with its link goes
 * on in the library, and ends with no sign. Until a later move has finished, which with one robot
 * means that the earlier one has too, or until its time limit has passed, no inventory is kept.
 *
 * The gateway's own crash must not hide such a move from its next run. So with the inventory cache
 * on, the file {"moving": true} is written before a move is sent, and cleared once all is still. */
#pragma once

#include "gateway/bridge/request.h"

struct robot {
    uint64_t in_doubt_until; /* TIME_NEVER while the link is down */
    uint64_t doubt_length;
    uint64_t doubt_serial; /* of the last request sent before the doubt arose */
    bool marked;           /* the file says, or is about to say, that the robot is moving */
    uint64_t marked_at;
    uint64_t needed_at;
};

void robot_load(struct bridge *bridge);

/* A library that is cut off goes on with its queued moves, so a doubt runs from the link's return.
 */
void robot_link_lost(struct bridge *bridge);
void robot_link_back(struct bridge *bridge);

/* A reload has given this bridge a port on which another's move may still be under way. */
void robot_inherit_motion(struct bridge *bridge);

/* Whether the command can change an element's status. */
bool robot_changes_elements(const struct request *request);

/* Whether a result leaves it open what the library did, or still does. */
bool robot_outcome_is_unknown(const struct backend_result *result);

bool robot_is_still(const struct bridge *bridge);

/* False while a command that changes elements waits for the file to be written. */
bool robot_may_send(const struct request *request);
void robot_observe(const struct request *request, const struct backend_result *result);
void robot_settle(struct bridge *bridge);
