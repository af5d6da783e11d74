#include "gateway/bridge/path.h"

#include "base/alloc.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/task.h"

#include <stdlib.h>

struct path *path_new(struct nexus *nexus, struct bridge *bridge)
{
    struct path *path = alloc_zeroed(1, sizeof *path);
    path->nexus = nexus;
    path->bridge = bridge;
    path->lun = bridge->settings->lun;
    path->is_new = true;
    list_init(&path->tasks);
    list_init(&path->requests);
    list_init(&path->in_turn);
    list_append(&nexus->paths, &path->in_nexus);
    list_append(&bridge->paths, &path->in_bridge);
    return path;
}

void path_free(struct path *path)
{
    path_lose(path, SENSE_ABORTED_BY_NEXUS_LOSS);
    list_remove(&path->in_nexus);
    list_remove(&path->in_bridge);
    free(path);
}

void path_fail_tasks(struct path *path, enum scsi_sense sense)
{
    LIST_EACH (task, &path->tasks, struct task, node) {
        task_fail(task, sense);
    }
}

void path_lose_holdings(struct path *path)
{
    struct bridge *bridge = path->bridge;
    struct reservations *reservations =
        bridge_is_hosted(bridge) ? &bridge->reservations.state : &bridge->passthrough.observed;
    /* A host that stays logged in must not go on believing that it has the library to itself. */
    if (path->prevents_removal || reservations_is_reserver(reservations, &path->nexus->name)) {
        unit_attention_raise(&path->attentions, SENSE_NEXUS_LOSS);
    }
    reservations_nexus_lost(reservations, &path->nexus->name);
    prevent_set(path, false);
}

void path_lose(struct path *path, enum scsi_sense sense)
{
    passthrough_log_out(path);
    path_fail_tasks(path, sense);
    requests_forget_path(path);
    path_lose_holdings(path);
}
