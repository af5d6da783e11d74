/* libiscsi's sessions with the real daemon. */
#include "tests/support/rig.h"

#define TEST_UNIT_READY CDB(0x00)
#define RESERVE CDB(0x16)
#define MOVE_TO_DRIVE CDB(0xA5, 0, 0, 1, 0x03, 0xE8, 0x01, 0xF4)

static void a_large_inventory_arrives_whole(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = "--slots 12000"});
    struct reply *reply = host_read(
        rig_host(rig, "a"), CDB(0xB8, 0x12, 0x03, 0xE8, 0xFF, 0xFF, 0, 0x10, 0, 0), 0x100000);
    assert_good(reply);
    assert_int_equal(reply->length, 16 + 12000 * 52);
    assert_int_equal(reply->residual, 0x100000 - reply->length);
    for (size_t slot = 0; slot < 12000; slot++) {
        const uint8_t *descriptor = reply->data + 16 + slot * 52;
        assert_int_equal(descriptor[0] << 8 | descriptor[1], 1000 + slot);
    }
}

static void a_short_buffer_is_an_overflow(void)
{
    struct reply *reply = host_read(rig_host(rig_start(NULL), "a"), CDB(0x1A, 8, 0x1D, 0, 255), 10);
    assert_good(reply);
    assert_int_equal(reply->length, 10);
    assert_int_equal(reply->residual, -14);
}

static void data_out_of_several_bursts_is_gathered(void)
{
    static uint8_t data[1024 * 1024 + 1] = {[15] = 0x42};
    const uint8_t *register_key = CDB(0x5F, 0x06, 0, 0, 0, 0, 0, 0, 24);
    struct host *host = rig_host(rig_start(NULL), "a");
    struct reply *reply = host_write(host, register_key, data, sizeof data - 1);
    assert_good(reply);
    assert_int_equal(reply->residual, sizeof data - 1 - 24);
    assert_reply(host_write(host, register_key, data, sizeof data), 0x052400);

    reply = host_read(host, CDB(0x5E, 0, 0, 0, 0, 0, 0, 0, 255), 255);
    assert_bytes(reply->data, reply->length, 0, 0, 0, 1, 0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0x42);
}

static void a_session_stays_usable_during_a_move(void)
{
    struct rig *rig = rig_start(NULL);
    struct host *host = rig_host(rig, "a");
    library_do(rig->library, "robot hold");
    struct reply *move = host_start(host, MOVE_TO_DRIVE, NULL, 0);
    library_wait_for(rig->library, "command * cdb=a5", 1);
    host_ping(host);
    assert_int_equal(host_manage(host, HOST_QUERY_TASK, move), 7);
    library_do(rig->library, "robot release");
    assert_good(host_wait(move));
    assert_int_equal(host_manage(host, HOST_QUERY_TASK, move), 0);
    assert_int_equal(host_manage(host, HOST_ABORT_TASK, move), 1);
    host_logout(host);
}

static void reinstatement_ends_the_old_session_and_its_reservation(void)
{
    struct rig *rig = rig_start(NULL);
    struct host *old = rig_host(rig, "a");
    struct host *other = rig_host(rig, "b");
    assert_good(host_run(old, RESERVE));
    assert_conflict(host_run(other, RESERVE));
    rig_host(rig, "a");
    process_wait_for(rig->gateway, "session replaced by a new login");
    assert_good(host_run(other, RESERVE));
    assert_int_equal(json_array_size(json_at(rig_library_status(rig), "nexuses")), 2);
}

static void a_stop_answers_the_move_in_flight(void)
{
    struct rig *rig = rig_start(NULL);
    library_do(rig->library, "robot hold");
    struct reply *move = host_start(rig_host(rig, "a"), MOVE_TO_DRIVE, NULL, 0);
    library_wait_for(rig->library, "command * cdb=a5", 1);
    process_stop(rig->gateway);
    assert_int_equal(reply_code(host_wait(move)) >> 16, 0x0B);
}

static void a_reload_ends_only_the_sessions_of_removed_hosts(void)
{
    const char *kept = "[host a]\ninitiator = " RIG_INITIATOR "a\n";
    const char *both = test_format("%s[host b]\ninitiator = " RIG_INITIATOR "b\n", kept);
    struct rig *rig = rig_start(&(struct rig_options){.library = both});
    struct host *a = rig_host(rig, "a");
    assert_good(host_run(rig_host(rig, "b"), RESERVE));
    rig_reload(rig, &(struct rig_options){.library = kept});
    assert_contains(process_wait_for(rig->gateway, "ended by the new configuration"),
                    "not admitted");
    assert_good(host_run(a, TEST_UNIT_READY));
    struct host_options b = rig_host_options(rig, "b");
    assert_null(host_try_login(&b));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(a_large_inventory_arrives_whole),
        SYSTEM_TEST(a_short_buffer_is_an_overflow),
        SYSTEM_TEST(data_out_of_several_bursts_is_gathered),
        SYSTEM_TEST(a_session_stays_usable_during_a_move),
        SYSTEM_TEST(reinstatement_ends_the_old_session_and_its_reservation),
        SYSTEM_TEST(a_stop_answers_the_move_in_flight),
        SYSTEM_TEST(a_reload_ends_only_the_sessions_of_removed_hosts),
    };
    return RUN_SYSTEM_TESTS(tests);
}
