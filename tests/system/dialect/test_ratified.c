/* adtsim takes only the ratified dialect, and the gateway has no setting for it. */
#include "tests/support/rig.h"
#include "tests/support/sg_device.h"

static void check_dialect(struct rig *rig)
{
    assert_string_equal(json_text_at(rig_library_status(rig), "link.dialect"), "ratified");
}

static void move_and_abort(struct rig *rig)
{
    struct sg_device *device = sg_attach(rig->url, "mtx");
    assert_contains(sg_mtx(device, "status"), "ABC001L8");
    sg_mtx(device, "load 1 0");
    assert_int_equal(library_count(rig->library, "moved from=1000 to=500"), 1);
    check_dialect(rig);

    struct host *host = rig_host(rig, "a");
    library_do(rig->library, "robot hold");
    library_mark(rig->library);
    struct reply *move = host_start(host, CDB(0xA5, 0, 0, 1, 0x03, 0xE9, 0x03, 0xFC), NULL, 0);
    library_wait_for(rig->library, "motion", 1);
    assert_int_equal(host_manage(host, HOST_ABORT_TASK, move), 0);
    assert_int_equal(library_count(rig->library, "function * ABORT TASK"), 1);
    library_do(rig->library, "robot release");
    library_wait_for(rig->library, "moved", 1);

    WAIT_UNTIL(reply_code(host_run(host, CDB(0))) == 0);
    assert_int_equal(move->state, REPLY_PENDING);
    assert_int_equal(library_count(rig->library, "command * cdb=a5"), 1);
    assert_int_equal(library_count(rig->library, "link down"), 0);
}

static void a_library_that_questions_its_drive_is_served(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = "--dialect ratified --bay 1"});
    library_wait_for(rig->library, "startup done", 1);
    move_and_abort(rig);
}

/* Its start-up would give the dialect away, so here only a probe can find it. */
static void a_library_that_asks_nothing_is_served(void)
{
    move_and_abort(rig_start(&(struct rig_options){.simulator = "--dialect ratified"}));
}

static void passthrough_says_why_it_cannot_work(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = "--dialect ratified"});
    assert_reply(host_run(rig_host(rig, "a"), CDB(0)), 0x020400);
    const char *problems = json_text_at(rig_library_status(rig), "problems");
    assert_contains(problems, "ratified");
    assert_contains(problems, "mode = hosted");
    check_dialect(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(a_library_that_questions_its_drive_is_served),
        SYSTEM_TEST(a_library_that_asks_nothing_is_served),
        IN_PASSTHROUGH(passthrough_says_why_it_cannot_work),
    };
    return RUN_SYSTEM_TESTS(tests);
}
