/* The rules that both modes share: what is sent, how often, and what a host hears when it fails. */
#include "base/alloc.h"
#include "tests/e2e/scene.h"

#include <stdlib.h>

static void test_every_changer_command_reaches_the_library(void)
{
    struct scene scene = scene_start(NULL);
    struct host *host = scene.a;
    assert_good(host_run(host, MOVE(1000, 500)));
    assert_good(host_run(host, CDB(0xA6, 0, 0, 1, U16(1001), U16(500), U16(1000))));
    assert_good(host_run(host, CDB(0x2B, 0, 0, 1, U16(1005))));
    assert_good(host_run(host, CDB(0x07)));
    assert_good(host_run(host, CDB(0x37, 1, U16(1000), 0, 0, 0, 5)));
    assert_good(host_run(host, CDB(0xE7, 1, U16(1000), 0, 0, 0, 5)));
    assert_good(host_write(host, CDB(0xB6, [5] = 5, [9] = 40),
                           BYTES('A', 'B', 'C', '0', '0', '2', '*', [39] = 0)));
    assert_int_equal(field(host_read(host, CDB(0xB5, 0x10, [5] = 9, [9] = 255), 255), 16, 2), 500);
    assert_good(host_read(host, CDB(0xA3, 0x0C, [8] = 4), 1024));
    assert_reply(host_run(host, CDB(0x40)), 0x052000);
    assert_string_equal(label_at(host, 1000), "ABC001L8");

    assert_int_equal(commands_crossed(&scene), 11);
    const char *pattern = test_format("command nexus=[!%d]", test_is_hosted() ? 0 : 1);
    assert_int_equal(crossed(&scene, pattern), 0);
    assert_int_equal(crossed(&scene, "command * lun=[!0]") + crossed(&scene, "* crn=[!0]"), 0);
    assert_data(report_luns(host), 0, 0, 0, 8, [15] = 0);
    assert_int_equal(commands_crossed(&scene), 11);
}

static void check_bursts(const char *flags)
{
    enum {
        SIZE = 300001
    };
    struct host *host = scene_start(&(struct rig_options){.simulator = flags}).a;
    uint8_t *data = test_keep(alloc_zeroed(SIZE, 1), free);
    for (size_t i = 0; i < SIZE; i++) {
        data[i] = (uint8_t)(i + i / 251);
    }
    const struct reply *written = host_write(host, CDB(0x3B, 2, [6] = U24(SIZE)), data, SIZE);
    assert_good(written);
    assert_int_equal(written->residual, 0);
    const struct reply *read = host_read(host, CDB(0x3C, 2, [6] = U24(SIZE)), SIZE);
    assert_int_equal(read->length, SIZE);
    assert_memory_equal(read->data, data, SIZE);
    test_release_all();
}

static void test_data_crosses_in_many_bursts_each_way(void)
{
    check_bursts("--max-payload 515 --ack-offset 1");
    check_bursts("--listen 127.0.0.1:0");
}

static void test_a_small_buffer_gets_an_overflow(void)
{
    struct host *host = scene_start(NULL).a;
    const struct reply *cut = host_read(host, CDB(0xB8, SLOTS, 0, 0, 0, 24, 0, U24(4096)), 100);
    assert_good(cut);
    assert_int_equal(cut->length, 100);
    assert_int_equal(cut->residual, 100 - 1264);
    assert_int_equal(host_read(host, CDB(0x12, 0, 0, 0, 255), 10)->residual, 10 - 36);
}

static void test_descriptor_sense_is_turned_into_fixed_format(void)
{
    struct host *host =
        scene_start(&(struct rig_options){.simulator = "--quirk descriptor-sense"}).a;
    const struct reply *reply = host_run(host, MOVE(1023, 500));
    assert_bytes(reply->sense_data, reply->sense_length, 0x70, 0, 5, [7] = 10, [12] = 0x3B,
                 0x0E, [17] = 0);
    assert_data(host_read(host, CDB(0x03, 1, 0, 0, 252), 252), 0x72, [7] = 0);
}

static void test_the_remote_lun_is_used_on_the_link(void)
{
    struct scene scene =
        scene_start(&(struct rig_options){.simulator = "--lun 3", .library = "remote_lun = 3"});
    assert_good(host_run(scene.a, MOVE(1000, 500)));
    assert_int_equal(crossed(&scene, "command * lun=3 cdb=a5"), 1);
}

static void test_only_a_refused_move_may_be_sent_again(void)
{
    /* So that each refusal meets the move itself, and not a read before it. */
    struct scene scene = scene_start(&(struct rig_options){.library = "verify_moves = no"});
    library_do(scene.library, "quirk failed-moves=1");
    assert_reply(host_run(scene.a, MOVE(1000, 500)), 0x041501);
    assert_int_equal(crossed(&scene, "command * cdb=a5"), 1);

    /* The gateway leaves the next try to the host. A probe may spend one of the refusals. */
    library_do(scene.library, "quirk busy=2");
    library_do(scene.library, "quirk task-set-full=1");
    long code = 0;
    size_t tries = 0;
    do {
        code = reply_code(host_run(scene.a, MOVE(1000, 500)));
    } while (++tries < 4 && (code == 0x08 || code == 0x28));
    assert_int_equal(code, 0);
    assert_in_range(tries, 3, 4);
    assert_int_equal(crossed(&scene, "command * cdb=a5"), 1 + tries);
    assert_int_equal(crossed(&scene, "moved"), 1);
}

static void test_a_move_cut_off_by_the_link_fails_and_is_not_repeated(void)
{
    struct scene scene = scene_start(&(struct rig_options){.library = "link_patience = 0"});
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    library_do(scene.library, "reset");
    assert_reply(host_wait(move), 0x0B0800);
    library_do(scene.library, "robot release");
    wait_until_ready(scene.a);
    assert_string_equal(label_at(scene.a, 500), "ABC001L8");
    assert_int_equal(crossed(&scene, "command * cdb=a5"), 1);
}

static void test_a_move_past_its_time_limit_fails_and_is_aborted(void)
{
    struct scene scene = scene_start(&(struct rig_options){.library = "opcode_timeouts = A5:1s"});
    assert_reply(host_wait(begin_move(&scene, scene.a, 1000, 500)), 0x0B0801);
    library_wait_for(scene.library, "function * ABORT TASK", 1);
    wait_for_quiet(&scene);
    assert_attention(scene.a, attention_after_abort());
    library_do(scene.library, "robot release");
    assert_string_equal(label_at(scene.a, 500), "ABC001L8");
    assert_int_equal(crossed(&scene, "command * cdb=a5"), 1);
}

static void test_with_the_link_down_hosts_keep_their_device(void)
{
    struct scene scene = scene_start(NULL);
    const struct reply *identity = inquiry(scene.a);
    const struct reply *serial = vpd_page(scene.a, 0x80);
    process_stop(scene.library->process);
    process_wait_for(scene.rig->gateway, "link down");
    if (!test_is_hosted()) {
        assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062907);
    }
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x020412);
    assert_reply(host_run(scene.a, MOVE(1000, 500)), 0x020412);
    assert_reply(mode_page(scene.a, 0x1D), 0x020412);
    assert_same_reply(inquiry(scene.a), identity);

    process_stop(scene.rig->gateway);
    rig_start_gateway(scene.rig);
    struct host *host = rig_host(scene.rig, "a");
    assert_same_reply(inquiry(host), identity);
    assert_same_reply(vpd_page(host, 0x80), serial);

    library_restart(scene.library);
    wait_until_ready(host);
    assert_int_equal(crossed(&scene, "moved"), 0);
}

static void test_a_library_never_seen_is_a_changer_that_is_not_ready(void)
{
    struct rig *rig = rig_prepare(NULL);
    process_stop(rig->library->process);
    rig_start_gateway(rig);
    struct host *host = rig_host(rig, "a");
    assert_int_equal(field(inquiry(host), 0, 1), 0x08);
    assert_reply(host_run(host, TEST_UNIT_READY), 0x020412);
    assert_contains(json_text_at(rig_library_status(rig), "problems"), rig->library->port);
}

static void test_hosts_take_turns_when_exchange_ids_run_out(void)
{
    struct scene scene = scene_start(NULL);
    struct reply *replies[30];
    replies[0] = begin_move(&scene, scene.a, 1000, 500);
    for (size_t i = 1; i < ARRAY_LENGTH(replies); i++) {
        replies[i] = host_start(scene.a, CDB(0x2B, 0, 0, 1, U16(1001)), NULL, 0);
    }
    host_ping(scene.a);
    struct reply *latecomer = host_start(scene.b, MOVE(1001, 501), NULL, 0);
    host_ping(scene.b);
    assert_good(host_run(rig_host(scene.rig, "c"), TEST_UNIT_READY));
    library_do(scene.library, "robot release");
    assert_good(host_wait(latecomer));
    for (size_t i = 0; i < ARRAY_LENGTH(replies); i++) {
        assert_good(host_wait(replies[i]));
    }
    /* Most of the first host's commands were sent after the latecomer's. */
    const char *rest = strstr(library_journal(scene.library), "cdb=a500000103e9");
    size_t later = 0;
    while ((rest = strstr(rest + 1, "cdb=2b"))) {
        later++;
    }
    assert_in_range(later, 20, 29);
}

static void test_a_paused_link_delays_a_move_and_loses_nothing(void)
{
    struct scene scene = scene_start(NULL);
    struct reply *first = begin_move(&scene, scene.a, 1000, 500);
    library_do(scene.library, "pause");
    library_do(scene.library, "robot release");
    struct reply *second = host_start(scene.b, MOVE(1001, 501), NULL, 0);
    host_ping(scene.b);
    host_ping(scene.a);
    assert_int_equal(first->state, REPLY_PENDING);
    library_do(scene.library, "resume");
    assert_good(host_wait(first));
    assert_good(host_wait(second));
    assert_int_equal(crossed(&scene, "moved"), 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_every_changer_command_reaches_the_library),
        IN_BOTH_MODES(test_data_crosses_in_many_bursts_each_way),
        IN_BOTH_MODES(test_a_small_buffer_gets_an_overflow),
        IN_BOTH_MODES(test_descriptor_sense_is_turned_into_fixed_format),
        IN_BOTH_MODES(test_the_remote_lun_is_used_on_the_link),
        IN_BOTH_MODES(test_only_a_refused_move_may_be_sent_again),
        IN_BOTH_MODES(test_a_move_cut_off_by_the_link_fails_and_is_not_repeated),
        IN_BOTH_MODES(test_a_move_past_its_time_limit_fails_and_is_aborted),
        IN_BOTH_MODES(test_with_the_link_down_hosts_keep_their_device),
        IN_BOTH_MODES(test_a_library_never_seen_is_a_changer_that_is_not_ready),
        IN_BOTH_MODES(test_hosts_take_turns_when_exchange_ids_run_out),
        SYSTEM_TEST(test_a_paused_link_delays_a_move_and_loses_nothing),
    };
    return RUN_SYSTEM_TESTS(tests);
}
