#include "handlers/lio/holding.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"

#include <stdlib.h>
#include <string.h>

enum {
    COUNTER_LIMIT = 64
};

struct use {
    struct list node;
    char *mapping;
    uint64_t commands;
    uint64_t megabytes;
    uint64_t quiet_at;   /* unless another command comes */
    uint64_t polling_at; /* unless more data moves */
};

static void forget(struct use *use)
{
    list_remove(&use->node);
    free(use->mapping);
    free(use);
}

void drive_use_free(struct list *uses)
{
    LIST_EACH (use, uses, struct use, node) {
        forget(use);
    }
}

/* Adds a counter to `*sum`. False if it cannot be read. */
static bool add_counter(const char *configfs, const char *mapping, const char *name, uint64_t *sum)
{
    char *path = alloc_format("%s/%s/statistics/%s", configfs, mapping, name);
    struct buffer content = {0};
    struct error ignored;
    bool readable = file_read(path, COUNTER_LIMIT, &content, &ignored) == FILE_OK;
    buffer_extend(&content, 1);
    *sum += strtoull((const char *)content.data, NULL, 10);
    buffer_free(&content);
    free(path);
    return readable;
}

static struct use *use_of(struct list *uses, const char *mapping)
{
    LIST_EACH (use, uses, struct use, node) {
        if (strcmp(use->mapping, mapping) == 0) {
            return use;
        }
    }
    struct use *use = alloc_zeroed(1, sizeof *use);
    use->mapping = alloc_string(mapping);
    list_append(uses, &use->node);
    return use;
}

static bool is_in_use(struct use *use, const char *configfs, uint64_t now)
{
    uint64_t commands = 0;
    uint64_t megabytes = 0;
    add_counter(configfs, use->mapping, "scsi_auth_intr/num_cmds", &commands);
    add_counter(configfs, use->mapping, "scsi_auth_intr/read_mbytes", &megabytes);
    add_counter(configfs, use->mapping, "scsi_auth_intr/write_mbytes", &megabytes);
    if (commands != use->commands) {
        if (megabytes != use->megabytes || now >= use->quiet_at) {
            use->polling_at = now + POLLING_SECONDS * SECOND;
        }
        use->quiet_at = now + QUIET_SECONDS * SECOND;
    }
    use->commands = commands;
    use->megabytes = megabytes;
    /* The last can be read only while the host has a session. */
    return now < use->quiet_at && now < use->polling_at &&
           add_counter(configfs, use->mapping, "scsi_att_intr_port/indx", &(uint64_t){0});
}

/* The device or drive behind a mapping; NULL if there is none. */
static const struct lio_object *backstore_of(const struct list *tree,
                                             const struct lio_object *mapping)
{
    const struct lio_object *lun = tree_find(tree, mapping->link);
    return lun ? tree_find(tree, lun->link) : NULL;
}

void drive_use_sample(struct list *uses, struct list *found, const char *configfs, uint64_t now)
{
    TREE_EACH (mapping, found) {
        const struct lio_object *backstore =
            mapping->kind == OBJECT_MAPPING ? backstore_of(found, mapping) : NULL;
        if (backstore && backstore->kind == OBJECT_DRIVE) {
            mapping->in_use = is_in_use(use_of(uses, mapping->path), configfs, now);
        }
    }
    LIST_EACH (use, uses, struct use, node) {
        if (!tree_find(found, use->mapping)) {
            forget(use);
        }
    }
}

/* Whether `other` has the mapping too, and to the same device. */
static bool is_in_both(const struct list *tree, const struct lio_object *mapping,
                       const struct list *other)
{
    const struct lio_object *twin = tree_find(other, mapping->path);
    const struct lio_object *ours = backstore_of(tree, mapping);
    const struct lio_object *theirs = twin ? backstore_of(other, twin) : NULL;
    return ours && theirs && strcmp(ours->path, theirs->path) == 0 &&
           object_links_to(twin, mapping->link) &&
           (!ours->values[DEVICE_CONFIG] ||
            object_has(theirs, DEVICE_CONFIG, ours->values[DEVICE_CONFIG]));
}

/* Puts in `wanted` an object that stays as it was found, with all that it needs. */
static void keep(const struct list *found, struct list *wanted, const struct lio_object *old)
{
    for (; old; old = tree_find(found, old->link)) {
        tree_remove(tree_find(wanted, old->path));
        struct lio_object *kept = tree_add(wanted, old->kind, old->fabric, alloc_string(old->path));
        kept->ours = true;
        if (old->link) {
            object_link(kept, old->link_name, old->link);
        }
        TREE_EACH (holder, found) {
            if (holder->ours && object_is_inside(old, holder->path) &&
                !tree_find(wanted, holder->path)) {
                tree_add(wanted, holder->kind, holder->fabric, alloc_string(holder->path))->ours =
                    true;
            }
        }
    }
}

static bool freeze(const struct list *found, struct list *wanted, const char *acl)
{
    bool changed = false;
    TREE_EACH (mapping, wanted) {
        if (object_is_inside(mapping, acl) && !is_in_both(wanted, mapping, found)) {
            tree_remove(mapping);
            changed = true;
        }
    }
    TREE_EACH (mapping, found) {
        if (mapping->ours && object_is_inside(mapping, acl) &&
            !is_in_both(found, mapping, wanted)) {
            keep(found, wanted, mapping);
            changed = true;
        }
    }
    return changed;
}

bool hold_back(const struct list *found, struct list *wanted, struct error *notice)
{
    bool held = false;
    TREE_EACH (mapping, found) {
        if (!mapping->in_use || (mapping->ours && !is_in_both(found, mapping, wanted))) {
            continue;
        }
        char *acl = alloc_string(mapping->path);
        *strrchr(acl, '/') = '\0';
        if (freeze(found, wanted, acl)) {
            held = true;
            error_set(
                notice,
                "a change to the LUNs of %s waits, since it would fail a command to the "
                "drive that this host is using at LUN %s; it is made by itself when the drive "
                "has been idle for %d seconds, or the host logs out",
                strrchr(acl, '/') + 1, object_name(mapping) + strlen("lun_"), QUIET_SECONDS);
        }
        free(acl);
    }
    return held;
}
