/* A library that does one thing at a time is not cut off in mid-move for another host's sake. Both
 * the bridge and the ADT port have a time limit for an abort, so this runs the two together against
 * the simulated library, on a virtual clock. */
#include "bridge/gateway.h"
#include "tests/simulation/world/world.h"
#include "tests/support/testing.h"

#include <string.h>

enum {
    MOVER = 0,
    POLLER = 2,
    PENDING = -1,
    ABORTED = -2,
};

static struct world world;

/* Each tag is an int, which gets the status or the response. */
static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    (void)context;
    *(int *)tag = completion->status;
}

static void on_aborted(void *context, void *tag)
{
    (void)context;
    *(int *)tag = ABORTED;
}

static void on_function_done(void *context, void *tag, enum scsi_tmf_response response)
{
    (void)context;
    *(int *)tag = (int)response;
}

static void submit(size_t host, const uint8_t *cdb, int *status)
{
    struct nexus_command command = {.tag = status};
    memcpy(command.cdb, cdb, SCSI_CDB_SIZE);
    *status = PENDING;
    nexus_submit(world.nexuses[host], &command);
    world_run_for(&world, 2 * SECOND);
}

static void log_in_and_clear_attentions(size_t host)
{
    static const struct nexus_events events = {on_completed, on_aborted, on_function_done};
    world_log_in(&world, host, &events, NULL);
    int status = PENDING;
    for (int tries = 0; status != STATUS_GOOD; tries++) {
        assert_true(tries < 5);
        submit(host, CDB(OP_TEST_UNIT_READY), &status);
    }
}

static json_int_t link_logins(void)
{
    json_int_t logins = 0;
    json_t *status = bridge_status(gateway_find(world.gateway, world.config->libraries[0].name));
    assert_int_equal(json_unpack(status, "{s{s{sI}}}", "link", "counters", "logins", &logins), 0);
    json_decref(status);
    return logins;
}

static void abort_a_poll_behind_a_long_move(enum config_mode mode)
{
    world_init(&world, 1);
    world_stock(&world, 8);
    world.settings.mode = mode;
    world.library_options.quirks = (struct quirks){.one_at_a_time = true, .ignore_functions = true};
    world.library_options.move_time = 600 * SECOND;
    world_start_library(&world);
    world_start_gateway(&world);
    world_run_for(&world, 10 * SECOND);
    log_in_and_clear_attentions(MOVER);
    log_in_and_clear_attentions(POLLER);

    int move = PENDING;
    int poll = PENDING;
    int response = PENDING;
    submit(MOVER, CDB(OP_MOVE_MEDIUM, 0, 0, 0, 0x03, 0xE8, 0x01, 0xF4), &move);
    submit(POLLER, CDB(OP_TEST_UNIT_READY), &poll);
    assert_int_equal(poll, PENDING);
    nexus_manage(
        world.nexuses[POLLER],
        &(struct nexus_function){.tag = &response, .function = TMF_ABORT_TASK, .subject = &poll});
    world_run_for(&world, 590 * SECOND);
    assert_int_not_equal(response, PENDING);
    assert_int_equal(move, PENDING);

    world_run_for(&world, 10 * SECOND);
    assert_int_equal(move, STATUS_GOOD);
    assert_int_equal(link_logins(), 1);
    world_free(&world);
}

static void a_polls_unanswered_abort_does_not_restart_the_link_when_hosted(void **state)
{
    (void)state;
    abort_a_poll_behind_a_long_move(MODE_HOSTED);
}

static void a_polls_unanswered_abort_does_not_restart_the_link_in_passthrough(void **state)
{
    (void)state;
    abort_a_poll_behind_a_long_move(MODE_PASSTHROUGH);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_polls_unanswered_abort_does_not_restart_the_link_when_hosted),
        cmocka_unit_test(a_polls_unanswered_abort_does_not_restart_the_link_in_passthrough),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
