/* A path's life, and what a host loses with it. */
#include "base/alloc.h"
#include "bridge/unit/hosts.h"

#include <stdlib.h>
#include <string.h>

/* A slow disk may delay a new host by this much, and no more. */
#define MEMORY_WAIT_LIMIT (2 * SECOND)

/* What waits for the newest other session of the same host; NULL if it has none. */
static const struct unit_attentions *sibling_attentions(const struct unit *unit,
                                                        const struct nexus *nexus)
{
    const struct unit_attentions *found = NULL;
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        const struct nexus *other = path->nexus;
        if (!other->admin && strcmp(other->initiator, nexus->initiator) == 0 &&
            strcmp(other->name.target, nexus->name.target) == 0 &&
            strcmp(other->name.initiator, nexus->name.initiator) != 0) {
            found = &path->attentions;
        }
    }
    return found;
}

struct path *path_new(struct nexus *nexus, struct unit *unit)
{
    struct path *path = alloc_zeroed(1, sizeof *path);
    path->nexus = nexus;
    path->unit = unit;
    path->lun = unit->runtime.settings->lun;
    path->is_new = true;
    if (!nexus->admin) {
        path->remembered_at = host_memory_recall(
            &unit->memory, &nexus->name, sibling_attentions(unit, nexus), &path->attentions);
        timer_start(&path->memory_wait, &unit->runtime, MEMORY_WAIT_LIMIT);
    }
    list_init(&path->tasks);
    list_init(&path->lane.requests);
    list_init(&path->lane.node);
    list_append(&nexus->paths, &path->in_nexus);
    list_append(&unit->paths, &path->in_unit);
    return path;
}

void path_free(struct path *path)
{
    path_lose(path);
    if (!path->nexus->admin) {
        host_memory_keep(&path->unit->memory, &path->nexus->name, &path->attentions);
    }
    timer_stop(&path->memory_wait);
    list_remove(&path->in_nexus);
    list_remove(&path->in_unit);
    free(path);
}

void path_fail_tasks(struct path *path, enum scsi_sense sense)
{
    LIST_EACH (task, &path->tasks, struct task, node) {
        task_fail(task, sense);
    }
}

bool path_awaits_memory(const struct path *path)
{
    return path->memory_wait.running && path->remembered_at > path->unit->memory.written;
}

static void forget_holdings(struct path *path)
{
    reservations_nexus_lost(unit_reservations(path->unit), &path->nexus->name);
    path->holds_reserve = false;
    path->prevents_removal = false;
}

void path_lose_holdings(struct path *path)
{
    if (path->prevents_removal || path->holds_reserve ||
        reservations_is_reserver(unit_reservations(path->unit), &path->nexus->name)) {
        unit_attention_raise(&path->attentions, SENSE_NEXUS_LOSS);
    }
    forget_holdings(path);
}

void path_reset(struct path *path)
{
    forget_holdings(path);
    path->descriptor_sense = false;
}

void path_lose(struct path *path)
{
    struct unit *unit = path->unit;
    EACH_ACTIVE_LAYER (unit, losing_path) {
        layer->ops->losing_path(layer->self, path);
    }
    if (!list_is_empty(&path->tasks)) {
        unit_attention_raise(&path->attentions, SENSE_NEXUS_LOSS);
    }
    path_fail_tasks(path, SENSE_ABORTED_BY_NEXUS_LOSS);
    dispatch_forget_lane(&unit->dispatcher, &path->lane);
    path_lose_holdings(path);
}

void paths_raise(struct unit *unit, enum scsi_sense sense, const struct path *except)
{
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path != except) {
            unit_attention_raise(&path->attentions, sense);
        }
    }
    host_memory_raise(&unit->memory, NULL, sense);
}

void paths_raise_for(struct unit *unit, const struct nexus_name *name, enum scsi_sense sense)
{
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (nexus_name_equal(&path->nexus->name, name)) {
            unit_attention_raise(&path->attentions, sense);
        }
    }
    host_memory_raise(&unit->memory, name, sense);
}

void paths_pass_on(struct unit *unit, enum scsi_sense sense)
{
    unit->disturbances++;
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (unit_attention_is_reset(sense)) {
            path_reset(path);
        }
    }
    paths_raise(unit, sense, NULL);
}

void reset_expect_echo(struct reported_reset *reset, const struct dispatcher *dispatcher)
{
    *reset = (struct reported_reset){.expected = true, .serial = dispatcher->last_serial};
}

bool reset_is_echo(const struct reported_reset *reset, enum scsi_sense sense)
{
    return reset->expected && (sense == SENSE_POWER_ON_OR_RESET || sense == SENSE_TARGET_RESET ||
                               sense == SENSE_LOGICAL_UNIT_RESET);
}
