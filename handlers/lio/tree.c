#include "handlers/lio/tree.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

const struct fabric_info fabrics[FABRIC_COUNT] = {
    [FABRIC_NONE] = {"core", "target_core_user"}, [FABRIC_ISCSI] = {"iscsi", "iscsi_target_mod"},
    [FABRIC_TCM_FC] = {"fc", "tcm_fc"},           [FABRIC_QLA2XXX] = {"qla2xxx", "tcm_qla2xxx"},
    [FABRIC_LOOPBACK] = {"loopback", "tcm_loop"},
};

const struct attribute_info attributes[ATTRIBUTE_COUNT] = {
    /* A changer has no size, but tcmu-runner wants one. The data area holds two of the largest
     * transfers, and is only filled on demand; the ring is not, and is 8 MB by default. */
    [DEVICE_CONTROL] = {"control", "dev_size=1048576,max_data_area_mb=32,cmd_ring_size_mb=1",
                        .kind = OBJECT_DEVICE, .write_only = true},
    [DEVICE_CONFIG] = {"attrib/dev_config", .kind = OBJECT_DEVICE},
    /* Reservations and port groups are passed to us, not served by the kernel. */
    [DEVICE_PGR_SUPPORT] = {"attrib/pgr_support", "0", .kind = OBJECT_DEVICE},
    [DEVICE_ALUA_SUPPORT] = {"attrib/alua_support", "0", .kind = OBJECT_DEVICE},
    [DEVICE_TMR_NOTIFICATION] = {"attrib/tmr_notification", "1", .kind = OBJECT_DEVICE},
    /* The kernel's 30 seconds are shorter than a move. The gateway has time limits of its own. */
    [DEVICE_CMD_TIME_OUT] = {"attrib/cmd_time_out", "0", .kind = OBJECT_DEVICE},
    [DEVICE_ENABLE] = {"enable", "1", .kind = OBJECT_DEVICE},

    [DRIVE_CONTROL] = {"control", .kind = OBJECT_DRIVE, .write_only = true},
    [DRIVE_UDEV_PATH] = {"udev_path", .kind = OBJECT_DRIVE, .write_only = true},
    [DRIVE_ENABLE] = {"enable", "1", .kind = OBJECT_DRIVE},

    [GROUP_NEXUS] = {"nexus", .kind = OBJECT_GROUP},
    [GROUP_GENERATE_ACLS] = {"attrib/generate_node_acls", .kind = OBJECT_GROUP},
    [GROUP_DEMO_DISCOVERY] = {"attrib/demo_mode_discovery", .kind = OBJECT_GROUP},
    [GROUP_AUTHENTICATION] = {"attrib/authentication", .kind = OBJECT_GROUP},
    [GROUP_ENABLE] = {"enable", .kind = OBJECT_GROUP, .late = true},
    [GROUP_AUTH_METHOD] = {"param/AuthMethod", .kind = OBJECT_GROUP, .late = true},

    [ACL_TAG] = {"tag", .kind = OBJECT_ACL},
    [ACL_USER] = {"auth/userid", .kind = OBJECT_ACL, .cleared_by_null = true},
    [ACL_SECRET] = {"auth/password", .kind = OBJECT_ACL, .secret = true, .cleared_by_null = true},
    [ACL_MUTUAL_USER] = {"auth/userid_mutual", .kind = OBJECT_ACL, .cleared_by_null = true},
    [ACL_MUTUAL_SECRET] = {"auth/password_mutual", .kind = OBJECT_ACL, .secret = true,
                           .cleared_by_null = true},
    [ACL_AUTHENTICATION] = {"attrib/authentication", .kind = OBJECT_ACL},
};

void tree_remove(struct lio_object *object)
{
    if (!object) {
        return;
    }
    list_remove(&object->node);
    for (size_t i = 0; i < ATTRIBUTE_COUNT; i++) {
        free(object->values[i]);
    }
    free(object->path);
    free(object->link_name);
    free(object->link);
    free(object);
}

void tree_free(struct list *tree)
{
    TREE_EACH (object, tree) {
        tree_remove(object);
    }
    list_init(tree);
}

char *tree_path(const char *folder, const char *between, const struct config_name *name)
{
    struct buffer path = {0};
    buffer_format(&path, "%s%s", folder, between);
    if (name->kind == NAME_WWPN) {
        for (const char *digits = name->text; *digits; digits += 2) {
            buffer_format(&path, "%.2s%s", digits, digits[2] ? ":" : "");
        }
    } else {
        buffer_format(&path, "%s", name->kind == NAME_ISCSI ? name->text : OUR_LOOPBACK_TARGET);
    }
    return (char *)path.data;
}

bool kind_is_backstore(enum object_kind kind)
{
    return kind <= OBJECT_DEVICE || kind >= OBJECT_DRIVE_HBA;
}

struct lio_object *tree_add(struct list *tree, enum object_kind kind, enum fabric fabric,
                            char *path)
{
    struct lio_object *object = alloc_zeroed(1, sizeof *object);
    object->kind = kind;
    object->fabric = fabric;
    object->path = path;
    list_append(tree, &object->node);
    return object;
}

struct lio_object *tree_find(const struct list *tree, const char *path)
{
    TREE_EACH (object, tree) {
        if (path && strcmp(object->path, path) == 0) {
            return object;
        }
    }
    return NULL;
}

bool tree_has_inside(const struct list *tree, const char *folder)
{
    TREE_EACH (object, tree) {
        if (object_is_inside(object, folder)) {
            return true;
        }
    }
    return false;
}

bool tree_has_foreign_inside(const struct list *tree, const char *folder)
{
    TREE_EACH (object, tree) {
        if (!object->ours && object_is_inside(object, folder)) {
            return true;
        }
    }
    return false;
}

struct lio_object *tree_group_of(const struct list *tree, const struct lio_object *object)
{
    TREE_EACH (group, tree) {
        if (group->kind == OBJECT_GROUP && object_is_inside(object, group->path)) {
            return group;
        }
    }
    return NULL;
}

struct lio_object *tree_find_device(const struct list *tree, const char *name)
{
    TREE_EACH (device, tree) {
        if ((device->kind == OBJECT_DEVICE || device->kind == OBJECT_DRIVE) &&
            strcmp(object_name(device), name) == 0) {
            return device;
        }
    }
    return NULL;
}

static void replace(char **text, const char *value)
{
    free(*text);
    *text = alloc_string(value);
}

void object_set(struct lio_object *object, enum attribute attribute, const char *value)
{
    replace(&object->values[attribute], value);
}

void object_link(struct lio_object *object, const char *name, const char *path)
{
    replace(&object->link_name, name);
    replace(&object->link, path);
}

bool object_has(const struct lio_object *object, enum attribute attribute, const char *value)
{
    return object->values[attribute] && strcmp(object->values[attribute], value) == 0;
}

bool object_links_to(const struct lio_object *object, const char *path)
{
    return object->link && strcmp(object->link, path) == 0;
}

bool object_is_inside(const struct lio_object *object, const char *folder)
{
    size_t length = strlen(folder);
    return strncmp(object->path, folder, length) == 0 && object->path[length] == '/';
}

const char *object_name(const struct lio_object *object)
{
    return strrchr(object->path, '/') + 1;
}
