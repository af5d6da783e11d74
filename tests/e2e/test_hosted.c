/* Hosted mode: the gateway keeps what depends on the host, and the library sees one initiator. */
#include "tests/e2e/scene.h"

static void test_there_is_no_bridging_login_and_the_id_is_zero(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(host_run(scene.a, MOVE(1000, 500)));
    assert_good(host_run(scene.b, MOVE(1001, 501)));
    host_logout(scene.a);
    scene.library->journal_mark = 0;
    assert_int_equal(crossed(&scene, "command nexus=0 * cdb=a5"), 2);
    assert_int_equal(crossed(&scene, "command nexus=[!0]"), 0);
    assert_int_equal(crossed(&scene, "log"), 0);
}

static void test_local_commands_never_cross_the_link(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(host_run(scene.a, RESERVE));
    assert_good(host_run(scene.a, RELEASE));
    assert_good(host_run(scene.a, CDB(0x56)));
    assert_good(host_run(scene.a, CDB(0x57)));
    assert_good(reserve_out(scene.a, PR_REGISTER, 0, 0, 0xA));
    assert_good(reserve_in(scene.a, PR_READ_KEYS));
    assert_good(report_luns(scene.a));
    assert_good(request_sense(scene.a));
    assert_int_equal(commands_crossed(&scene), 0);
}

static void test_conflicts_come_before_the_caches_and_the_link(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    assert_good(host_run(scene.a, RESERVE));
    assert_conflict(host_run(scene.b, MOVE(1000, 500)));
    assert_conflict(host_run(scene.b, MARKED_POLL));
    assert_conflict(host_run(scene.b, CDB(0xC5)));
    assert_conflict(mode_page(scene.b, 0x1D));
    assert_conflict(read_elements(scene.b, SLOTS, 1000, 24, 0, 4096));
    assert_int_equal(crossed(&scene, "command * cdb=[1ac]"), 0);
    assert_int_equal(crossed(&scene, MARKED_POLL_LINE), 0);
    assert_int_equal(crossed(&scene, "command * cdb=b81203e8001800001000"), 0);
}

static void test_an_attention_from_the_library_is_queued_for_every_host(void)
{
    struct scene scene = scene_start(NULL);
    struct host *third = rig_host(scene.rig, "c");
    library_do(scene.library, "insert 10 NEW001L8");
    assert_reply(host_run(scene.a, MOVE(1000, 500)), 0x062801);
    assert_reply(host_run(scene.b, MOVE(1001, 501)), 0x062801);
    assert_data(request_sense(third), 0x70, 0, 6, [7] = 10, [12] = 0x28, 0x01, [17] = 0);
    assert_int_equal(commands_crossed(&scene), 0);

    struct host *hosts[] = {scene.a, scene.b, third, rig_host(scene.rig, "newcomer")};
    for (size_t i = 0; i < ARRAY_LENGTH(hosts); i++) {
        assert_good(host_run(hosts[i], TEST_UNIT_READY));
    }
}

static void test_the_gateways_own_commands_do_not_swallow_an_attention(void)
{
    struct rig *rig = rig_prepare(&(struct rig_options){.simulator = "--power-on-attention"});
    library_do(rig->library, "unplug");
    rig_start_gateway(rig);
    struct host *host = rig_host(rig, "a");
    library_do(rig->library, "plug");
    rig_wait_for_link(rig);
    assert_attention(host, 0x062900);
}

static void test_different_attentions_keep_their_order(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "attention 2801");
    library_do(scene.library, "attention 2800");
    wait_until_ready(scene.a);
    assert_reply(mode_page(scene.b, 0x1D), 0x062801);
    assert_attention(scene.b, 0x062800);
}

static void test_sense_belongs_to_the_host_that_caused_it(void)
{
    struct scene scene = scene_start(NULL);
    assert_reply(host_run(scene.a, MOVE(1023, 500)), 0x053B0E);
    assert_data(request_sense(scene.b), 0x70, [7] = 10, [17] = 0);
}

static bool is_locked(const struct scene *scene)
{
    return json_is_true(json_at(library_status(scene->library), "removal_prevented"));
}

static void test_removal_is_prevented_while_any_host_prevents_it(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(host_run(scene.a, PREVENT));
    assert_true(is_locked(&scene));
    assert_good(host_run(scene.b, PREVENT));
    assert_good(host_run(scene.a, ALLOW));
    assert_contains(library_refuses(scene.library, "insert 10 NEW001L8"), "prevents");
    assert_good(host_run(scene.b, ALLOW));
    assert_false(is_locked(&scene));

    assert_good(host_run(scene.a, PREVENT));
    host_drop(scene.a);
    WAIT_UNTIL(!is_locked(&scene));
}

static void test_a_library_that_returns_is_locked_again(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(host_run(scene.a, PREVENT));
    process_stop(scene.library->process);
    library_restart(scene.library);
    WAIT_UNTIL(is_locked(&scene));
    assert_attention(scene.a, 0x062800);
    assert_attention(scene.b, 0x062800);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_there_is_no_bridging_login_and_the_id_is_zero),
        SYSTEM_TEST(test_local_commands_never_cross_the_link),
        SYSTEM_TEST(test_conflicts_come_before_the_caches_and_the_link),
        SYSTEM_TEST(test_an_attention_from_the_library_is_queued_for_every_host),
        SYSTEM_TEST(test_the_gateways_own_commands_do_not_swallow_an_attention),
        SYSTEM_TEST(test_different_attentions_keep_their_order),
        SYSTEM_TEST(test_sense_belongs_to_the_host_that_caused_it),
        IN_BOTH_MODES(test_removal_is_prevented_while_any_host_prevents_it),
        SYSTEM_TEST(test_a_library_that_returns_is_locked_again),
    };
    return RUN_SYSTEM_TESTS(tests);
}
