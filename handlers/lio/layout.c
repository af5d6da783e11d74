#include "handlers/lio/layout.h"

#include "base/address.h"
#include "base/alloc.h"
#include "handlers/lio/ownership.h"
#include "handlers/tcmu/exports.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LOOPBACK_INITIATOR "naa.5001405ad7690001"

enum {
    /* Hosts never see a group's own LUN numbers. These leave the low ones to the admin. */
    FIRST_GROUP_LUN = 1000,
    TAG_SIZE = 64,
};

/* One export on its way into the wanted tree. */
struct placing {
    const struct lio_wish *wish;
    const struct list *found;
    struct list *wanted;
    struct error *error;
    unsigned *next_group_lun;
    const struct lio_export *item;
    bool enabled;
    enum fabric fabric;
    const char *group;
    const struct lio_object *shared_group; /* NULL if the group is ours */
};

/* Takes over `path`. */
static struct lio_object *want(struct placing *at, enum object_kind kind, char *path)
{
    struct lio_object *object = tree_find(at->wanted, path);
    if (object) {
        free(path);
        return object;
    }
    bool backstore = kind == OBJECT_HBA || kind == OBJECT_DEVICE;
    object = tree_add(at->wanted, kind, backstore ? FABRIC_NONE : at->fabric, path);
    object->ours = true;
    for (enum attribute i = 0; i < ATTRIBUTE_COUNT; i++) {
        if (attributes[i].kind == kind && attributes[i].usual) {
            object_set(object, i, attributes[i].usual);
        }
    }
    return object;
}

/* NULL if the path is free or ours. */
static const struct lio_object *foreign_at(const struct placing *at, const char *path)
{
    const struct lio_object *object = tree_find(at->found, path);
    return object && !object->ours ? object : NULL;
}

/* FOLDER/NAME, with the name as LIO spells it. */
static char *path_of(const char *folder, const char *between, const struct config_name *name)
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

static const char *want_device(struct placing *at)
{
    /* targetcli's restore puts a device in an HBA of its own choice. */
    const struct lio_object *existing = tree_find_device(at->found, at->item->device);
    struct lio_object *device = want(at, OBJECT_DEVICE,
                                     existing ? alloc_string(existing->path)
                                              : alloc_format(OUR_HBA "/%s", at->item->device));
    if (object_is_inside(device, OUR_HBA)) {
        want(at, OBJECT_HBA, alloc_string(OUR_HBA));
    }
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
    TREE_EACH (lun, at->found) {
        if (object_links_to(lun, device) && object_is_inside(lun, at->group)) {
            return alloc_string(lun->path);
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

/* The LUN that the host sees. A disabled library keeps all but this. */
static bool want_host_lun(struct placing *at, enum object_kind kind, char *path, const char *link)
{
    if (!at->enabled) {
        free(path);
        return true;
    }
    struct lio_object *object = want(at, kind, path);
    object_link(object, OUR_LINK, link);
    return !foreign_at(at, object->path) ||
           error_set(at->error,
                     "LUN %u is taken by %s, which was made by something else; give the library "
                     "another lun, or delete that one with targetcli",
                     at->item->library->lun, object->path);
}

static bool set_chap(struct placing *at, struct lio_object *acl)
{
    const struct config_host *host = at->item->host;
    const char *values[] = {host->chap.user, host->chap.secret, host->mutual_chap.user,
                            host->mutual_chap.secret};
    const enum attribute places[] = {ACL_USER, ACL_SECRET, ACL_MUTUAL_USER, ACL_MUTUAL_SECRET};
    for (size_t i = 0; i < ARRAY_LENGTH(places); i++) {
        if (values[i] && strncmp(values[i], "NULL", strlen("NULL")) == 0) {
            return error_set(at->error,
                             "LIO takes a CHAP name or secret that starts with NULL to be unset; "
                             "change that of [host %s]",
                             host->name);
        }
        object_set(acl, places[i], values[i] ? values[i] : "");
    }
    object_set(acl, ACL_AUTHENTICATION, host->chap.secret ? "1" : "0");
    return true;
}

/* The admin's own ACL may ask more of a host than the config does, but never less. */
static bool enforces_chap(const struct placing *at, const struct lio_object *acl)
{
    const struct config_host *host = at->item->host;
    bool required = object_has(acl, ACL_AUTHENTICATION, "1") ||
                    (!object_has(acl, ACL_AUTHENTICATION, "0") &&
                     object_has(tree_group_of(at->found, acl), GROUP_AUTHENTICATION, "1"));
    return required && object_has(acl, ACL_USER, host->chap.user) &&
           object_has(acl, ACL_SECRET, host->chap.secret) &&
           (!host->mutual_chap.secret ||
            (object_has(acl, ACL_MUTUAL_USER, host->mutual_chap.user) &&
             object_has(acl, ACL_MUTUAL_SECRET, host->mutual_chap.secret)));
}

static bool want_acl(struct placing *at, const char *path)
{
    const struct config_host *host = at->item->host;
    bool iscsi = at->fabric == FABRIC_ISCSI;
    const struct lio_object *foreign = foreign_at(at, path);
    if (foreign) {
        return !iscsi || !host->chap.secret || enforces_chap(at, foreign) ||
               error_set(at->error,
                         "%s was made by something else, and does not demand the CHAP names and "
                         "secrets of [host %s]; make the two agree, or delete that ACL with "
                         "targetcli",
                         path, host->name);
    }
    if (iscsi && !host->chap.secret && at->shared_group &&
        object_has(at->shared_group, GROUP_AUTHENTICATION, "1")) {
        return error_set(at->error,
                         "%s was made by something else and demands CHAP; give [host %s] a "
                         "chap_user and a chap_secret",
                         at->group, host->name);
    }
    struct lio_object *acl = want(at, OBJECT_ACL, alloc_string(path));
    char tag[TAG_SIZE];
    snprintf(tag, sizeof tag, OUR_ACL_TAG_PREFIX "%.*s",
             (int)(sizeof tag - sizeof OUR_ACL_TAG_PREFIX), host->name);
    object_set(acl, ACL_TAG, tag);
    return !iscsi || set_chap(at, acl);
}

static bool place(struct placing *at)
{
    if (!choose_fabric(at)) {
        return false;
    }
    char *target = path_of(fabrics[at->fabric].folder, "/", at->item->target);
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
    struct lio_object *lun = want(at, OBJECT_LUN, choose_group_lun(at, device));
    object_link(lun, at->shared_group ? OUR_LINK : OUR_LINK_IN_OUR_GROUP, device);
    char *acl = path_of(at->group, "/acls/", at->item->initiator);
    good = want_acl(at, acl) &&
           want_host_lun(at, OBJECT_MAPPING, alloc_format("%s/lun_%u", acl, number), lun->path);
    free(acl);
    return good;
}

bool lio_lay_out(const struct lio_wish *wish, const struct list *found, struct list *wanted,
                 struct error *error)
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
