/* A nexus's life, and which units it reaches. */
#include "base/alloc.h"
#include "base/text.h"
#include "bridge/unit/hosts.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ISID_SIZE = 6
};

static const struct config *config_of(const struct nexus *nexus)
{
    const struct owner *owner = nexus->router->owner;
    return owner->config;
}

static struct path *nexus_path_at(const struct nexus *nexus, uint16_t lun)
{
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        if (path->unit->enabled && (nexus->library[0] || path->lun == lun)) {
            return path;
        }
    }
    return NULL;
}

void nexus_luns_changed(struct nexus *nexus, const struct path *changed)
{
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        if (path != changed && path->unit->enabled) {
            unit_attention_raise(&path->attentions, SENSE_REPORTED_LUNS_CHANGED);
        }
    }
}

static enum config_access access_to(const struct nexus *nexus, const struct unit *unit)
{
    const struct config_library *library = unit->runtime.settings;
    if (nexus->admin) {
        return strcmp(library->name, nexus->library) == 0 ? ACCESS_READ_WRITE : ACCESS_NONE;
    }
    bool routed = nexus->library[0] ? library->frontend == FRONTEND_LIO &&
                                          strcmp(library->name, nexus->library) == 0
                                    : library->frontend == FRONTEND_BUILTIN;
    if (!routed || !config_names_find(&library->targets, nexus->name.target)) {
        return ACCESS_NONE;
    }
    return config_access(config_of(nexus), library, nexus->initiator, nexus->local);
}

static struct path *path_to(const struct nexus *nexus, const struct unit *unit)
{
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        if (path->unit == unit) {
            return path;
        }
    }
    return NULL;
}

/* Returns whether the LUNs that the host sees have changed. */
static bool route_to(struct nexus *nexus, struct unit *unit)
{
    enum config_access access = access_to(nexus, unit);
    struct path *path = path_to(nexus, unit);
    bool changed = false;
    if (path && (access == ACCESS_NONE || path->lun != unit->runtime.settings->lun)) {
        path_free(path);
        path = NULL;
        changed = true;
    }
    if (access == ACCESS_NONE) {
        return changed && unit->enabled;
    }
    if (!path) {
        path = path_new(nexus, unit);
        changed = true;
    } else if (access == ACCESS_READ_ONLY && !path->read_only) {
        /* The host could no longer release what it holds. */
        path_lose(path);
    }
    path->lane.host = nexus_label(nexus);
    path->read_only = access == ACCESS_READ_ONLY;
    nexus->name.relative_port =
        (uint16_t)config_names_find(&unit->runtime.settings->targets, nexus->name.target);
    return changed && unit->enabled;
}

/* A reload can put another library, or one with none of the host's state, at a LUN that the host
 * knows. It must hear of that before its next move. */
static void introduce(struct path *path)
{
    if (path->nexus->had_unit[path->lun]) {
        unit_attention_cancel(&path->attentions, SENSE_NEXUS_LOSS);
        unit_attention_raise(&path->attentions, SENSE_POWER_ON_OR_RESET);
    }
    path->nexus->had_unit[path->lun] = true;
    path->is_new = false;
}

void nexus_reroute(struct nexus *nexus)
{
    const struct config_host *host = config_find_host(config_of(nexus), nexus->initiator);
    text_copy(nexus->host, sizeof nexus->host, nexus->admin ? "admin" : host ? host->name : "");
    bool changed = false;
    LIST_EACH (unit, &nexus->router->units, struct unit, node) {
        changed |= route_to(nexus, unit);
    }
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        if (path->is_new) {
            introduce(path);
        } else if (changed && path->unit->enabled) {
            unit_attention_raise(&path->attentions, SENSE_REPORTED_LUNS_CHANGED);
        }
    }
}

struct nexus *nexus_new(struct router *router, const struct nexus_origin *origin,
                        const struct nexus_events *events, void *context)
{
    struct nexus *nexus = alloc_zeroed(1, sizeof *nexus);
    nexus->router = router;
    nexus->events = events;
    nexus->context = context;
    nexus->local = origin->local;
    nexus->admin = origin->admin;
    text_copy(nexus->initiator, sizeof nexus->initiator, origin->initiator);
    text_copy(nexus->library, sizeof nexus->library, origin->library ? origin->library : "");

    nexus->name.protocol = origin->protocol;
    text_copy(nexus->name.target, sizeof nexus->name.target, origin->target);
    char isid[2 * ISID_SIZE + 1];
    text_to_hex(isid, sizeof isid, origin->isid, origin->isid ? ISID_SIZE : 0);
    snprintf(nexus->name.initiator, sizeof nexus->name.initiator, "%s%s%s", nexus->initiator,
             origin->isid ? ",i,0x" : "", isid);

    list_init(&nexus->paths);
    list_append(&router->nexuses, &nexus->node);
    nexus_reroute(nexus);
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        host_memory_settle(&path->unit->memory);
    }
    return nexus;
}

void nexus_set_context(struct nexus *nexus, void *context)
{
    nexus->context = context;
}

void nexus_close(struct nexus *nexus)
{
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        unit_attention_raise(&path->attentions, SENSE_NEXUS_LOSS);
    }
    nexus_log_out(nexus);
}

void nexus_log_out(struct nexus *nexus)
{
    nexus->events = NULL;
    tmfs_forget_nexus(nexus);
    LIST_EACH (path, &nexus->paths, struct path, in_nexus) {
        struct unit *unit = path->unit;
        path_free(path);
        unit_settle(unit);
    }
    list_remove(&nexus->node);
    free(nexus);
}

static struct scsi_outcome report_luns(const struct task *task, struct writer *out)
{
    bool present[UINT8_MAX + 1] = {false};
    LIST_EACH (path, &task->nexus->paths, struct path, in_nexus) {
        present[path->lun] |= path->unit->enabled;
    }
    uint8_t luns[ARRAY_LENGTH(present)];
    size_t count = 0;
    for (size_t lun = 0; lun < ARRAY_LENGTH(present); lun++) {
        if (present[lun]) {
            luns[count++] = (uint8_t)lun;
        }
    }
    return report_luns_answer(task->cdb, luns, count, out);
}

void nexus_submit(struct nexus *nexus, const struct nexus_command *command)
{
    struct path *path = nexus_path_at(nexus, command->lun);
    struct task *task = task_new(nexus, path, command);
    if (task->cdb[0] == OP_REPORT_LUNS || !path) {
        struct writer out = task_writer(task);
        struct scsi_outcome outcome = task->cdb[0] == OP_REPORT_LUNS
                                          ? report_luns(task, &out)
                                          : absent_unit_answer(task->cdb, &out);
        task_answer(task, outcome, &out);
        return;
    }
    if (task_take_room(task, command)) {
        command_execute(task);
    }
    unit_settle(path->unit);
}

void nexus_manage(struct nexus *nexus, const struct nexus_function *request)
{
    tmf_begin(nexus, request, nexus_path_at(nexus, request->lun));
}
