#include "handlers/lio/plan.h"

#include "base/alloc.h"

#include <stdlib.h>

struct planner {
    const struct list *found;
    const struct list *wanted;
    struct lio_plan plan;
};

static void add(struct planner *planner, enum step_action action, const struct lio_object *object,
                enum attribute attribute)
{
    struct lio_plan *plan = &planner->plan;
    plan->steps = alloc_resize(plan->steps, plan->count + 1, sizeof *plan->steps);
    plan->steps[plan->count++] = (struct lio_step){action, object, attribute};
}

static bool differs(const struct lio_object *old, const struct lio_object *new,
                    enum attribute attribute)
{
    return new->values[attribute] && !(old && object_has(old, attribute, new->values[attribute]));
}

/* A link, and an enabled device's dev_config, cannot be changed in place. The object is removed and
 * made again, and so is each object that links to it. */
static bool can_stay(const struct planner *planner, const struct lio_object *old)
{
    for (; old; old = tree_find(planner->found, old->link)) {
        const struct lio_object *new = tree_find(planner->wanted, old->path);
        if (!new || (new->link && !object_links_to(old, new->link)) ||
            (differs(old, new, DEVICE_CONFIG) && object_has(old, DEVICE_ENABLE, "1"))) {
            return false;
        }
    }
    return true;
}

static bool serves_someone_else(const struct planner *planner, const struct lio_object *old)
{
    if (old->kind != OBJECT_PORTAL) {
        return tree_has_foreign_inside(planner->found, old->path);
    }
    const char *group = tree_group_of(planner->found, old)->path;
    return !tree_find(planner->wanted, group) && tree_has_foreign_inside(planner->found, group);
}

static void plan_removal(struct planner *planner, const struct lio_object *old)
{
    if (old->ours && !can_stay(planner, old) && !serves_someone_else(planner, old)) {
        if (old->link) {
            add(planner, STEP_UNLINK, old, 0);
        }
        add(planner, STEP_REMOVE, old, 0);
    }
}

static void plan_writes(struct planner *planner, const struct lio_object *old,
                        const struct lio_object *new, bool late)
{
    /* Enabling a group that demands CHAP, or making it demand CHAP, rewrites its AuthMethod. */
    bool method_lost = differs(old, new, GROUP_ENABLE) || differs(old, new, GROUP_AUTHENTICATION);
    for (enum attribute i = 0; i < ATTRIBUTE_COUNT; i++) {
        if (!new->values[i] || attributes[i].late != late) {
            continue;
        }
        bool empty_from_the_start = !old && new->values[i][0] == '\0';
        if ((differs(old, new, i) && !empty_from_the_start) ||
            (i == GROUP_AUTH_METHOD && method_lost)) {
            add(planner, STEP_WRITE, new, i);
        }
    }
}

static void plan_object(struct planner *planner, const struct lio_object *new)
{
    const struct lio_object *old = tree_find(planner->found, new->path);
    if (!old || !can_stay(planner, old)) {
        old = NULL;
        add(planner, STEP_MAKE, new, 0);
        if (new->link) {
            add(planner, STEP_LINK, new, 0);
        }
    }
    plan_writes(planner, old, new, false);
}

static void plan_kind(struct planner *planner, enum object_kind kind)
{
    TREE_EACH (new, planner->wanted) {
        if (new->ours &&new->kind == kind) {
            plan_object(planner, new);
        }
    }
}

static void plan_removals(struct planner *planner, enum object_kind kind)
{
    TREE_EACH (old, planner->found) {
        if (old->kind == kind) {
            plan_removal(planner, old);
        }
    }
}

struct lio_plan lio_plan(const struct list *found, const struct list *wanted)
{
    struct planner planner = {.found = found, .wanted = wanted};
    plan_kind(&planner, OBJECT_DRIVE_HBA);
    plan_kind(&planner, OBJECT_DRIVE);
    for (enum object_kind kind = OBJECT_PORTAL + 1; kind-- > 0;) {
        plan_removals(&planner, kind);
    }
    for (enum object_kind kind = 0; kind < OBJECT_PORTAL; kind++) {
        plan_kind(&planner, kind);
    }
    TREE_EACH (new, wanted) {
        if (new->ours &&new->kind == OBJECT_GROUP) {
            plan_writes(&planner, tree_find(found, new->path), new, true);
        }
    }
    plan_kind(&planner, OBJECT_PORTAL);
    plan_removals(&planner, OBJECT_DRIVE);
    plan_removals(&planner, OBJECT_DRIVE_HBA);
    return planner.plan;
}

void plan_free(struct lio_plan *plan)
{
    free(plan->steps);
    *plan = (struct lio_plan){0};
}

void step_describe(const struct lio_step *step, struct buffer *out)
{
    const struct lio_object *object = step->object;
    const struct attribute_info *attribute = &attributes[step->attribute];
    switch (step->action) {
    case STEP_UNLINK:
        buffer_format(out, "unlink %s/%s", object->path, object->link_name);
        break;
    case STEP_REMOVE:
        buffer_format(out, "rmdir %s", object->path);
        break;
    case STEP_MAKE:
        buffer_format(out, "mkdir %s", object->path);
        break;
    case STEP_LINK:
        buffer_format(out, "link %s/%s -> %s", object->path, object->link_name, object->link);
        break;
    case STEP_WRITE:
        buffer_format(out, "set %s/%s = %s", object->path, attribute->file,
                      attribute->secret ? "(secret)" : object->values[step->attribute]);
        break;
    }
}
