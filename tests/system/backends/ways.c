#include "tests/system/backends/ways.h"

#include "adt/io/driver.h"
#include "backends/adt/backend.h"
#include "backends/direct/open.h"
#include "base/alloc.h"
#include "tests/support/rig.h"

#include <glob.h>
#include <stdlib.h>
#include <string.h>

static struct {
    struct user *user;
    struct config *config;
    struct adt_port *port;
    struct adt_driver *driver;
} adt;

static void close_adt(void *unused)
{
    (void)unused;
    backend_free(adt.user->backend);
    adt.user->backend = NULL;
    adt_driver_free(adt.driver);
    adt_port_free(adt.port);
    config_free(adt.config);
}

static void open_adt(struct stand *stand)
{
    struct error error;
    const char *text = test_format("[library main]\nport = %s\n", stand->library->port);
    adt.user = stand->user;
    adt.config = config_parse("test", text, strlen(text), &error);
    assert_non_null(adt.config);
    adt.port = adt_port_new(ADT_ROLE_GATEWAY, (struct adt_parameters){0});
    user_take(stand->user, adt_backend_new(adt.port, adt.config->libraries));
    const struct adt_driver_options options = {
        .kind = ADT_MEDIUM_PORT, .address = stand->library->port, .label = "test"};
    adt.driver = adt_driver_new(&stand->user->loop, adt.port, &options, &error);
    test_keep(&adt, close_adt);
}

static void kill_library(struct stand *stand)
{
    process_kill(stand->library->process);
}

static void restart_library(struct stand *stand)
{
    library_restart(stand->library);
}

static void start_target(struct stand *stand)
{
    stand->portal = stand->portal ? stand->portal : test_format("127.0.0.1:%u", test_free_port());
    const char *path = test_path("target.conf");
    test_write_file(path, test_format("[gateway]\ncontrol_socket = %s\nstate_dir = %s\n"
                                      "[iscsi]\nlisten = %s\n[library main]\nport = %s\n"
                                      "mode = passthrough\ntarget = " RIG_TARGET "\n",
                                      test_path("control.sock"), test_path("state"), stand->portal,
                                      stand->library->port));
    stand->target = process_start("adtgw serve -c %s", path);
    process_wait_for(stand->target, "link up");
}

static void kill_target(struct stand *stand)
{
    process_kill(stand->target);
}

static void open_direct(struct stand *stand, const char *address)
{
    struct error error;
    const struct direct_options options = {
        .loop = &stand->user->loop, .address = address, .initiator = RIG_INITIATOR "table"};
    user_take(stand->user, direct_backend_open(&options, &error));
}

static void open_iscsi(struct stand *stand)
{
    start_target(stand);
    open_direct(stand, test_format("iscsi://%s/" RIG_TARGET "/0", stand->portal));
}

/* The guest has an iface of this name. */
static int iscsiadm(const struct stand *stand, const char *words)
{
    return process_finish(process_start("iscsiadm -m node -T " RIG_TARGET " -p %s -I table %s",
                                        stand->portal, words));
}

static void log_out(void *stand)
{
    iscsiadm(stand, "--logout");
}

static const char *find_node(void)
{
    glob_t found;
    bool exists =
        glob("/sys/class/iscsi_session/*/device/target*/*/scsi_generic/sg*", 0, NULL, &found) == 0;
    const char *path = exists ? test_format("/dev%s", strrchr(found.gl_pathv[0], '/')) : NULL;
    globfree(&found);
    return path;
}

static void open_sg(struct stand *stand)
{
    start_target(stand);
    assert_int_equal(iscsiadm(stand, "-o new"), 0);
    assert_int_equal(iscsiadm(stand, "-o update -n node.conn[0].timeo.noop_out_interval -v 0"), 0);
    assert_int_equal(iscsiadm(stand, "--login"), 0);
    test_keep(stand, log_out);
    WAIT_UNTIL(find_node());
    open_direct(stand, find_node());
}

static void remove_sg(struct stand *stand)
{
    assert_int_equal(iscsiadm(stand, "--logout"), 0);
}

/* After a cut, open-iscsi mends its session by itself, and the kernel could send a command again.
 */
static void restore_sg(struct stand *stand)
{
    if (process_is_running(stand->target)) {
        assert_int_equal(iscsiadm(stand, "--login"), 0);
    } else {
        start_target(stand);
        test_keep(stand, log_out);
    }
}

static const struct way ways[] = {
    {"adt", true, true, open_adt, kill_library, kill_library, restart_library},
    {"iscsi", true, true, open_iscsi, kill_target, kill_target, start_target},
    {"sg", false, false, open_sg, kill_target, remove_sg, restore_sg},
};

struct stand *stand_start(const char *kind)
{
    struct stand *stand = test_keep(alloc_zeroed(1, sizeof *stand), free);
    for (size_t i = 0; i < ARRAY_LENGTH(ways); i++) {
        stand->way = strcmp(ways[i].kind, kind) == 0 ? &ways[i] : stand->way;
    }
    assert_non_null(stand->way);
    stand->library = library_start("main", NULL);
    stand->user = user_new();
    stand->way->open(stand);
    stand_settle(stand, 0);
    library_mark(stand->library);
    return stand;
}

void stand_settle(struct stand *stand, uint8_t nexus)
{
    struct user *user = stand->user;
    const struct backend_command poll = {.nexus = nexus};
    WAIT_UNTIL(result_code(user_wait(user, user_send(user, poll, CDB(0x00)))) == 0);
}
