/* Each function's scope. The robot is held, with a move of each host waiting behind a third's:
 * in the gateway in hosted mode, and in the library in passthrough. */
#include "tests/e2e/scene.h"

struct stage {
    struct scene scene;
    struct host *c;
    struct reply *of_c;
    struct reply *of_a;
    struct reply *of_b;
};

static struct stage stage_start(void)
{
    struct stage stage = {.scene = scene_start(NULL)};
    struct scene *scene = &stage.scene;
    stage.c = rig_host(scene->rig, "c");
    stage.of_c = begin_move(scene, stage.c, 1002, 1022);
    stage.of_a = host_start(scene->a, MOVE(1000, 500), NULL, 0);
    stage.of_b = host_start(scene->b, MOVE(1001, 501), NULL, 0);
    host_ping(scene->a);
    host_ping(scene->b);
    assert_int_equal(crossed(scene, "command * cdb=a5"), test_is_hosted() ? 1 : 3);
    return stage;
}

/* Host A's function has ended its own move, which gets no status and never runs. */
static void check_end(const struct stage *stage, long code_of_b)
{
    const struct scene *scene = &stage->scene;
    library_do(scene->library, "robot release");
    assert_reply(host_wait(stage->of_b), code_of_b);
    assert_string_equal(label_at(scene->a, 500), "");
    assert_string_equal(label_at(scene->a, 501), code_of_b == 0 ? "ABC002L8" : "");
    assert_string_equal(label_at(scene->a, 1022), "ABC003L8");
    assert_int_equal(stage->of_a->state, REPLY_PENDING);
}

static size_t functions_of_a(const struct stage *stage, const char *name)
{
    return crossed(&stage->scene,
                   test_format("function nexus=%d lun=0 %s\n", test_is_hosted() ? 0 : 1, name));
}

static void test_abort_task(void)
{
    struct stage stage = stage_start();
    assert_int_equal(host_manage(stage.scene.a, HOST_ABORT_TASK, stage.of_a), 0);
    assert_int_equal(functions_of_a(&stage, "ABORT TASK"), test_is_hosted() ? 0 : 1);
    check_end(&stage, 0);
}

/* To a library that sees one initiator, the set would be every host's. */
static void test_a_move_that_the_library_has_is_aborted_there_alone(void)
{
    static const enum host_function functions[] = {HOST_ABORT_TASK, HOST_ABORT_TASK_SET};
    for (size_t i = 0; i < ARRAY_LENGTH(functions); i++) {
        struct stage stage = stage_start();
        const struct reply *subject = functions[i] == HOST_ABORT_TASK ? stage.of_c : NULL;
        assert_int_equal(host_manage(stage.c, functions[i], subject), 0);
        assert_int_equal(crossed(&stage.scene, "function nexus=0 lun=0 ABORT TASK\n"), 1);
        assert_int_equal(crossed(&stage.scene, "function"), 1);

        /* Nobody knows what the robot did, so the moves that waited must be thought over. */
        library_do(stage.scene.library, "robot release");
        assert_reply(host_wait(stage.of_a), 0x062800);
        assert_reply(host_wait(stage.of_b), 0x062800);
        assert_int_equal(crossed(&stage.scene, "command * cdb=a5"), 1);
        assert_int_equal(stage.of_c->state, REPLY_PENDING);
        test_release_all();
    }
}

static void test_abort_task_set_spares_other_hosts(void)
{
    struct stage stage = stage_start();
    assert_int_equal(host_manage(stage.scene.a, HOST_ABORT_TASK_SET, NULL), 0);
    assert_int_equal(functions_of_a(&stage, "ABORT TASK SET"), test_is_hosted() ? 0 : 1);
    assert_int_equal(crossed(&stage.scene, "function"), test_is_hosted() ? 0 : 1);
    check_end(&stage, 0);
    assert_good(host_run(stage.scene.b, TEST_UNIT_READY));
}

/* The function ended the third host's move in the library too. */
static void assert_told(struct host *host, long sense)
{
    assert_reply(host_run(host, TEST_UNIT_READY), sense);
    assert_attention(host, attention_after_abort());
}

static void test_clear_task_set(void)
{
    struct stage stage = stage_start();
    assert_int_equal(host_manage(stage.scene.a, HOST_CLEAR_TASK_SET, NULL), 0);
    assert_int_equal(functions_of_a(&stage, "CLEAR TASK SET"), 1);
    assert_attention(stage.scene.a, attention_after_abort());
    check_end(&stage, 0x0B2F00);
    assert_told(stage.scene.b, 0x062F00);
}

static void test_logical_unit_reset(void)
{
    struct stage stage = stage_start();
    assert_int_equal(host_manage(stage.scene.a, HOST_LUN_RESET, NULL), 0);
    assert_int_equal(functions_of_a(&stage, "LOGICAL UNIT RESET"), 1);
    assert_told(stage.scene.a, 0x062903);
    check_end(&stage, 0x0B2F00);
    assert_told(stage.scene.b, 0x062903);
}

static void test_target_reset(void)
{
    struct stage stage = stage_start();
    long reset = test_is_hosted() ? 0x062903 : 0x062902;
    assert_int_equal(host_manage(stage.scene.a, HOST_TARGET_WARM_RESET, NULL), 0);
    assert_int_equal(functions_of_a(&stage, "TARGET RESET"), 1);
    assert_told(stage.scene.a, reset);
    check_end(&stage, 0x0B2F00);
    assert_told(stage.scene.b, reset);
}

static void test_query_task_and_clear_aca_end_nothing(void)
{
    struct stage stage = stage_start();
    struct host *host = stage.scene.a;
    assert_int_equal(host_manage(host, HOST_QUERY_TASK, stage.of_a), 7); /* function succeeded */
    assert_int_equal(functions_of_a(&stage, "QUERY TASK"), test_is_hosted() ? 0 : 1);
    assert_int_equal(host_manage(host, HOST_CLEAR_ACA, NULL), 0);
    assert_int_equal(functions_of_a(&stage, "CLEAR ACA"), 1);

    library_do(stage.scene.library, "robot release");
    assert_good(host_wait(stage.of_a));
    assert_good(host_wait(stage.of_b));
    assert_int_equal(host_manage(host, HOST_QUERY_TASK, stage.of_a), 0);
}

static void test_nexus_loss_ends_the_hosts_commands(void)
{
    struct stage stage = stage_start();
    host_drop(stage.scene.a);
    WAIT_UNTIL(json_array_size(json_at(rig_library_status(stage.scene.rig), "nexuses")) == 2);
    library_wait_for(stage.scene.library, "logout nexus=1", test_is_hosted() ? 0 : 1);
    library_do(stage.scene.library, "robot release");
    assert_good(host_wait(stage.of_b));
    assert_string_equal(label_at(stage.scene.b, 1000), "ABC001L8");
}

static void test_an_id_stays_free_for_task_management(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "answers hold");
    for (int i = 0; i < 20; i++) {
        host_start(scene.b, TEST_UNIT_READY, NULL, 0);
    }
    host_ping(scene.b);
    library_wait_for(scene.library, "command", 6);
    assert_int_equal(crossed(&scene, "command"), 6);
    assert_int_equal(host_manage(scene.a, HOST_LUN_RESET, NULL), 0);
    assert_int_equal(crossed(&scene, "function * LOGICAL UNIT RESET"), 1);
}

/* Passthrough mode ends the transfer, which would take more than three minutes. Hosted mode lets it
 * run, since an abort could destroy a unit attention. */
static void test_the_answer_to_an_aborted_inventory_reaches_nobody(void)
{
    struct scene scene = scene_start(&(struct rig_options){
        .simulator = test_is_hosted() ? "--pace --slots 500" : "--pace --slots 50000"});
    struct reply *report =
        host_start(scene.a, CDB(0xB8, SLOTS, 0, 0, 0xFF, 0xFF, 0, U24(0x400000)), NULL, 0x400000);
    library_wait_for(scene.library, "answer * length=[1-9]", 1);
    assert_int_equal(host_manage(scene.a, HOST_ABORT_TASK, report), 0);
    /* More commands than ids, so that the aborted command's id is used again. */
    for (uint16_t address = 1000; address < 1009; address++) {
        assert_string_equal(label_at(scene.a, address), test_format("ABC%03dL8", address - 999));
    }
    assert_int_equal(report->state, REPLY_PENDING);
    long long received =
        json_integer_at(rig_library_status(scene.rig), "link.counters.bytes_received");
    assert_good(host_run(scene.a, TEST_UNIT_READY));
    assert_in_range(json_integer_at(rig_library_status(scene.rig), "link.counters.bytes_received"),
                    received, received + 200);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_abort_task),
        SYSTEM_TEST(test_a_move_that_the_library_has_is_aborted_there_alone),
        IN_BOTH_MODES(test_abort_task_set_spares_other_hosts),
        IN_BOTH_MODES(test_clear_task_set),
        IN_BOTH_MODES(test_logical_unit_reset),
        IN_BOTH_MODES(test_target_reset),
        IN_BOTH_MODES(test_query_task_and_clear_aca_end_nothing),
        IN_BOTH_MODES(test_nexus_loss_ends_the_hosts_commands),
        IN_BOTH_MODES(test_an_id_stays_free_for_task_management),
        IN_BOTH_MODES(test_the_answer_to_an_aborted_inventory_reaches_nobody),
    };
    return RUN_SYSTEM_TESTS(tests);
}
