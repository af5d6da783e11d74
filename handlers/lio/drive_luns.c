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

/* The library whose changer or drive has that LUN beside the seat's library; NULL if none has. */
static const char *rival_for(const struct lio_drives *drives, const struct seat *seat, int lun)
{
    const struct config *config = drives->config;
    const struct config_library *library = config_find_library(config, seat->library);
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *other = &config->libraries[i];
        if (other->lun == lun && (other == library || share_a_target(library, other))) {
            return other->name;
        }
    }
    LIST_EACH (other, &drives->seats, struct seat, node) {
        if (other != seat && other->lun == lun &&
            (strcmp(other->library, seat->library) == 0 ||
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

static bool give_way(const struct lio_drives *drives, struct seat *seat, const struct list *found,
                     struct error *error)
{
    const char *rival = seat->lun == UNKNOWN ? NULL : rival_for(drives, seat, seat->lun);
    if (rival && seat->device && tree_find_device(found, seat->backstore)) {
        return error_set(error,
                         "library %s would take LUN %d, at which hosts have a drive of library %s; "
                         "give it another lun or target, or take `drives` out for one reload to "
                         "have the drives numbered anew",
                         rival, seat->lun, seat->library);
    }
    seat->lun = rival ? UNKNOWN : seat->lun;
    return true;
}

static void number(const struct lio_drives *drives, struct seat *seat, const struct list *found)
{
    const struct config_library *library = config_find_library(drives->config, seat->library);
    for (int step = 1; step < LUN_COUNT; step++) {
        int lun = (library->lun + step) % LUN_COUNT;
        if (!rival_for(drives, seat, lun) && !someone_else_maps(library, found, lun)) {
            seat->lun = lun;
            return;
        }
    }
    seat->device = NULL;
    error_set(&seat->reason, "the target has no free LUN; give the library a target of its own");
}

/* The robot's order decides the first LUNs, so those wait for it. */
static bool waits_for_robot(struct lio_drives *drives, size_t place)
{
    const struct config_library *library = &drives->config->libraries[place];
    if (!drives->patient || !config_exports_drives(library) || !library->enabled ||
        drives->reports[place].answer != ROBOT_NOT_ASKED) {
        return false;
    }
    bool seated = false;
    bool unnumbered = false;
    LIST_EACH (seat, &drives->seats, struct seat, node) {
        if (strcmp(seat->library, library->name) == 0) {
            seated = true;
            unnumbered |= seat->lun == UNKNOWN && !seat->retired;
        }
    }
    return !seated || unnumbered;
}

bool drives_number(struct lio_drives *drives, const struct list *found, struct error *error)
{
    /* Of two drives with one LUN, the one that no host has gives way. */
    LIST_EACH (seat, &drives->seats, struct seat, node) {
        give_way(drives, seat, found, error);
    }
    LIST_EACH (seat, &drives->seats, struct seat, node) {
        if (!give_way(drives, seat, found, error)) {
            return false;
        }
    }
    for (size_t i = 0; i < drives->config->library_count; i++) {
        bool waits = waits_for_robot(drives, i);
        drives->waiting |= waits;
        LIST_EACH (seat, &drives->seats, struct seat, node) {
            if (seat->lun != UNKNOWN || seat->retired ||
                strcmp(seat->library, drives->config->libraries[i].name) != 0) {
                continue;
            }
            if (!waits) {
                number(drives, seat, found);
            } else if (seat->device) {
                seat->device = NULL;
                error_set(&seat->reason, "the robot has yet to say where this drive is");
            }
        }
    }
    return true;
}
