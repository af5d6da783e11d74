/* What only a medium changer needs. Each _add() and _new() adds one layer to the unit. */
#pragma once

#include "bridge/changer/element_map.h"
#include "bridge/hosted/hosted.h"
#include "scsi/element_layout.h"

/* ---- layout.c: the element addresses, the drives, and which drive is the gateway itself ---- */

struct layout *layout_new(struct unit *unit);

/* The last known; all empty if none is. */
const struct element_layout *layout_ranges(const struct layout *layout);

/* Whether those come from the library's own mode page, which has not been invalidated since. */
bool layout_is_exact(const struct layout *layout);

/* Whether the library has reported no element at all. */
bool layout_is_empty(const struct layout *layout);

const struct robot_drives *layout_drives(const struct layout *layout);

/* ---- robot.c: whether the robot may be moving ---------------------------------------------- */

struct robot *robot_new(struct unit *unit);

/* A reload has given this unit a port on which another's move may still be under way. */
void robot_inherit_motion(struct robot *robot);

/* Whether the command can change an element's status. */
bool request_changes_elements(const struct request *request);

/* Whether such a command may have done so, though it did not succeed. */
bool result_may_have_moved(const struct backend_result *result);

bool robot_is_still(const struct robot *robot);

/* When the library's status will have caught up with the last motion. */
uint64_t robot_settles_at(const struct robot *robot);

/* ---- element_view.c: the elements as the admin sees them. No rule depends on it ------------ */

struct element_view *element_view_new(struct unit *unit, const struct layout *layout);
struct element_map *element_view_map(struct element_view *view);

/* bridge_elements() of gateway.h. */
json_t *element_view_json(const struct element_view *view);

/* ---- The others ---------------------------------------------------------------------------- */

void move_check_add(struct unit *unit, const struct layout *layout, const struct robot *robot);

/* `map` gives the barcodes. */
void move_log_add(struct unit *unit, const struct element_map *map);
