/* A reload under logged-in hosts, several libraries in one daemon, and read-only hosts. */
#include "tests/e2e/scene.h"

#include <signal.h>

#define OTHER_TARGET "iqn.2026-12.local.adtgw:other"

static const char *other_mode(void)
{
    return test_is_hosted() ? "passthrough" : "hosted";
}

static const char *section(const struct library *second, const char *target, int lun)
{
    return test_format("[library second]\nport = %s\nmode = %s\ntarget = %s\nlun = %d\n",
                       second->port, other_mode(), target, lun);
}

static void test_a_change_of_mode_ends_commands_and_keeps_hosts(void)
{
    struct scene scene = scene_start(NULL);
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    rig_reload(scene.rig, &(struct rig_options){.mode = other_mode()});
    assert_reply(host_wait(move), 0x0B2907);
    library_wait_for(scene.library, "logout", test_is_hosted() ? 0 : 2);
    library_do(scene.library, "robot release");

    assert_attention(scene.a, 0x062907);
    assert_attention(scene.b, 0x062907);
    assert_string_equal(label_at(scene.a, 500), "ABC001L8");
    assert_good(host_run(scene.b, RESERVE));
    assert_conflict(host_run(scene.a, MOVE(500, 1000)));
    assert_int_equal(crossed(&scene, "login"), test_is_hosted() ? 2 : 0);
    assert_int_equal(crossed(&scene, "command * cdb=16"), test_is_hosted() ? 1 : 0);
    assert_int_equal(crossed(&scene, "moved"), 1);
    assert_int_equal(crossed(&scene, "link"), 0);

    /* Back again, by signal. */
    rig_configure(scene.rig, NULL);
    process_signal(scene.rig->gateway, SIGHUP);
    WAIT_UNTIL(strcmp(json_text_at(rig_library_status(scene.rig), "mode"), test_mode()) == 0);
    assert_attention(scene.b, 0x062907);
    assert_attention(scene.a, 0x062907);
    assert_good(host_run(scene.a, MOVE(500, 1000)));
}

static void test_a_persistent_reservation_stays_with_its_keeper(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(reserve_out(scene.a, PR_REGISTER, 0, 0, 0xA));
    assert_good(reserve_out(scene.a, PR_RESERVE, 3, 0xA, 0));
    rig_reload(scene.rig, &(struct rig_options){.mode = other_mode()});
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062907);
    assert_reply(host_run(scene.b, TEST_UNIT_READY), 0x062907);
    if (test_is_hosted()) {
        process_wait_for(scene.rig->gateway, "is not enforced in passthrough mode");
        assert_good(host_run(scene.b, MOVE(1000, 500)));
    } else {
        process_wait_for(scene.rig->gateway, "will shut out every host");
        assert_conflict(host_run(scene.a, MOVE(1000, 500)));
    }
    rig_reload(scene.rig, NULL);
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062907);
    assert_reply(host_run(scene.b, TEST_UNIT_READY), 0x062907);
    assert_conflict(host_run(scene.b, MOVE(1001, 501)));
    assert_good(reserve_out(scene.a, PR_RELEASE, 3, 0xA, 0));
    assert_good(host_run(scene.b, MOVE(1001, 501)));
}

static void test_disabling_removes_the_lun_and_tells_the_others(void)
{
    struct library *second = library_start("second", NULL);
    const char *beside = section(second, RIG_TARGET, 1);
    struct scene scene = scene_start(&(struct rig_options){.library = beside});
    rig_wait_for_link(scene.rig);
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    struct reply *queued = host_start(scene.b, MOVE(1001, 501), NULL, 0);
    host_ping(scene.b);

    rig_reload(scene.rig,
               &(struct rig_options){.library = test_format("enabled = no\n%s", beside)});
    assert_reply(host_wait(move), 0x0B2907);
    assert_reply(host_wait(queued), 0x0B2907);
    WAIT_UNTIL(json_integer_at(library_status(scene.library), "open_commands") == 0);
    WAIT_UNTIL(json_integer_at(library_status(scene.library), "bridging_logins") == 0);
    library_do(scene.library, "robot release");
    assert_reply(host_run(scene.a, MOVE(1002, 1022)), 0x052500);
    assert_int_equal(field(inquiry(scene.a), 0, 1), 0x7F);
    host_set_lun(scene.a, 1);
    assert_attention(scene.a, 0x063F0E);
    assert_data(report_luns(scene.a), 0, 0, 0, 8, [9] = 1, [15] = 0);
    assert_int_equal(crossed(&scene, "moved"), 1);

    rig_reload(scene.rig, &(struct rig_options){.library = beside});
    assert_attention(scene.a, 0x063F0E);
    assert_data(report_luns(scene.a), 0, 0, 0, 16, [17] = 1, [23] = 0);
    host_set_lun(scene.a, 0);
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062907);
    assert_attention(scene.a, attention_after_abort());
    assert_string_equal(label_at(scene.a, 500), "ABC001L8");
}

static void test_an_untouched_library_notices_nothing(void)
{
    struct library *second = library_start("second", "--serial SECOND");
    struct scene scene = scene_start(NULL);
    assert_good(host_run(scene.a, RESERVE));
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    library_mark(scene.library);

    rig_reload(scene.rig, &(struct rig_options){.library = section(second, OTHER_TARGET, 0)});
    rig_wait_for_link(scene.rig);
    struct host_options options = rig_host_options(scene.rig, "b");
    options.target = OTHER_TARGET;
    struct host *elsewhere = host_login(&options);
    assert_data(vpd_page(elsewhere, 0x80), 8, 0x80, 0, 6, 'S', 'E', 'C', 'O', 'N', 'D');
    assert_good(host_run(elsewhere, MOVE(1005, 501)));
    assert_int_equal(host_manage(elsewhere, HOST_TARGET_WARM_RESET, NULL), 0);
    assert_int_equal(library_count(second, "moved from=1005"), 1);
    rig_reload(scene.rig, NULL);

    assert_int_equal(crossed(&scene, ""), 0);
    library_do(scene.library, "robot release");
    assert_good(host_wait(move));
    assert_good(host_run(scene.a, TEST_UNIT_READY));
    assert_conflict(host_run(scene.b, TEST_UNIT_READY));
}

static void test_libraries_on_one_target_are_independent(void)
{
    struct library *second = library_start("second", "--slots 8");
    struct scene scene =
        scene_start(&(struct rig_options){.library = section(second, RIG_TARGET, 5)});
    rig_wait_for_link(scene.rig);
    assert_data(report_luns(scene.a), 0, 0, 0, 16, [17] = 5, [23] = 0);
    assert_good(host_run(scene.a, RESERVE));
    library_do(scene.library, "attention 2800");

    host_set_lun(scene.b, 5);
    assert_int_equal(field(mode_page(scene.b, 0x1D), 12, 2), 8);
    assert_good(host_run(scene.b, MOVE(1000, 500)));
    assert_int_equal(host_manage(scene.b, HOST_LUN_RESET, NULL), 0);
    process_stop(second->process);
    assert_attention(scene.a, 0x062800);
    assert_int_equal(crossed(&scene, "function") + crossed(&scene, "moved"), 0);
    assert_int_equal(library_count(second, "moved"), 1);
}

static void test_a_host_is_told_before_it_moves_in_another_library(void)
{
    struct library *second = library_start("second", NULL);
    struct scene scene =
        scene_start(&(struct rig_options){.library = section(second, RIG_TARGET, 1)});
    rig_wait_for_link(scene.rig);
    const char *swapped = test_format("lun = 1\n%s", section(second, RIG_TARGET, 0));
    rig_reload(scene.rig, &(struct rig_options){.library = swapped});
    assert_reply(host_run(scene.a, MOVE(1000, 500)), 0x062900);
    assert_int_equal(library_count(second, "moved"), 0);
    host_set_lun(scene.a, 1);
    assert_attention(scene.a, 0x062900);
}

static const char *cached_at_lun_1(const char *name, const struct library *library)
{
    return test_format("[library %s]\nport = %s\ntarget = %s\nlun = 1\ninventory_cache = yes\n",
                       name, library->port, RIG_TARGET);
}

static void test_a_library_renamed_in_mid_move_is_not_taken_to_be_still(void)
{
    struct library *second = library_start("second", NULL);
    struct scene scene =
        scene_start(&(struct rig_options){.library = cached_at_lun_1("old", second)});
    rig_wait_for_link(scene.rig);
    scene.library = second;
    host_set_lun(scene.a, 1);
    struct reply *move = begin_move(&scene, scene.a, 1000, 1023);
    rig_reload(scene.rig, &(struct rig_options){.library = cached_at_lun_1("new", second)});
    assert_reply(host_wait(move), 0x0B2907);
    rig_wait_for_link(scene.rig);
    assert_attention(scene.a, 0x062900);

    const struct reply *during = read_elements(scene.a, SLOTS, 1000, 24, CURDATA, 4096);
    assert_good(during);
    library_do(second, "robot release");
    library_wait_for(second, "moved", 1);
    const struct reply *after = read_elements(scene.a, SLOTS, 1000, 24, CURDATA, 4096);
    assert_int_equal(after->length, during->length);
    assert_memory_not_equal(after->data, during->data, during->length);
}

static void test_a_target_reset_reaches_each_of_its_libraries(void)
{
    struct library *second = library_start("second", NULL);
    struct scene scene =
        scene_start(&(struct rig_options){.library = section(second, RIG_TARGET, 1)});
    rig_wait_for_link(scene.rig);
    assert_int_equal(host_manage(scene.a, HOST_TARGET_WARM_RESET, NULL), 0);
    assert_int_equal(library_count(scene.library, "function nexus=0 * TARGET RESET"), 1);
    assert_int_equal(library_count(second, "function nexus=1 * TARGET RESET"), 1);
}

static void test_a_bad_file_is_refused_whole(void)
{
    struct scene scene = scene_start(NULL);
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    rig_configure(scene.rig, &(struct rig_options){.mode = other_mode(), .library = "lun = many"});
    struct process *reload = process_start("adtgw reload -c %s", scene.rig->config_path);
    assert_int_not_equal(process_finish(reload), 0);
    assert_contains(process_log(reload), "many");
    process_signal(scene.rig->gateway, SIGHUP);
    process_wait_for(scene.rig->gateway, "many");

    library_do(scene.library, "robot release");
    assert_good(host_wait(move));
    rig_configure(scene.rig, NULL);
    assert_string_equal(json_text_at(rig_library_status(scene.rig), "mode"), test_mode());
}

static const char *hosts_with_b(const char *access)
{
    return test_format("[host a]\ninitiator = %sa\n[host b]\ninitiator = %sb\naccess = %s\n",
                       RIG_INITIATOR, RIG_INITIATOR, access);
}

static void test_a_read_only_host_can_only_look(void)
{
    struct scene scene = scene_start(&(struct rig_options){.library = hosts_with_b("read-only")});
    const uint8_t *changes[] = {
        MOVE(1000, 500), CDB(0xA6), CDB(0x2B), CDB(0x07), CDB(0x37), CDB(0xE7), RESERVE,
        CDB(0x56),       PREVENT,   CDB(0x15), CDB(0x55), CDB(0xB6), CDB(0x1D), CDB(0xC5),
    };
    for (size_t i = 0; i < ARRAY_LENGTH(changes); i++) {
        assert_reply(host_run(scene.b, changes[i]), 0x072700);
    }
    assert_reply(reserve_out(scene.b, PR_REGISTER, 0, 0, 0xB), 0x072700);
    assert_int_equal(commands_crossed(&scene), 0);

    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    assert_int_equal(host_manage(scene.b, HOST_CLEAR_TASK_SET, NULL), 255);
    assert_int_equal(host_manage(scene.b, HOST_LUN_RESET, NULL), 255);
    assert_int_equal(host_manage(scene.b, HOST_TARGET_WARM_RESET, NULL), 255);
    assert_int_equal(host_manage(scene.b, HOST_TARGET_COLD_RESET, NULL), 5); /* for any host */
    assert_int_equal(crossed(&scene, "function"), 0);
    library_do(scene.library, "robot release");
    assert_good(host_wait(move));
    assert_string_equal(label_at(scene.b, 500), "ABC001L8");
    assert_good(reserve_in(scene.b, PR_READ_KEYS));

    rig_reload(scene.rig, &(struct rig_options){.library = hosts_with_b("read-write")});
    assert_good(host_run(scene.b, MOVE(500, 1000)));
}

static void test_status_shows_the_link_and_the_commands_in_flight(void)
{
    struct scene scene =
        scene_start(&(struct rig_options){.simulator = "--max-baud 38400 --max-payload 600"});
    begin_move(&scene, scene.b, 1000, 500);
    json_t *status = rig_library_status(scene.rig);
    assert_int_equal(json_integer_at(status, "link.baud"), 38400);
    assert_in_range(json_integer_at(status, "link.payload_limit"), 515, 600);
    assert_string_equal(json_text_at(status, "in_flight.0.command"), "MOVE MEDIUM");
    assert_contains(json_text_at(status, "in_flight.0.initiator"), RIG_INITIATOR "b");
    assert_int_equal(json_array_size(json_at(status, "nexuses")), 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_a_change_of_mode_ends_commands_and_keeps_hosts),
        IN_BOTH_MODES(test_a_persistent_reservation_stays_with_its_keeper),
        IN_BOTH_MODES(test_disabling_removes_the_lun_and_tells_the_others),
        IN_BOTH_MODES(test_an_untouched_library_notices_nothing),
        IN_BOTH_MODES(test_libraries_on_one_target_are_independent),
        IN_BOTH_MODES(test_a_host_is_told_before_it_moves_in_another_library),
        SYSTEM_TEST(test_a_library_renamed_in_mid_move_is_not_taken_to_be_still),
        SYSTEM_TEST(test_a_target_reset_reaches_each_of_its_libraries),
        IN_BOTH_MODES(test_a_bad_file_is_refused_whole),
        IN_BOTH_MODES(test_a_read_only_host_can_only_look),
        IN_BOTH_MODES(test_status_shows_the_link_and_the_commands_in_flight),
    };
    return RUN_SYSTEM_TESTS(tests);
}
