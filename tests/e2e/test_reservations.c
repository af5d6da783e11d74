/* Reservations look the same in both modes: only who keeps them differs. */
#include "tests/e2e/scene.h"

static void assert_kept_at_the_right_end(const struct scene *scene, const char *opcode)
{
    size_t count = crossed(scene, test_format("command * cdb=%s", opcode));
    assert_true(test_is_hosted() ? count == 0 : count > 0);
}

static void test_reserve_and_release(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(host_run(scene.a, RESERVE));
    assert_conflict(host_run(scene.b, CDB(0x56)));
    assert_good(host_run(scene.b, RELEASE));
    assert_conflict(host_run(scene.b, MOVE(1000, 500)));
    assert_conflict(read_elements(scene.b, SLOTS, 1000, 24, 0, 4096));
    assert_good(read_elements(scene.b, SLOTS, 1000, 24, CURDATA, 4096));
    assert_good(inquiry(scene.b));
    assert_good(report_luns(scene.b));
    assert_good(request_sense(scene.b));
    assert_good(host_run(scene.b, ALLOW));
    assert_good(host_run(scene.a, MOVE(1000, 500)));
    assert_contains(json_text_at(rig_library_status(scene.rig), "reservation.holders"),
                    RIG_INITIATOR "a");

    assert_good(host_run(scene.a, CDB(0x57)));
    assert_good(host_run(scene.b, MOVE(500, 1000)));
    assert_kept_at_the_right_end(&scene, "16");
    assert_int_equal(crossed(&scene, "moved"), 2);
}

static void test_a_reserve_ends_with_its_nexus_or_a_reset(void)
{
    struct scene scene = scene_start(NULL);
    struct host_options second_session = rig_host_options(scene.rig, "a");
    second_session.isid = 7;
    struct host *twin = host_login(&second_session);
    assert_good(host_run(scene.a, RESERVE));
    assert_conflict(host_run(twin, RESERVE));
    host_drop(scene.a);
    WAIT_UNTIL(reply_code(host_run(twin, RESERVE)) == 0);

    assert_int_equal(host_manage(scene.b, HOST_LUN_RESET, NULL), 0);
    assert_attention(scene.b, 0x062903);
}

static void register_both(const struct scene *scene)
{
    assert_good(reserve_out(scene->a, PR_REGISTER, 0, 0, 0xA));
    assert_good(reserve_out(scene->b, PR_REGISTER_AND_IGNORE, 0, 0x77, 0xB));
}

static void test_each_persistent_type_admits_the_right_hosts(void)
{
    struct scene scene = scene_start(NULL);
    struct host *stranger = rig_host(scene.rig, "c");
    register_both(&scene);
    static const uint8_t types[] = {1, 3, 5, 6, 7, 8};
    for (const uint8_t *type = types; type < types + sizeof types; type++) {
        bool shared = *type >= 5;
        assert_conflict(reserve_out(stranger, PR_RESERVE, *type, 0, 0));
        assert_good(reserve_out(scene.a, PR_RESERVE, *type, 0xA, 0));
        const struct reply *reservation = reserve_in(stranger, PR_READ_RESERVATION);
        assert_int_equal(field(reservation, 8, 8), *type >= 7 ? 0 : 0xA);
        assert_int_equal(field(reservation, 21, 1), *type);

        assert_good(host_run(scene.a, MOVE(1000, 1000)));
        assert_reply(host_run(scene.b, MOVE(1000, 1000)), shared ? 0 : 0x18);
        assert_conflict(host_run(stranger, MOVE(1000, 1000)));
        assert_conflict(read_elements(stranger, SLOTS, 1000, 1, 0, 255));
        assert_good(read_elements(stranger, SLOTS, 1000, 1, CURDATA, 255));

        assert_reply(reserve_out(scene.a, PR_RELEASE, *type == 1 ? 3 : 1, 0xA, 0), 0x052604);
        assert_good(reserve_out(scene.a, PR_RELEASE, *type, 0xA, 0));
        assert_attention(scene.b, shared ? 0x062A04 : 0);
        assert_good(host_run(stranger, TEST_UNIT_READY));
    }
    assert_kept_at_the_right_end(&scene, "5[ef]");
    assert_int_equal(crossed(&scene, "moved"), 10);
}

static void test_keys_capabilities_and_full_status(void)
{
    struct scene scene = scene_start(NULL);
    register_both(&scene);
    assert_conflict(reserve_out(scene.a, PR_REGISTER, 0, 0xB, 0xC));
    assert_data(reserve_in(scene.b, PR_READ_KEYS), [3] = 2, [7] = 16, [15] = 0xA, [23] = 0xB);
    assert_int_equal(field(reserve_in(scene.b, PR_CAPABILITIES), 4, 2), 0xEA01);

    assert_good(reserve_out(scene.a, PR_RESERVE, 3, 0xA, 0));
    const struct reply *status = reserve_in(scene.b, PR_FULL_STATUS);
    assert_int_equal(field(status, 8, 8), 0xA);
    assert_int_equal(field(status, 20, 2), 0x0103);
    assert_int_equal(field(status, 32, 1), 0x45);
    assert_string_equal(status->data + 36, RIG_INITIATOR "a,i,0x800000010000");

    /* Unlike a RESERVE, it outlives its session, and is its holder's again at the next login. */
    host_logout(scene.a);
    assert_conflict(host_run(scene.b, MOVE(1000, 500)));
    struct host *holder = rig_host(scene.rig, "a");
    assert_attention(holder, test_is_hosted() ? 0 : 0x062907);
    assert_good(host_run(holder, MOVE(1000, 500)));
}

static void test_preempt_and_clear_tell_the_losers(void)
{
    struct scene scene = scene_start(NULL);
    register_both(&scene);
    assert_good(reserve_out(scene.a, PR_RESERVE, 3, 0xA, 0));
    assert_good(reserve_out(scene.b, PR_PREEMPT, 3, 0xB, 0xA));
    assert_attention(scene.a, 0x062A05);
    assert_conflict(host_run(scene.a, MOVE(1000, 500)));

    assert_good(reserve_out(scene.a, PR_REGISTER, 0, 0, 0xA));
    assert_good(reserve_out(scene.a, PR_CLEAR, 0, 0xA, 0));
    assert_attention(scene.b, 0x062A03);
    assert_int_equal(field(reserve_in(scene.b, PR_READ_KEYS), 4, 4), 0);
}

static void test_preempt_and_abort_ends_the_losers_commands(void)
{
    struct scene scene = scene_start(NULL);
    register_both(&scene);
    struct reply *begun = begin_move(&scene, scene.a, 1000, 500);
    struct reply *queued = host_start(scene.a, MOVE(1001, 501), NULL, 0);
    host_ping(scene.a);
    assert_good(reserve_out(scene.b, PR_PREEMPT_AND_ABORT, 3, 0xB, 0xA));
    long aborted = test_is_hosted() ? 0x0B2F00 : 0x40;
    assert_reply(host_wait(begun), aborted);
    assert_reply(host_wait(queued), aborted);
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062A05);
    /* Without the status TASK ABORTED, SAM-3 reports the loss by a unit attention. */
    assert_reply(host_run(scene.a, TEST_UNIT_READY), test_is_hosted() ? 0x062F00 : 0);
    assert_attention(scene.a, attention_after_abort());
    assert_attention(scene.b, attention_after_abort());

    library_do(scene.library, "robot release");
    assert_string_equal(label_at(scene.b, 1001), "ABC002L8");
    assert_int_equal(crossed(&scene, "moved"), 1);
}

static void kill_and_restart(struct scene *scene)
{
    process_kill(scene->rig->gateway);
    rig_start_gateway(scene->rig);
    scene->a = rig_host(scene->rig, "a");
    scene->b = rig_host(scene->rig, "b");
    wait_until_ready(scene->a);
    wait_until_ready(scene->b);
}

static void test_only_aptpl_survives_a_kill_of_the_gateway(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(host_write(scene.a, CDB(0x5F, PR_REGISTER, [8] = 24),
                           BYTES([15] = 0xA, [20] = 1, [23] = 0)));
    assert_good(reserve_out(scene.a, PR_RESERVE, 3, 0xA, 0));
    kill_and_restart(&scene);
    assert_conflict(host_run(scene.b, MOVE(1000, 500)));
    assert_good(host_run(scene.a, MOVE(1000, 500)));

    assert_good(reserve_out(scene.a, PR_REGISTER, 0, 0xA, 0xC));
    kill_and_restart(&scene);
    assert_int_equal(field(reserve_in(scene.b, PR_READ_KEYS), 4, 4), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_reserve_and_release),
        IN_BOTH_MODES(test_a_reserve_ends_with_its_nexus_or_a_reset),
        IN_BOTH_MODES(test_each_persistent_type_admits_the_right_hosts),
        IN_BOTH_MODES(test_keys_capabilities_and_full_status),
        IN_BOTH_MODES(test_preempt_and_clear_tell_the_losers),
        IN_BOTH_MODES(test_preempt_and_abort_ends_the_losers_commands),
        SYSTEM_TEST(test_only_aptpl_survives_a_kill_of_the_gateway),
    };
    return RUN_SYSTEM_TESTS(tests);
}
