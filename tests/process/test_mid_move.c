/* A program ends while a tape is moving: one move, an error for the host, and service returns. */
#include "tests/process/steps.h"

#include <signal.h>
#include <unistd.h>

static void assert_moved_once_and_serving(struct rig *rig, struct host *host)
{
    assert_good(settle(host));
    assert_good(host_run(host, MOVE_DRIVE_TO_SLOT));
    assert_int_equal(library_count(rig->library, "command * cdb=a500000103e801f4"), 1);
    assert_int_equal(library_count(rig->library, "moved from=1000 to=500"), 1);
}

static void test_gateway_killed(void)
{
    struct rig *rig = rig_start(NULL);
    struct reply *move = start_held_move(rig->library, rig_host(rig, "a"));
    process_kill(rig->gateway);
    assert_int_equal(host_wait(move)->state, REPLY_LOST);

    start_again(rig);
    library_do(rig->library, "robot release");
    assert_moved_once_and_serving(rig, rig_host(rig, "a"));
}

static void test_gateway_stopped(void)
{
    struct rig *rig = rig_start(NULL);
    struct reply *move = start_held_move(rig->library, rig_host(rig, "a"));
    process_signal(rig->gateway, SIGTERM);
    assert_reply(host_wait(move), 0x0B0800);
    assert_int_equal(process_finish(rig->gateway), 0);
    assert_int_not_equal(access(test_path("control.sock"), F_OK), 0);
    assert_int_not_equal(access(test_path("handler.sock"), F_OK), 0);
    library_wait_for(rig->library, "link down", 1);

    library_do(rig->library, "robot release");
    start_again(rig);
    assert_moved_once_and_serving(rig, rig_host(rig, "a"));
}

static void test_library_killed(void)
{
    struct rig *rig =
        rig_start(&(struct rig_options){.library = "link_patience = 1s\nstatus_lag = 1s"});
    struct host *host = rig_host(rig, "a");
    struct reply *move = start_held_move(rig->library, host);
    process_kill(rig->library->process);
    assert_reply(host_wait(move), 0x0B0800);
    assert_reply(settle(host), 0x020412);
    assert_string_equal(json_text_at(rig_library_status(rig), "recent_moves.0.result"), "unknown");

    library_restart(rig->library);
    rig_wait_for_link(rig);
    assert_good(settle(host));
    assert_int_equal(library_count(rig->library, "command * cdb=a5"), 1);
    assert_good(host_run(host, MOVE_SLOT_TO_DRIVE));
}

/* The daemon's timer is all that ends this command. */
static void test_move_outlasts_its_limit(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.library = "opcode_timeouts = A5:1s"});
    struct host *host = rig_host(rig, "a");
    assert_reply(host_wait(start_held_move(rig->library, host)), 0x0B0801);
    library_do(rig->library, "robot release");
    library_wait_for(rig->library, "moved", 1);
    rig_reload(rig, NULL);
    assert_moved_once_and_serving(rig, host);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_gateway_killed),
        IN_BOTH_MODES(test_gateway_stopped),
        IN_BOTH_MODES(test_library_killed),
        SYSTEM_TEST(test_move_outlasts_its_limit),
    };
    return RUN_SYSTEM_TESTS(tests);
}
