#include "base/alloc.h"
#include "handlers/lio/placing.h"
#include "handlers/lio/tree.h"

#include <stdio.h>
#include <string.h>

enum {
    TAG_SIZE = 64
};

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

bool want_acl(struct placing *at, const char *path)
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
    at->untagged_acl = at->fabric == FABRIC_QLA2XXX;
    if (at->untagged_acl) {
        return true;
    }
    char tag[TAG_SIZE];
    snprintf(tag, sizeof tag, OUR_ACL_TAG_PREFIX "%.*s",
             (int)(sizeof tag - sizeof OUR_ACL_TAG_PREFIX), host->name);
    object_set(acl, ACL_TAG, tag);
    return !iscsi || set_chap(at, acl);
}
