/* What layout.c shares with layout_acl.c, which decides who gets in. */
#pragma once

#include "handlers/lio/layout.h"
#include "handlers/tcmu/exports.h"

/* One export on its way into the wanted tree. */
struct placing {
    const struct lio_wish *wish;
    struct lio_drives *drives;
    const struct list *found;
    struct list *wanted;
    struct error *error;
    unsigned *next_group_lun;
    const struct lio_export *item;
    bool enabled;
    enum fabric fabric;
    const char *group;
    const struct lio_object *shared_group; /* NULL if the group is ours */
    bool untagged_acl;                     /* it is ours, on a fabric with no tags */
};

/* The wanted object at `path`, which it takes over. */
struct lio_object *want(struct placing *at, enum object_kind kind, char *path);

/* NULL if the path is free or ours. */
const struct lio_object *foreign_at(const struct placing *at, const char *path);

/* Wants the initiator's ACL, or checks the one that someone else has made. */
bool want_acl(struct placing *at, const char *path);
