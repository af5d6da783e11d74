/* A drive takes the next free LUN after its changer's, and keeps it. */
#include "base/alloc.h"
#include "handlers/lio/drives.h"

#include <stdlib.h>
#include <string.h>

enum {
    LUN_COUNT = UINT8_MAX + 1
};

static bool share_a_target(const struct config_library *a, const struct config_library *b)
{
    for (size_t i = 0; b->frontend == FRONTEND_LIO && i < a->targets.count; i++) {
        const struct config_name *target = &a->targets.items[i];
        if (target->kind != NAME_LOOPBACK && config_names_find(&b->targets, target->text)) {
            return true;
        }
    }
    return false;
}

/* The library whose changer or drive already has that LUN on a target of the entry's library; NULL
 * if none has. */
static const char *rival_for(const struct lio_drives *drives, const struct lun_entry *entry,
                             int lun)
{
    const struct config *config = drives->config;
    const struct config_library *library = config_find_library(config, entry->library);
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *other = &config->libraries[i];
        if (other->lun == lun && (other == library || share_a_target(library, other))) {
            return other->name;
        }
    }
    LIST_EACH (other, &drives->luns, struct lun_entry, node) {
        if (other != entry && other->lun == lun &&
            (strcmp(other->library, entry->library) == 0 ||
             share_a_target(library, config_find_library(config, other->library)))) {
            return other->library;
        }
    }
    return NULL;
}

static bool someone_else_maps(const struct config_library *library, const struct list *found,
                              int lun)
{
    bool mapped = false;
    char *name = alloc_format("lun_%d", lun);
    for (size_t i = 0; i < library->targets.count; i++) {
        TREE_EACH (mapping, found) {
            if (mapping->kind == OBJECT_MAPPING && !mapping->ours &&
                strcmp(object_name(mapping), name) == 0) {
                char *target =
                    tree_path(fabrics[mapping->fabric].folder, "/", &library->targets.items[i]);
                mapped |= object_is_inside(mapping, target);
                free(target);
            }
        }
    }
    free(name);
    return mapped;
}

static bool give_way(const struct lio_drives *drives, struct lun_entry *entry,
                     const struct list *found, struct error *error)
{
    const char *rival = entry->lun == UNKNOWN ? NULL : rival_for(drives, entry, entry->lun);
    if (rival && entry->device && tree_find_device(found, entry->backstore)) {
        return error_set(error,
                         "library %s would take LUN %d, at which hosts have a drive of library %s; "
                         "give it another lun or target, or take `drives` out for one reload to "
                         "have the drives numbered anew",
                         rival, entry->lun, entry->library);
    }
    entry->lun = rival ? UNKNOWN : entry->lun;
    return true;
}

static void number(const struct lio_drives *drives, struct lun_entry *entry,
                   const struct list *found)
{
    const struct config_library *library = config_find_library(drives->config, entry->library);
    for (int step = 1; step < LUN_COUNT; step++) {
        int lun = (library->lun + step) % LUN_COUNT;
        if (!rival_for(drives, entry, lun) && !someone_else_maps(library, found, lun)) {
            entry->lun = lun;
            return;
        }
    }
    entry->device = NULL;
    error_set(&entry->reason, "the target has no free LUN; give the library a target of its own");
}

/* LUNs are first given out in the robot's order, so new drives get none until the robot has
 * answered. */
static bool waits_for_robot(struct lio_drives *drives, size_t place)
{
    const struct config_library *library = &drives->config->libraries[place];
    if (!drives->patient || !config_exports_drives(library) || !library->enabled ||
        drives->reports[place].answer != ROBOT_NOT_ASKED) {
        return false;
    }
    bool has_entry = false;
    bool unnumbered = false;
    LIST_EACH (entry, &drives->luns, struct lun_entry, node) {
        if (strcmp(entry->library, library->name) == 0) {
            has_entry = true;
            unnumbered |= entry->lun == UNKNOWN && !entry->retired;
        }
    }
    return !has_entry || unnumbered;
}

bool drives_number(struct lio_drives *drives, const struct list *found, struct error *error)
{
    /* If two drives have one LUN, the one that is not exported loses it. */
    LIST_EACH (entry, &drives->luns, struct lun_entry, node) {
        give_way(drives, entry, found, error);
    }
    LIST_EACH (entry, &drives->luns, struct lun_entry, node) {
        if (!give_way(drives, entry, found, error)) {
            return false;
        }
    }
    for (size_t i = 0; i < drives->config->library_count; i++) {
        bool waits = waits_for_robot(drives, i);
        drives->waiting |= waits;
        LIST_EACH (entry, &drives->luns, struct lun_entry, node) {
            if (entry->lun != UNKNOWN || entry->retired ||
                strcmp(entry->library, drives->config->libraries[i].name) != 0) {
                continue;
            }
            if (!waits) {
                number(drives, entry, found);
            } else if (entry->device) {
                entry->device = NULL;
                error_set(&entry->reason, "the robot has yet to say where this drive is");
            }
        }
    }
    return true;
}
