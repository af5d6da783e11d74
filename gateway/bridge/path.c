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

static void forget_holdings(struct path *path)
{
    reservations_nexus_lost(&path->bridge->reservations.state, &path->nexus->name);
    reservations_nexus_lost(&path->bridge->passthrough.observed, &path->nexus->name);
    path->holds_reserve = false;
    prevent_set(path, false);
}

void path_lose_holdings(struct path *path)
{
    if (path->prevents_removal || path->holds_reserve ||
        reservations_is_reserver(&path->bridge->reservations.state, &path->nexus->name)) {
        unit_attention_raise(&path->attentions, SENSE_NEXUS_LOSS);
    }
    forget_holdings(path);
}

void path_reset(struct path *path)
{
    forget_holdings(path);
    path->descriptor_sense = false;
}

void path_lose(struct path *path, enum scsi_sense sense)
{
    passthrough_log_out(path);
    path_fail_tasks(path, sense);
    requests_forget_path(path);
    path_lose_holdings(path);
}
