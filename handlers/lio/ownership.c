/* How we know our own objects. The marks are in configfs itself, and are all things that targetcli
 * saves and restores, so they hold across a crash and across its restore at boot. */
#include "handlers/lio/tree.h"

#include "handlers/tcmu/device.h"

#include <string.h>

static bool starts_with(const char *text, const char *prefix)
{
    return text && strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool links_to_ours(const struct list *tree, const struct lio_object *object)
{
    const struct lio_object *linked = tree_find(tree, object->link);
    return linked && linked->ours;
}

static bool holds_link_named(const struct list *tree, const struct lio_object *folder,
                             const char *name)
{
    TREE_EACH (object, tree) {
        if (object_is_inside(object, folder->path) && starts_with(object->link_name, name)) {
            return true;
        }
    }
    return false;
}

static bool group_is_ours(const struct list *tree, const struct lio_object *group)
{
    if (group->fabric == FABRIC_ISCSI) {
        return strcmp(object_name(group), OUR_ISCSI_GROUP) == 0;
    }
    if (group->fabric == FABRIC_LOOPBACK) {
        return object_is_inside(group, "loopback/" OUR_LOOPBACK_TARGET);
    }
    return holds_link_named(tree, group, OUR_LINK_IN_OUR_GROUP);
}

static bool target_is_ours(const struct list *tree, const struct lio_object *target)
{
    TREE_EACH (group, tree) {
        if (group->kind == OBJECT_GROUP && group->ours && object_is_inside(group, target->path)) {
            return true;
        }
    }
    return false;
}

/* A LUN or mapping with no link is what a crash leaves between two steps. */
static bool is_empty_in_ours(const struct list *tree, const struct lio_object *object,
                             enum object_kind parent_kind)
{
    TREE_EACH (parent, tree) {
        if (!object->link && parent->kind == parent_kind &&
            object_is_inside(object, parent->path)) {
            return parent->ours;
        }
    }
    return false;
}

static bool is_ours(const struct list *tree, const struct lio_object *object)
{
    switch (object->kind) {
    case OBJECT_HBA:
        return strcmp(object->path, OUR_HBA) == 0;
    case OBJECT_DRIVE_HBA:
        return strcmp(object->path, OUR_DRIVE_HBA) == 0;
    case OBJECT_DEVICE:
    case OBJECT_DRIVE:
        return starts_with(object_name(object), DEVICE_PREFIX);
    case OBJECT_TARGET:
        return target_is_ours(tree, object);
    case OBJECT_GROUP:
        return group_is_ours(tree, object);
    case OBJECT_LUN:
        return links_to_ours(tree, object) || is_empty_in_ours(tree, object, OBJECT_GROUP);
    case OBJECT_ACL:
        return starts_with(object->values[ACL_TAG], OUR_ACL_TAG_PREFIX) ||
               holds_link_named(tree, object, OUR_LINK_IN_OUR_ACL);
    case OBJECT_MAPPING:
        return links_to_ours(tree, object) || is_empty_in_ours(tree, object, OBJECT_ACL);
    case OBJECT_PORTAL:
        return tree_group_of(tree, object)->ours;
    case OBJECT_KIND_COUNT:
        break;
    }
    return false;
}

void ownership_mark(struct list *found)
{
    /* Whether an object is ours can depend on objects of the kinds before it, so the order
     * matters. */
    static const enum object_kind order[] = {
        OBJECT_DRIVE_HBA, OBJECT_DRIVE, OBJECT_HBA, OBJECT_DEVICE,  OBJECT_GROUP,
        OBJECT_TARGET,    OBJECT_LUN,   OBJECT_ACL, OBJECT_MAPPING, OBJECT_PORTAL};
    for (size_t i = 0; i < ARRAY_LENGTH(order); i++) {
        TREE_EACH (object, found) {
            if (object->kind == order[i]) {
                object->ours = is_ours(found, object);
            }
        }
    }
}
