/* Passthrough mode: a Bridging Login for each nexus, and a library that tells hosts apart. */
#include "tests/e2e/scene.h"

#define PORT_NAME(host) RIG_INITIATOR host ",i,0x800000010000"

static void test_each_nexus_logs_in_once_before_its_first_command(void)
{
    struct scene scene = scene_start(NULL);
    struct host_options second_session = rig_host_options(scene.rig, "a");
    second_session.isid = 0xBEEF;
    struct host *twin = host_login(&second_session);
    struct reply *first = host_start(twin, MOVE(1000, 500), NULL, 0);
    assert_good(host_run(twin, TEST_UNIT_READY));
    assert_good(host_wait(first));
    assert_good(host_run(scene.b, MOVE(1001, 501)));

    const char *login = "login nexus=3 accepted name=" RIG_INITIATOR "a,i,0x80000001beef\n";
    assert_memory_equal(library_journal(scene.library), login, strlen(login));
    assert_int_equal(crossed(&scene, "login"), 1);
    assert_int_equal(crossed(&scene, "command nexus=3"), 2);
    assert_int_equal(crossed(&scene, "command nexus=2 * cdb=a5"), 1);

    json_t *nexus = json_at(rig_library_status(scene.rig), "nexuses.1");
    assert_string_equal(json_text_at(nexus, "initiator"), PORT_NAME("b"));
    assert_int_equal(json_integer_at(nexus, "bridging_id"), 2);
}

static void test_the_login_names_the_target_port(void)
{
    struct library *second = library_start("second", NULL);
    const char *section =
        test_format("[library second]\nport = %s\nmode = passthrough\ntarget = %s-1 %s-2",
                    second->port, RIG_TARGET, RIG_TARGET);
    struct host_options options =
        rig_host_options(rig_start(&(struct rig_options){.library = section}), "a");
    options.target = RIG_TARGET "-2";
    struct host *host = host_login(&options);
    assert_good(reserve_out(host, PR_REGISTER, 0, 0, 0xA));
    /* The library repeats the relative port that the login gave it. */
    assert_int_equal(field(reserve_in(host, PR_FULL_STATUS), 26, 2), 2);
}

static void test_the_gateways_own_commands_carry_id_zero(void)
{
    struct rig *rig = rig_start(NULL);
    library_wait_for(rig->library, "command nexus=0 * INQUIRY", 4);
    assert_int_equal(library_count(rig->library, "login"), 0);
}

static void test_nexus_loss_logs_out_and_frees_the_id(void)
{
    struct scene scene = scene_start(NULL);
    host_logout(scene.a);
    library_wait_for(scene.library, "logout nexus=1", 1);
    host_drop(scene.b);
    library_wait_for(scene.library, "logout nexus=2", 1);
    assert_int_equal(crossed(&scene, "logout"), 2);
    assert_good(host_run(rig_host(scene.rig, "c"), TEST_UNIT_READY));
    assert_int_equal(crossed(&scene, "login nexus=1 accepted name=" PORT_NAME("c")), 1);
}

static void test_a_new_port_login_is_followed_by_new_bridging_logins(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "reset");
    library_wait_for(scene.library, "command nexus=0 * cdb=120183", 1);
    /* The gateway tells of the lost login, and the library of its reset. */
    assert_reply(host_run(scene.b, TEST_UNIT_READY), 0x062907);
    assert_attention(scene.b, 0x062900);
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062907);
    assert_attention(scene.a, 0x062900);
    assert_int_equal(crossed(&scene, "login * accepted name=" PORT_NAME("a")), 1);
    assert_int_equal(crossed(&scene, "login * accepted name=" PORT_NAME("b")), 1);
}

static void test_a_lost_link_ends_every_bridging_login(void)
{
    struct scene scene = scene_start(NULL);
    assert_good(host_run(scene.a, RESERVE));
    process_stop(scene.library->process);
    process_wait_for(scene.rig->gateway, "link down");
    json_t *status = rig_library_status(scene.rig);
    assert_string_equal(json_text_at(status, "nexuses.0.bridging_id"), "null");
    assert_string_equal(json_text_at(status, "reservation"), "null");
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062907);
}

static void test_the_library_keeps_attentions_and_sense(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "attention 2800");
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062800);
    assert_data(request_sense(scene.b), 0x70, 0, 6, [7] = 10, [12] = 0x28, [17] = 0);
    assert_int_equal(crossed(&scene, "command nexus=1 * cdb=00"), 1);
    assert_int_equal(crossed(&scene, "command nexus=2 * cdb=03"), 1);
    assert_good(host_run(scene.b, TEST_UNIT_READY));
}

/* The host can use the library once the admin has followed the advice. */
static void check_refusal(const char *flags, const char *cause, size_t logins)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = flags});
    struct host *host = rig_host(rig, "a");
    assert_reply(host_run(host, MOVE(1000, 500)), 0x020400);
    assert_contains(process_wait_for(rig->gateway, cause), "mode = hosted");
    const char *problems = json_text_at(rig_library_status(rig), "problems");
    assert_contains(problems, cause);
    assert_contains(problems, "mode = hosted");
    assert_int_equal(library_count(rig->library, "login"), logins);
    assert_int_equal(library_count(rig->library, "command * cdb=a5"), 0);
    struct process *doctor = process_start("adtgw doctor -c %s", rig->config_path);
    assert_int_equal(process_finish(doctor), 1);
    assert_contains(process_output(doctor), cause);

    rig_reload(rig, &(struct rig_options){.mode = "hosted"});
    assert_attention(host, 0x062907);
    assert_good(host_run(host, MOVE(1000, 500)));
}

static void test_a_refused_login_is_not_ready_with_a_remedy(void)
{
    check_refusal("--quirk refuse-passthrough", "refused the Bridging Login", 1);
}

static void test_a_small_payload_limit_is_not_ready_with_a_remedy(void)
{
    check_refusal("--max-payload 514", "515 bytes", 0);
}

static void test_the_longest_name_fits_the_smallest_payload_limit(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = "--max-payload 515"});
    const char *name = test_format("%0*d", (int)(223 - strlen(RIG_INITIATOR)), 7);
    assert_good(host_run(rig_host(rig, name), TEST_UNIT_READY));
    assert_contains(library_journal(rig->library), test_format("%s,i,0x800000010000\n", name));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_PASSTHROUGH(test_each_nexus_logs_in_once_before_its_first_command),
        IN_PASSTHROUGH(test_the_login_names_the_target_port),
        IN_PASSTHROUGH(test_the_gateways_own_commands_carry_id_zero),
        IN_PASSTHROUGH(test_nexus_loss_logs_out_and_frees_the_id),
        IN_PASSTHROUGH(test_a_new_port_login_is_followed_by_new_bridging_logins),
        IN_PASSTHROUGH(test_a_lost_link_ends_every_bridging_login),
        IN_PASSTHROUGH(test_the_library_keeps_attentions_and_sense),
        IN_PASSTHROUGH(test_a_refused_login_is_not_ready_with_a_remedy),
        IN_PASSTHROUGH(test_a_small_payload_limit_is_not_ready_with_a_remedy),
        IN_PASSTHROUGH(test_the_longest_name_fits_the_smallest_payload_limit),
    };
    return RUN_SYSTEM_TESTS(tests);
}
