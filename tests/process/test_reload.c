/* A reload is in force when it returns, or else has changed nothing. */
#include "tests/process/steps.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

/* Rewrites the first `from` in the config file. */
static void edit(struct rig *rig, const char *from, const char *to)
{
    const char *text = test_read_file(rig->config_path);
    const char *match = strstr(text, from);
    assert_non_null(match);
    test_write_file(rig->config_path,
                    test_format("%.*s%s%s", (int)(match - text), text, to, match + strlen(from)));
}

static const char *library_field(struct rig *rig, const char *path)
{
    return json_text_at(rig_library_status(rig), path);
}

static void test_wrong_file_is_refused_whole(void)
{
    struct rig *rig = rig_start(NULL);
    struct reply *move = start_held_move(rig->library, rig_host(rig, "a"));
    rig_configure(rig, &(struct rig_options){.mode = "passthrough", .library = "lun = 300"});
    assert_contains(adtgw_fails("reload", rig->config_path, 2), "adtgw.conf:11: lun: '300'");
    process_signal(rig->gateway, SIGHUP);
    assert_contains(process_wait_for(rig->gateway, "reload refused"), "adtgw.conf:11: lun: '300'");

    /* `adtgw status` still finds the gateway through the spoiled file. */
    assert_contains(json_text_at(rig_status(rig), "problems.0"), "reload refused");
    assert_string_equal(library_field(rig, "mode"), "hosted");
    library_do(rig->library, "robot release");
    assert_good(host_wait(move));

    edit(rig, "lun = 300", "");
    process_signal(rig->gateway, SIGHUP);
    process_wait_for(rig->gateway, "reloaded");
    assert_string_equal(library_field(rig, "mode"), "passthrough");
    assert_string_equal(json_text_at(rig_status(rig), "problems"), "[]");
}

static void test_change_that_needs_a_restart_is_refused_whole(void)
{
    struct rig *rig = rig_start(NULL);
    rig_configure(rig, &(struct rig_options){.mode = "passthrough"});
    edit(rig, "/state", "/elsewhere");
    assert_contains(adtgw_fails("reload", rig->config_path, 1),
                    "state_dir: a change needs a restart");
    assert_string_equal(library_field(rig, "mode"), "hosted");
    assert_int_not_equal(access(test_path("elsewhere"), F_OK), 0);
}

static void test_another_file_is_not_taken_for_the_gateways(void)
{
    struct rig *rig = rig_start(NULL);
    test_write_file(test_path("copy.conf"), test_read_file(rig->config_path));
    assert_contains(adtgw_fails("reload", test_path("copy.conf"), 1), rig->config_path);
}

static void test_listener_that_cannot_bind_is_refused_whole(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.gateway = "http_listen = 127.0.0.1:0"});
    const char *before = json_text_at(rig_status(rig), "listen");
    const char *taken = library_start("squatter", OVER_TCP)->port + strlen("tcp://");

    rig_configure(rig, &(struct rig_options){.mode = "passthrough",
                                             .gateway = test_format("http_listen = %s", taken)});
    assert_contains(adtgw_fails("reload", rig->config_path, 1), taken);
    assert_string_equal(json_text_at(rig_status(rig), "listen"), before);

    /* Here the status page is already gone when the target fails, and must come back. */
    rig_configure(rig, &(struct rig_options){.mode = "passthrough"});
    edit(rig, "127.0.0.1:0", taken);
    assert_contains(adtgw_fails("reload", rig->config_path, 1), taken);
    assert_string_equal(json_text_at(rig_status(rig), "listen"), before);
    assert_string_equal(library_field(rig, "mode"), "hosted");
    assert_good(settle(rig_host(rig, "a")));
}

static void test_listener_moves_and_sessions_stay(void)
{
    struct rig *rig = rig_start(NULL);
    struct host *host = rig_host(rig, "a");
    rig->portal = test_format("127.0.0.1:%u", test_free_port());
    edit(rig, "127.0.0.1:0", rig->portal);
    process_run("adtgw reload -c %s", rig->config_path);
    assert_string_equal(json_text_at(rig_status(rig), "listen.iscsi"),
                        test_format("[\"%s\"]", rig->portal));
    assert_good(settle(host));
    assert_good(settle(rig_host(rig, "b")));
}

static void test_other_libraries_come_and_go_unnoticed(void)
{
    struct rig *rig = rig_start(NULL);
    struct host *host = rig_host(rig, "a");
    struct reply *move = start_held_move(rig->library, host);
    library_mark(rig->library);

    struct library *second = library_start("second", NULL);
    const char *section = test_format("[library second]\nport = %s\n", second->port);
    rig_reload(rig, &(struct rig_options){.library = section});
    rig_wait_for_link(rig);
    struct host_options options = rig_host_options(rig, "b");
    options.target = "iqn.2026-12.local.adtgw:second";
    assert_good(settle(host_login(&options)));

    rig_reload(rig, &(struct rig_options){.library = test_format("%smax_baud = 19200", section)});
    rig_wait_for_link(rig);
    assert_int_equal(json_integer_at(rig_status(rig), "libraries.1.link.baud"), 19200);
    rig_reload(rig, NULL);
    assert_null(json_at(rig_status(rig), "libraries.1"));

    assert_string_equal(library_journal(rig->library), "");
    library_do(rig->library, "robot release");
    assert_good(host_wait(move));
    assert_good(host_run(host, TEST_UNIT_READY));
}

static void test_removed_host_loses_its_session_and_reservation(void)
{
    struct rig *rig = rig_start(NULL);
    struct host *kept = rig_host(rig, "kept");
    struct host *removed = rig_host(rig, "removed");
    assert_good(settle(kept));
    assert_good(settle(removed));
    assert_good(host_run(removed, RESERVE_6));

    rig_reload(rig,
               &(struct rig_options){.library = "[host kept]\ninitiator = " RIG_INITIATOR "kept"});
    assert_good(host_run(kept, MOVE_SLOT_TO_DRIVE));
    assert_null(json_at(rig_library_status(rig), "nexuses.1"));
    struct host_options again = rig_host_options(rig, "removed");
    assert_null(host_try_login(&again));
}

static void test_builtin_target_listens_only_while_it_is_used(void)
{
    struct rig *rig = rig_start(NULL);
    rig_reload(rig,
               &(struct rig_options){.library = "frontend = lio\n[lio]\nlisten = 127.0.0.1:0"});
    assert_string_equal(json_text_at(rig_status(rig), "listen.iscsi"), "[]");
    assert_contains(json_text_at(rig_status(rig), "problems"), "adtgw lio");
    rig_reload(rig, NULL);
    rig->portal = json_text_at(rig_status(rig), "listen.iscsi.0");
    assert_good(settle(rig_host(rig, "a")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_wrong_file_is_refused_whole),
        SYSTEM_TEST(test_change_that_needs_a_restart_is_refused_whole),
        SYSTEM_TEST(test_another_file_is_not_taken_for_the_gateways),
        SYSTEM_TEST(test_listener_that_cannot_bind_is_refused_whole),
        SYSTEM_TEST(test_listener_moves_and_sessions_stay),
        SYSTEM_TEST(test_other_libraries_come_and_go_unnoticed),
        SYSTEM_TEST(test_removed_host_loses_its_session_and_reservation),
        SYSTEM_TEST(test_builtin_target_listens_only_while_it_is_used),
    };
    return RUN_SYSTEM_TESTS(tests);
}
