/* tgt's changer behind adtsim --backend: SCSI that we did not write, through all that we did. */
#include "tests/e2e/scene.h"
#include "tests/support/tgt.h"

#include <signal.h>

struct stage {
    struct tgt *tgt;
    struct rig *rig;
    struct host *direct;
    struct host *bridged;
};

static struct stage stage_start(unsigned slots)
{
    struct stage stage = {.tgt = tgt_start(slots, 3)};
    stage.rig =
        rig_start(&(struct rig_options){.simulator = test_format("--backend %s", stage.tgt->url)});
    stage.direct = tgt_host(stage.tgt, "direct");
    stage.bridged = rig_host(stage.rig, "a");
    /* tgt greets each new session with this. In hosted mode the session is the gateway's own. */
    assert_attention(stage.direct, 0x062900);
    if (test_is_hosted()) {
        wait_until_ready(stage.bridged);
    } else {
        assert_attention(stage.bridged, 0x062900);
    }
    return stage;
}

static const struct reply *compare(const struct stage *stage, const uint8_t *cdb, size_t size)
{
    const struct reply *expected = host_read(stage->direct, cdb, size);
    assert_same_reply(host_read(stage->bridged, cdb, size), expected);
    return expected;
}

static void compare_elements(const struct stage *stage)
{
    static const uint16_t firsts[] = {[1] = 1, [2] = 1000, [3] = 10, [4] = 500};
    for (uint8_t type = 1; type <= 4; type++) {
        for (uint8_t voltag = 0; voltag <= 0x10; voltag += 0x10) {
            for (uint8_t options = 0; options <= (uint8_t)(CURDATA | DVCID); options++) {
                assert_good(compare(
                    stage, CDB(0xB8, voltag | type, U16(firsts[type]), 0, 24, options, U24(0xFFFF)),
                    0xFFFF));
            }
        }
    }
}

static void test_answers_equal_those_straight_from_tgt(void)
{
    struct stage stage = stage_start(24);
    /* Twice, so that in hosted mode the second round comes from the caches. */
    for (int round = 0; round < 2; round++) {
        static const uint8_t sizes[] = {5, 255, 36, 56};
        static const uint8_t vpd_pages[] = {0x00, 0x80, 0x83, 0x85};
        static const uint8_t mode_pages[] = {0x1D, 0x1E, 0x1F, 0x3F, 0x5D, 0x33};
        for (const uint8_t *size = sizes; size < sizes + sizeof sizes; size++) {
            assert_good(compare(&stage, CDB(0x12, 0, 0, 0, *size), *size));
            for (size_t i = 0; i < sizeof vpd_pages; i++) {
                compare(&stage, CDB(0x12, 1, vpd_pages[i], 0, *size), *size);
            }
            for (size_t i = 0; i < sizeof mode_pages; i++) {
                compare(&stage, CDB(0x1A, 8, mode_pages[i], 0, *size), *size);
                compare(&stage, CDB(0x1A, 0, mode_pages[i], 0, *size), *size);
                compare(&stage, CDB(0x5A, 8, mode_pages[i], [8] = *size), *size);
            }
        }
    }
    /* In hosted mode the gateway adds its own commands to this list. */
    if (!test_is_hosted()) {
        assert_good(compare(&stage, CDB(0xA3, 0x0C, [8] = 0x10), 0x1000));
    }
    assert_good(compare(&stage, CDB(0x07), 0));
    assert_reply(compare(&stage, CDB(0xC5), 0), 0x052000);
    assert_reply(compare(&stage, MOVE(1023, 1022), 0), 0x053B0E);
    assert_reply(compare(&stage, MOVE(1000, 1001), 0), 0x053B0D);
    compare_elements(&stage);

    assert_good(host_run(stage.bridged, MOVE(1000, 1010)));
    assert_reply(host_run(stage.direct, MOVE(1000, 1011)), 0x053B0E);
    compare_elements(&stage);
}

static void test_the_short_report_of_tgt_is_not_mended(void)
{
    struct stage stage = stage_start(2000);
    const struct reply *reply =
        compare(&stage, CDB(0xB8, SLOTS, U16(1000), U16(2000), 0, U24(0x40000)), 0x40000);
    assert_int_equal(field(reply, 2, 2), 2000);
    assert_int_equal(reply->length, 16 + 2000 * field(reply, 10, 2) - 8);
}

static void test_a_reset_reaches_tgt_and_each_host_hears_of_it(void)
{
    struct stage stage = stage_start(24);
    struct host *other = rig_host(stage.rig, "b");
    assert_attention(other, 0x062900);
    assert_int_equal(host_manage(stage.bridged, HOST_ABORT_TASK_SET, NULL), 0);
    assert_int_equal(host_manage(stage.bridged, HOST_LUN_RESET, NULL), 0);
    const struct reply *expected = host_run(stage.direct, TEST_UNIT_READY);
    assert_int_equal(expected->sense >> 8, 0x0629);
    assert_attention(other, expected->sense);
    assert_attention(stage.bridged, expected->sense);
}

static void test_a_lost_back_end_is_an_error_and_nothing_is_replayed(void)
{
    struct stage stage = stage_start(24);
    process_signal(stage.tgt->process, SIGSTOP);
    /* LOG SENSE, since a move would wait in the gateway for the reads that precede it. */
    struct reply *open = host_start(stage.bridged, CDB(0x4D, [8] = 64), NULL, 64);
    library_wait_for(stage.rig->library, "command * cdb=4d", 1);
    /* Two more turns of adtsim's loop, and the command is in tgtd's socket. */
    library_status(stage.rig->library);
    library_status(stage.rig->library);
    process_kill(stage.tgt->process);
    assert_reply(host_wait(open), 0x0B0800);
    assert_reply(host_run(stage.bridged, TEST_UNIT_READY), 0x020412);

    tgt_restart(stage.tgt, 24, 3);
    process_wait_for(stage.rig->library->process, "back end: the connection was lost");
    process_wait_for(stage.rig->library->process, "back end: link up");
    wait_until_ready(stage.bridged);
    assert_good(host_run(stage.bridged, MOVE(1000, 1010)));
    assert_int_equal(library_count(stage.rig->library, "command * cdb=4d"), 1);
}

static void check_chap(const char *secret, long first_answer)
{
    struct tgt *tgt = tgt_start(4, 0);
    process_run("tgtadm --lld iscsi --mode account --op new --user me --password the-right-secret");
    process_run("tgtadm --lld iscsi --mode account --op bind --tid 1 --user me");
    const char *flags =
        test_format("--backend iscsi://me%%%s@%s/%s/%d", secret, tgt->portal, TGT_TARGET, TGT_LUN);
    struct rig *rig = rig_start(&(struct rig_options){.simulator = flags});
    assert_reply(host_run(rig_host(rig, "a"), TEST_UNIT_READY), first_answer);
    assert_null(strstr(process_log(rig->library->process), secret));
    test_release_all();
}

static void test_the_back_end_may_ask_for_chap(void)
{
    check_chap("the-right-secret", 0x062900);
    check_chap("the-wrong-secret", 0x020412);
}

/* tgt's moves cannot be held. So here the back end is the scene's own library, reached through the
 * gateway, and the hosts are two links away from it. */
static struct host *chain_host(const struct scene *scene, const char *name)
{
    struct host_options options = rig_host_options(scene->rig, name);
    options.target = RIG_TARGET "-chain";
    return host_login(&options);
}

static struct scene chain_start(void)
{
    struct scene scene = scene_start(NULL);
    struct library *relay = library_start(
        "relay", test_format("--backend iscsi://%s/%s/0", scene.rig->portal, RIG_TARGET));
    const char *section = test_format("[library relay]\nport = %s\nmode = passthrough\ntarget = %s",
                                      relay->port, RIG_TARGET "-chain");
    rig_reload(scene.rig, &(struct rig_options){.library = section});
    rig_wait_for_link(scene.rig);
    scene.a = chain_host(&scene, "a");
    scene.b = chain_host(&scene, "b");
    return scene;
}

static void test_each_bridged_host_has_its_own_session(void)
{
    struct scene scene = chain_start();
    assert_good(reserve_out(scene.a, PR_REGISTER, 0, 0, 0xA));
    assert_good(reserve_out(scene.a, PR_RESERVE, 3, 0xA, 0));
    assert_conflict(host_run(scene.b, MOVE(1000, 500)));
    host_logout(scene.a);
    struct host *returned = chain_host(&scene, "a");
    wait_until_ready(returned);
    assert_good(host_run(returned, MOVE(1000, 500)));
}

static void test_task_management_reaches_the_back_end(void)
{
    struct scene scene = chain_start();
    struct reply *begun = begin_move(&scene, scene.a, 1000, 500);
    struct reply *queued = host_start(scene.a, MOVE(1001, 501), NULL, 0);
    struct reply *spared = host_start(scene.b, MOVE(1002, 1022), NULL, 0);
    library_wait_for(scene.library, "command * cdb=a5", 3);
    assert_int_equal(host_manage(scene.a, HOST_QUERY_TASK, queued), 7);
    assert_int_equal(host_manage(scene.a, HOST_ABORT_TASK, queued), 0);
    assert_int_equal(json_integer_at(library_status(scene.library), "open_commands"), 2);
    assert_int_equal(host_manage(scene.a, HOST_ABORT_TASK_SET, NULL), 0);
    assert_int_equal(json_integer_at(library_status(scene.library), "open_commands"), 1);

    library_do(scene.library, "robot release");
    assert_good(host_wait(spared));
    assert_string_equal(label_at(scene.a, 1001), "ABC002L8");
    assert_int_equal(begun->state, REPLY_PENDING);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_answers_equal_those_straight_from_tgt),
        IN_BOTH_MODES(test_the_short_report_of_tgt_is_not_mended),
        IN_PASSTHROUGH(test_a_reset_reaches_tgt_and_each_host_hears_of_it),
        IN_BOTH_MODES(test_a_lost_back_end_is_an_error_and_nothing_is_replayed),
        IN_PASSTHROUGH(test_the_back_end_may_ask_for_chap),
        SYSTEM_TEST(test_each_bridged_host_has_its_own_session),
        IN_PASSTHROUGH(test_task_management_reaches_the_back_end),
    };
    return RUN_SYSTEM_TESTS(tests);
}
