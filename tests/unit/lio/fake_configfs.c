#include "tests/unit/lio/fake_configfs.h"

#include "base/alloc.h"
#include "handlers/lio/holding.h"
#include "handlers/lio/tree.h"
#include "tests/support/testing.h"
#include "tests/unit/lio/fake_machine.h"

#include <string.h>

struct list found;
struct lio_wish wish;
struct lio_drives drives;

static struct buffer steps;
static struct config *config;

static bool find_qlogic_port(const char *wwpn, enum fabric *fabric, struct error *error)
{
    *fabric = FABRIC_QLA2XXX;
    return strcmp(wwpn, "21000024ff000001") == 0 || error_set(error, "no such port");
}

int configfs_start(void **state)
{
    list_init(&found);
    wish = (struct lio_wish){
        .enabled = UINT64_MAX, .handler_socket = "/run/h.sock", .find_port = find_qlogic_port};
    list_init(&drives.luns);
    assert_int_equal(fake_machine_start(state), 0);
    fake_write("/var/lib/other", "", 0);
    return 0;
}

int configfs_end(void **state)
{
    drives_close(&drives);
    config_free(config);
    config = NULL;
    tree_free(&found);
    buffer_free(&steps);
    return fake_machine_end(state);
}

struct lio_object *add(enum object_kind kind, enum fabric fabric, const char *path)
{
    assert_null(tree_find(&found, path));
    struct lio_object *object = tree_add(&found, kind, fabric, alloc_string(path));
    for (enum attribute i = ACL_TAG; kind == OBJECT_ACL && i <= ACL_MUTUAL_SECRET; i++) {
        object_set(object, i, "");
    }
    return object;
}

/* As configfs, it removes nothing that holds something or that a link leads to. */
static void take(const struct lio_step *step, struct list *removed)
{
    const struct lio_object *model = step->object;
    struct lio_object *object = tree_find(&found, model->path);
    if (step->action == STEP_MAKE) {
        add(model->kind, model->fabric, model->path);
    } else if (step->action == STEP_LINK) {
        assert_non_null(tree_find(&found, model->link));
        object_link(object, model->link_name, model->link);
    } else if (step->action == STEP_WRITE) {
        object_set(object, step->attribute, model->values[step->attribute]);
    } else if (step->action == STEP_REMOVE) {
        TREE_EACH (other, &found) {
            assert_false(object_is_inside(other, model->path) ||
                         object_links_to(other, model->path));
        }
        list_remove(&object->node);
        list_append(removed, &object->node);
    }
}

const char *apply(const char *file)
{
    struct error error;
    drives_close(&drives);
    config_free(config);
    config = file ? config_parse("test.conf", file, strlen(file), &error) : NULL;
    assert_true(config || !file);
    wish.config = config;
    struct list wanted;
    struct list removed;
    list_init(&wanted);
    list_init(&removed);
    ownership_mark(&found);
    static const struct robot_report not_asked[CONFIG_LIBRARY_LIMIT];
    static const struct config nothing;
    drives = (struct lio_drives){.config = config ? config : &nothing,
                                 .reports = wish.reports ? wish.reports : not_asked,
                                 .patient = wish.patient};
    drives_open(&drives, fake_root());
    bool good = drives_settle(&drives, &found, &error) &&
                lio_lay_out(&wish, &drives, &found, &wanted, &error);
    if (good) {
        hold_back(&found, &wanted, &drives.trouble);
        drives_save(&drives);
    }
    steps.length = 0;
    buffer_format(&steps, "%s", good ? "" : error.text);
    struct lio_plan plan = good ? lio_plan(&found, &wanted) : (struct lio_plan){0};
    for (size_t i = 0; i < plan.count; i++) {
        step_describe(&plan.steps[i], &steps);
        buffer_format(&steps, "\n");
        take(&plan.steps[i], &removed);
    }
    plan_free(&plan);
    tree_free(&wanted);
    tree_free(&removed);
    return (const char *)steps.data;
}

void assert_has(const char *text, const char *part)
{
    if (!strstr(text, part)) {
        fail_msg("no \"%s\" in:\n%s", part, text);
    }
}
