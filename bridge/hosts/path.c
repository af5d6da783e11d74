#include "bridge/hosts/path.h"

#include "base/alloc.h"
#include "bridge/hosts/task.h"
#include "scsi/cdb.h"

#include <stdlib.h>

struct path *path_new(struct nexus *nexus, struct unit *unit)
{
    struct path *path = alloc_zeroed(1, sizeof *path);
    path->nexus = nexus;
    path->unit = unit;
    path->lun = unit->site->settings->lun;
    path->is_new = true;
    path->opened_at = site_now(unit->site);
    if (!nexus->admin) {
        path->remembered_at = host_memory_recall(&unit->memory, &nexus->name, &path->attentions);
    }
    list_init(&path->tasks);
    list_init(&path->lane.requests);
    list_init(&path->lane.in_turn);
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

static void forget_holdings(struct path *path)
{
    reservations_nexus_lost(&path->unit->mode->reservations, &path->nexus->name);
    path->holds_reserve = false;
    path->prevents_removal = false;
}

void path_lose_holdings(struct path *path)
{
    if (path->prevents_removal || path->holds_reserve ||
        reservations_is_reserver(&path->unit->mode->reservations, &path->nexus->name)) {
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
    if (unit->mode->table->losing_path) {
        unit->mode->table->losing_path(unit->mode, path);
    }
    if (!list_is_empty(&path->tasks)) {
        unit_attention_raise(&path->attentions, SENSE_NEXUS_LOSS);
    }
    path_fail_tasks(path, SENSE_ABORTED_BY_NEXUS_LOSS);
    dispatch_forget_lane(unit->dispatcher, &path->lane);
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

void reset_expect_echo(struct reported_reset *reset, const struct unit *unit)
{
    *reset = (struct reported_reset){.expected = true, .serial = unit->dispatcher->last_serial};
}

bool reset_is_echoed(struct reported_reset *reset, const struct request *request,
                     const struct backend_result *result)
{
    enum scsi_sense sense = backend_result_sense(result);
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        return reset->expected &&
               (sense == SENSE_POWER_ON_OR_RESET || sense == SENSE_TARGET_RESET ||
                sense == SENSE_LOGICAL_UNIT_RESET);
    }
    /* A later command that ran shows that the library has nothing more to say of that reset. */
    bool ran = result->outcome == BACKEND_ANSWERED &&
               (result->status == STATUS_GOOD || result->status == STATUS_CHECK_CONDITION);
    if (ran && request->serial > reset->serial &&
        !cdb_has_flag(request->command.cdb, CDB_NO_ATTENTION)) {
        reset->expected = false;
    }
    return false;
}
