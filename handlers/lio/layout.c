#include "handlers/lio/layout.h"

#include "base/address.h"
#include "base/alloc.h"
#include "handlers/lio/placing.h"
#include "handlers/lio/tree.h"

#include <stdlib.h>
#include <string.h>

#define LOOPBACK_INITIATOR "naa.5001405ad7690001"

enum {
    /* Hosts never see a portal group's own LUN numbers. Ours start high, to leave the low ones to
     * the admin. */
    FIRST_GROUP_LUN = 1000,
};

struct lio_object *want(struct placing *at, enum object_kind kind, char *path)
{
    struct lio_object *object = tree_find(at->wanted, path);
    if (object) {
        free(path);
        return object;
    }
    object = tree_add(at->wanted, kind, kind_is_backstore(kind) ? FABRIC_NONE : at->fabric, path);
    object->ours = true;
    for (enum attribute i = 0; i < ATTRIBUTE_COUNT; i++) {
        if (attributes[i].kind == kind && attributes[i].usual) {
            object_set(object, i, attributes[i].usual);
        }
    }
    return object;
}

const struct lio_object *foreign_at(const struct placing *at, const char *path)
{
    const struct lio_object *object = tree_find(at->found, path);
    return object && !object->ours ? object : NULL;
}

static bool choose_fabric(struct placing *at)
{
    const struct config_name *target = at->item->target;
    if (target->kind != NAME_WWPN) {
        at->fabric = target->kind == NAME_ISCSI ? FABRIC_ISCSI : FABRIC_LOOPBACK;
        return true;
    }
    enum config_fc_fabric chosen = at->wish->config->fc_fabric;
    at->fabric = chosen == FC_FABRIC_QLA2XXX ? FABRIC_QLA2XXX : FABRIC_TCM_FC;
    return chosen != FC_FABRIC_AUTO || at->wish->find_port(target->text, &at->fabric, at->error);
}

static struct lio_object *want_backstore(struct placing *at, enum object_kind kind,
                                         const char *name)
{
    const char *hba = kind == OBJECT_DRIVE ? OUR_DRIVE_HBA : OUR_HBA;
    /* targetcli's restore puts a backstore in an HBA of its own choice. */
    const struct lio_object *existing = tree_find_device(at->found, name);
    struct lio_object *backstore =
        want(at, kind, existing ? alloc_string(existing->path) : alloc_format("%s/%s", hba, name));
    if (object_is_inside(backstore, hba)) {
        want(at, kind == OBJECT_DRIVE ? OBJECT_DRIVE_HBA : OBJECT_HBA, alloc_string(hba));
    }
    return backstore;
}

static const char *want_drive(struct placing *at, const struct lun_entry *entry)
{
    const struct tape_device *device = entry->device;
    struct lio_object *drive = want_backstore(at, OBJECT_DRIVE, entry->backstore);
    const struct lio_object *existing = tree_find(at->found, drive->path);
    if (!drive->values[DRIVE_CONTROL] && !(existing && object_has(existing, DRIVE_ENABLE, "1"))) {
        drive->values[DRIVE_CONTROL] =
            drive_control(device->host, device->channel, device->target, device->lun);
        /* pscsi opens this only if the address has become a disk's, and then fails. */
        object_set(drive, DRIVE_UDEV_PATH, device->node[0] ? device->node : device->address);
    }
    return drive->path;
}

static const char *want_device(struct placing *at)
{
    struct lio_object *device = want_backstore(at, OBJECT_DEVICE, at->item->device);
    device->values[DEVICE_CONFIG] =
        alloc_format(DEVICE_SUBTYPE "/%s%s", at->item->device, at->wish->handler_socket);
    return device->path;
}

static void want_own_group(struct placing *at, const char *target)
{
    want(at, OBJECT_TARGET, alloc_string(target));
    struct lio_object *group = want(
        at, OBJECT_GROUP,
        alloc_format("%s/%s", target, at->fabric == FABRIC_ISCSI ? OUR_ISCSI_GROUP : "tpgt_1"));
    at->group = group->path;
    if (at->fabric == FABRIC_LOOPBACK) {
        object_set(group, GROUP_NEXUS, LOOPBACK_INITIATOR);
    }
    if (at->fabric == FABRIC_ISCSI || at->fabric == FABRIC_QLA2XXX) {
        object_set(group, GROUP_GENERATE_ACLS, "0");
        object_set(group, GROUP_ENABLE, "1");
    }
    if (at->fabric != FABRIC_ISCSI) {
        return;
    }
    object_set(group, GROUP_DEMO_DISCOVERY, "0");
    /* A new ACL then admits nobody until it is complete, and may still do without CHAP. */
    object_set(group, GROUP_AUTHENTICATION, "1");
    object_set(group, GROUP_AUTH_METHOD, "CHAP,None");
    const struct config_addresses *listen = &at->wish->config->lio_listen;
    for (size_t i = 0; i < listen->count; i++) {
        char address[ADDRESS_TEXT_SIZE];
        address_format(&listen->items[i], address);
        want(at, OBJECT_PORTAL, alloc_format("%s/np/%s", at->group, address));
    }
}

static bool choose_group(struct placing *at, const char *target)
{
    size_t foreign_count = 0;
    bool have_own = false;
    const struct lio_object *foreign = NULL;
    TREE_EACH (group, at->found) {
        if (group->kind == OBJECT_GROUP && object_is_inside(group, target)) {
            have_own |= group->ours;
            foreign_count += !group->ours;
            foreign = group;
        }
    }
    if (have_own || !foreign) {
        want_own_group(at, target);
        return true;
    }
    if (foreign_count > 1) {
        return error_set(at->error,
                         "%s was made by something else and has %zu portal groups, so it is not "
                         "clear which to share; give the library a target name of its own",
                         target, foreign_count);
    }
    if (object_has(foreign, GROUP_GENERATE_ACLS, "1")) {
        return error_set(at->error,
                         "%s was made by something else and shows every LUN to any host; give it "
                         "ACLs and set generate_node_acls=0 with targetcli, or give the library a "
                         "target of its own",
                         foreign->path);
    }
    at->shared_group = foreign;
    at->group = foreign->path;
    return true;
}

static char *choose_group_lun(const struct placing *at, const char *device)
{
    const struct list *trees[] = {at->wanted, at->found};
    for (size_t i = 0; i < ARRAY_LENGTH(trees); i++) {
        TREE_EACH (lun, trees[i]) {
            if (object_links_to(lun, device) && object_is_inside(lun, at->group)) {
                return alloc_string(lun->path);
            }
        }
    }
    for (;;) {
        char *path = alloc_format("%s/lun/lun_%u", at->group, (*at->next_group_lun)++);
        if (!tree_find(at->found, path)) {
            return path;
        }
        free(path);
    }
}

static const char *want_group_lun(struct placing *at, const char *device)
{
    struct lio_object *lun = want(at, OBJECT_LUN, choose_group_lun(at, device));
    object_link(lun, at->shared_group ? OUR_LINK : OUR_LINK_IN_OUR_GROUP, device);
    return lun->path;
}

static const char *mapping_link_name(const struct placing *at)
{
    return at->untagged_acl ? OUR_LINK_IN_OUR_ACL : OUR_LINK;
}

static void want_drives(struct placing *at, const char *acl)
{
    LIST_EACH (entry, &at->drives->luns, struct lun_entry, node) {
        if (!entry->device || strcmp(entry->library, at->item->library->name) != 0) {
            continue;
        }
        const char *lun = want_group_lun(at, want_drive(at, entry));
        char *path = alloc_format("%s/lun_%d", acl, entry->lun);
        if (foreign_at(at, path)) {
            drives_note_trouble(at->drives,
                                "library %s: a drive's LUN is taken by %s, which was made by "
                                "something else; delete that one with targetcli",
                                entry->library, path);
            free(path);
        } else {
            object_link(want(at, OBJECT_MAPPING, path), mapping_link_name(at), lun);
        }
    }
}

/* The LUN that the host sees. A disabled library keeps all but this. */
static bool want_host_lun(struct placing *at, enum object_kind kind, char *path, const char *link)
{
    if (!at->enabled) {
        free(path);
        return true;
    }
    struct lio_object *object = want(at, kind, path);
    object_link(object, mapping_link_name(at), link);
    return !foreign_at(at, object->path) ||
           error_set(at->error,
                     "LUN %u is taken by %s, which was made by something else; give the library "
                     "another lun, or delete that one with targetcli",
                     at->item->library->lun, object->path);
}

static bool place(struct placing *at)
{
    if (!choose_fabric(at)) {
        return false;
    }
    char *target = tree_path(fabrics[at->fabric].folder, "/", at->item->target);
    bool good = choose_group(at, target);
    free(target);
    if (!good) {
        return false;
    }
    const char *device = want_device(at);
    unsigned number = at->item->library->lun;
    if (at->fabric == FABRIC_LOOPBACK) {
        return want_host_lun(at, OBJECT_LUN, alloc_format("%s/lun/lun_%u", at->group, number),
                             device);
    }
    const char *lun = want_group_lun(at, device);
    char *acl = tree_path(at->group, "/acls/", at->item->initiator);
    good = want_acl(at, acl) &&
           want_host_lun(at, OBJECT_MAPPING, alloc_format("%s/lun_%u", acl, number), lun);
    if (good && export_has_drives(at->item)) {
        want_drives(at, acl);
    }
    /* An untagged ACL is marked as ours only by its mappings, so one that has none is not made. */
    if (at->untagged_acl && !tree_has_inside(at->wanted, acl)) {
        tree_remove(tree_find(at->wanted, acl));
    }
    free(acl);
    return good;
}

bool lio_lay_out(const struct lio_wish *wish, struct lio_drives *drives, const struct list *found,
                 struct list *wanted, struct error *error)
{
    if (!wish->config) {
        return true;
    }
    struct lio_exports exports;
    bool good = exports_list(wish->config, &exports) ||
                error_set(error,
                          "each library, target and initiator needs a device, and the limit is %d; "
                          "narrow `libraries` in the [host] sections",
                          EXPORT_LIMIT);
    unsigned next_group_lun = FIRST_GROUP_LUN;
    for (size_t i = 0; good && i < exports.count; i++) {
        const struct lio_export *item = &exports.items[i];
        struct placing at = {
            .wish = wish,
            .drives = drives,
            .found = found,
            .wanted = wanted,
            .error = error,
            .next_group_lun = &next_group_lun,
            .item = item,
            .enabled = wish->enabled >> (item->library - wish->config->libraries) & 1,
        };
        good = place(&at) || error_set(error, "library %s: %s", item->library->name, error->text);
    }
    exports_free(&exports);
    return good;
}
