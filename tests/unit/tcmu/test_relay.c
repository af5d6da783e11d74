/* The plug-in between a fake kernel's ring and a socket on which the test plays the daemon. */
#include "base/alloc.h"
#include "handlers/tcmu/channel.h"
#include "handlers/tcmu/device.h"
#include "handlers/tcmu/plugin/relay.h"
#include "scsi/sense.h"
#include "tests/support/testing.h"
#include "tests/unit/lio/fake_machine.h"
#include "tests/unit/tcmu/fake_kernel.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define MOVE BYTES(0xA5, 0, 0, 1, 3, 0xE8, 1, 0xF4, 0, 0, 0, 0)
#define INQUIRY BYTES(0x12, 0, 0, 0, 10, 0)
#define MODE_SELECT BYTES(0x15, 0x10, 0, 0, 6, 0)

static struct {
    struct sockaddr_un address;
    int listener;
    struct channel daemon;
    struct buffer heard;
    struct fake_kernel *kernel;
    struct relay *relay;
} bench;

static void start_daemon(void)
{
    bench.listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    assert_int_equal(bind(bench.listener, (struct sockaddr *)&bench.address, sizeof bench.address),
                     0);
    assert_int_equal(listen(bench.listener, 1), 0);
}

static void stop_daemon(void)
{
    channel_close(&bench.daemon);
    close(bench.listener);
    unlink(bench.address.sun_path);
}

static int set_up(void **state)
{
    assert_int_equal(fake_machine_start(state), 0);
    bench.address.sun_family = AF_UNIX;
    snprintf(bench.address.sun_path, sizeof bench.address.sun_path, "%s/socket", fake_root());
    bench.daemon = CHANNEL_CLOSED;
    start_daemon();
    bench.kernel = fake_kernel_new();
    struct ring ring;
    struct error error;
    assert_true(ring_attach(&ring, bench.kernel->memory, FAKE_MEMORY_SIZE, &error));
    bench.relay = relay_new(&ring, "device", bench.address.sun_path, fake_root());
    return 0;
}

static int tear_down(void **state)
{
    relay_free(bench.relay);
    stop_daemon();
    buffer_free(&bench.heard);
    free(bench.kernel);
    return fake_machine_end(state);
}

static bool note(void *context, const struct handler_message *message)
{
    struct buffer *out = context;
    if (message->type == HANDLER_ATTACH) {
        buffer_format(out, "attach %.*s;", (int)message->length, (const char *)message->data);
    } else if (message->type == HANDLER_TMF) {
        buffer_format(out, "%s;", scsi_tmf_name(message->function));
    } else if (message->type == HANDLER_SESSION) {
        buffer_format(out, "session %u %02x..%02x crowded=%d;", message->session.number,
                      message->session.isid[2], message->session.isid[5], message->session.crowded);
    } else if (message->type == HANDLER_ABORT) {
        buffer_format(out, "abort %u;", (unsigned)message->tag);
    } else {
        buffer_format(out, "%u: %02x..%02x in=%u out=%.*s;", (unsigned)message->tag,
                      message->cdb[0], message->cdb[10], message->data_in_size,
                      (int)message->length, (const char *)message->data);
    }
    return true;
}

/* Steps the relay, and returns what the daemon then hears. */
static const char *step(void)
{
    assert_true(relay_step(bench.relay));
    if (!channel_is_open(&bench.daemon)) {
        bench.daemon.descriptor = accept4(bench.listener, NULL, NULL, SOCK_NONBLOCK);
    }
    bench.heard.length = 0;
    buffer_format(&bench.heard, "%s", "");
    if (channel_is_open(&bench.daemon)) {
        channel_exchange(&bench.daemon, note, &bench.heard);
    }
    return (const char *)bench.heard.data;
}

static void say(struct handler_message message)
{
    channel_send(&bench.daemon, &message);
    assert_true(channel_exchange(&bench.daemon, note, &bench.heard));
}

static void complete(uint64_t tag, uint8_t status, const char *data)
{
    say((struct handler_message){HANDLER_COMPLETION, .tag = tag, .status = status, .data = data,
                                 .length = strlen(data)});
    step();
}

static struct fake_response expect(uint16_t id, uint8_t status, enum scsi_sense sense)
{
    struct fake_response response;
    assert_true(fake_collect(bench.kernel, &response));
    assert_int_equal(response.id, id);
    assert_int_equal(response.status, status);
    assert_int_equal(sense_parse(response.sense, sizeof response.sense), sense);
    return response;
}

static void expect_nothing(void)
{
    assert_false(fake_collect(bench.kernel, &(struct fake_response){0}));
}

static void test_commands_complete_in_any_order(void **state)
{
    (void)state;
    fake_command(bench.kernel, 7, MOVE, 0);
    fake_command(bench.kernel, 8, INQUIRY, 10);
    assert_string_equal(step(), "attach device;1: a5..00 in=0 out=;2: 12..00 in=10 out=;");
    expect_nothing();
    complete(2, 0x00, "abcdef");
    assert_int_equal(expect(8, 0x00, 0).read_length, 6);
    assert_memory_equal(fake_buffer(bench.kernel, 0), "abcd\xEE", 5);
    assert_memory_equal(fake_buffer(bench.kernel, 1), "ef\0\0\0\0\xEE", 7);
    expect_nothing();
    complete(1, 0x18, "");
    expect(7, 0x18, 0);
}

#define GROUP "/iscsi/iqn.t/tpgt_4169"

static void show_session(const char *acl, const char *line, const char *count)
{
    char *path = alloc_format(GROUP "/acls/%s/info", acl);
    char *info = alloc_format("InitiatorName: %s\nInitiatorAlias: \n%s  TSIH: 1\n", acl, line);
    fake_write(path, info, strlen(info));
    fake_write("/iscsi/iqn.t/fabric_statistics/iscsi_instance/sessions", count, strlen(count));
    free(info);
    free(path);
}

static void test_the_daemon_hears_of_a_session_before_its_first_command(void **state)
{
    (void)state;
    fake_write("/core/user_4169/device/enable", "1", 1);
    fake_write("/core/user_4169/other/enable", "1", 1);
    fake_link(GROUP "/lun/lun_1000/adtgw-made-target", "../../../../../core/user_4169/other");
    fake_link(GROUP "/lun/lun_1001/adtgw-made-target", "../../../../../core/user_4169/device");
    fake_link(GROUP "/acls/a/lun_0/adtgw", "../../../lun/lun_1000");
    fake_link(GROUP "/acls/b/lun_0/adtgw", "../../../lun/lun_1001");
    show_session("a", "LIO Session ID: 6   ISID: 0x00 02 3d 00 00 01", "1");
    show_session("b", "LIO Session ID: 7   ISID: 0x00 02 3d 00 00 0b", "2");
    fake_command(bench.kernel, 1, MOVE, 0);
    fake_command(bench.kernel, 2, MOVE, 0);
    assert_string_equal(step(), "attach device;session 7 3d..0b crowded=0;"
                                "1: a5..00 in=0 out=;2: a5..00 in=0 out=;");
    show_session("b", "LIO Session ID: 8   ISID: 0x00 02 3d 00 00 0c", "3");
    fake_command(bench.kernel, 3, MOVE, 0);
    assert_string_equal(step(), "session 8 3d..0c crowded=1;3: a5..00 in=0 out=;");

    stop_daemon();
    start_daemon();
    fake_command(bench.kernel, 4, MOVE, 0);
    assert_string_equal(step(), "attach device;session 8 3d..0c crowded=1;4: a5..00 in=0 out=;");
}

static void test_a_32_bit_program_is_refused_on_a_64_bit_kernel(void **state)
{
    (void)state;
    struct error error;
    assert_true(devices_check_word_size("aarch64", 8, &error));
    assert_true(devices_check_word_size("armv7l", 4, &error));
    assert_false(devices_check_word_size("x86_64", 4, &error));
    assert_false(devices_check_word_size("aarch64\\x0a", 4, &error));
    assert_non_null(strstr(error.text, "use frontend = builtin"));
}

static void test_a_long_move_does_not_stop_the_ring_from_wrapping(void **state)
{
    (void)state;
    fake_command(bench.kernel, 1, MOVE, 0);
    for (uint64_t tag = 2; tag < 1000; tag++) {
        fake_command(bench.kernel, 2, INQUIRY, 10);
        step();
        complete(tag, 0x00, "x");
        expect(2, 0x00, 0);
    }
    complete(1, 0x00, "");
    expect(1, 0x00, 0);
    assert_int_equal(bench.kernel->mailbox.cmd_tail, bench.kernel->mailbox.cmd_head);
}

static void test_direction_comes_from_the_opcode(void **state)
{
    (void)state;
    memcpy(fake_buffer(bench.kernel, 0), "para", sizeof "para");
    memcpy(fake_buffer(bench.kernel, 1), "ms", sizeof "ms");
    fake_command(bench.kernel, 1, MODE_SELECT, 6);
    fake_command(bench.kernel, 2, BYTES(0xC1, 0, 0, 0, 0, 0, 0, 0, 0, 0), 6);
    fake_command(bench.kernel, 3, CDB(0x9E, 0x10), 16, 6);
    fake_command(bench.kernel, 4, CDB(0x9F, 0x1F), 16, 6);
    assert_string_equal(step(), "attach device;1: 15..00 in=0 out=params;2: c1..00 in=6 out=params;"
                                "3: 9e..00 in=6 out=;4: 9f..00 in=0 out=params;");
}

static void test_what_does_not_fit_is_cut_or_refused(void **state)
{
    (void)state;
    fake_command(bench.kernel, 1, BYTES(0x7F, 0, 0, 0, 0, 0, 0, 24), 0);
    fake_command(bench.kernel, 2, MODE_SELECT, SCSI_DATA_OUT_LIMIT + 1);
    fake_command(bench.kernel, 4, CDB(0xC1), 10, SCSI_DATA_OUT_LIMIT + 1);
    fake_command(bench.kernel, 3, INQUIRY, 5);
    assert_string_equal(step(), "attach device;1: 12..00 in=5 out=;");
    expect(1, 0x02, 0x052000);
    expect(2, 0x02, 0x052400);
    expect(4, 0x02, 0x052400);
    const uint8_t sense[200] = {0x70, 0, 0x01, [7] = 192, [12] = 0x17, [95] = 0x95};
    say((struct handler_message){HANDLER_COMPLETION, .tag = 1, .status = 2, .sense = sense,
                                 .sense_length = sizeof sense, .data = "too long", .length = 8});
    step();
    struct fake_response response = expect(3, 0x02, 0x011700);
    assert_int_equal(response.sense[95], 0x95);
    assert_int_equal(response.read_length, 5);
    assert_memory_equal(fake_buffer(bench.kernel, 1), "l\0", 2);
}

static void test_open_commands_are_limited(void **state)
{
    (void)state;
    for (int id = 1; id <= RELAY_COMMAND_LIMIT + 1; id++) {
        fake_command(bench.kernel, (uint16_t)id, MOVE, 0);
    }
    step();
    expect(RELAY_COMMAND_LIMIT + 1, 0x28, 0);
    expect_nothing();
}

static void test_an_abort_completes_at_once_and_a_late_answer_finds_nothing(void **state)
{
    (void)state;
    fake_command(bench.kernel, 5, MOVE, 0);
    step();
    fake_function(bench.kernel, TCMU_TMR_ABORT_TASK, (const uint16_t[]){5}, 1);
    assert_string_equal(step(), "abort 1;");
    expect(5, 0x02, 0x0B0800);

    fake_command(bench.kernel, 5, MOVE, 0);
    step();
    complete(1, 0x00, "");
    expect_nothing();
}

static void test_a_reset_is_passed_on_with_or_without_commands(void **state)
{
    (void)state;
    fake_function(bench.kernel, TCMU_TMR_LUN_RESET, NULL, 0);
    assert_string_equal(step(), "attach device;LOGICAL UNIT RESET;");
    assert_int_equal(bench.kernel->mailbox.cmd_tail, bench.kernel->mailbox.cmd_head);

    fake_command(bench.kernel, 1, MOVE, 0);
    fake_command(bench.kernel, 2, MOVE, 0);
    step();
    fake_function(bench.kernel, TCMU_TMR_LUN_RESET, (const uint16_t[]){2, 9, 1}, 3);
    assert_string_equal(step(), "LOGICAL UNIT RESET;abort 2;abort 1;");
    expect(2, 0x02, 0x0B0800);
    expect(1, 0x02, 0x0B0800);
}

static void test_the_daemon_goes_and_comes_back(void **state)
{
    (void)state;
    fake_command(bench.kernel, 1, MOVE, 0);
    step();
    stop_daemon();
    fake_command(bench.kernel, 2, INQUIRY, 10);
    step();
    expect(1, 0x02, 0x0B0800);
    expect(2, 0x02, 0x020412);
    assert_memory_equal(fake_buffer(bench.kernel, 0), "\0\0\0\0", 4);

    start_daemon();
    fake_command(bench.kernel, 1, INQUIRY, 10);
    assert_string_equal(step(), "attach device;2: 12..00 in=10 out=;");
}

static void test_a_refusal_means_that_nothing_ran(void **state)
{
    (void)state;
    fake_command(bench.kernel, 1, MOVE, 0);
    step();
    say((struct handler_message){HANDLER_REFUSAL, .data = "no", .length = 2});
    stop_daemon();
    step();
    expect(1, 0x02, 0x020412);
}

static void test_nonsense_from_the_daemon_is_a_lost_daemon(void **state)
{
    (void)state;
    fake_command(bench.kernel, 1, MOVE, 0);
    step();
    say((struct handler_message){HANDLER_PROBE, .tag = 1});
    step();
    expect(1, 0x02, 0x0B0800);
}

static void test_a_damaged_ring_or_an_old_kernel_is_refused(void **state)
{
    (void)state;
    fake_command(bench.kernel, 1, INQUIRY, FAKE_MEMORY_SIZE);
    assert_false(relay_step(bench.relay));
    fake_command(bench.kernel, 1, INQUIRY, 0)->req.cdb_off = UINT64_MAX;
    assert_false(relay_step(bench.relay));
    fake_command(bench.kernel, 1, INQUIRY, 0)->hdr.len_op = TCMU_OP_CMD;
    assert_false(relay_step(bench.relay));

    bench.kernel->mailbox.flags = TCMU_MAILBOX_FLAG_CAP_OOOC | TCMU_MAILBOX_FLAG_CAP_READ_LEN;
    struct error error;
    assert_false(ring_attach(&(struct ring){0}, bench.kernel->memory, FAKE_MEMORY_SIZE, &error));
    assert_non_null(strstr(error.text, "use Linux 6.1 or later"));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(test_commands_complete_in_any_order),
        TEST(test_the_daemon_hears_of_a_session_before_its_first_command),
        TEST(test_a_32_bit_program_is_refused_on_a_64_bit_kernel),
        TEST(test_a_long_move_does_not_stop_the_ring_from_wrapping),
        TEST(test_direction_comes_from_the_opcode),
        TEST(test_what_does_not_fit_is_cut_or_refused),
        TEST(test_open_commands_are_limited),
        TEST(test_an_abort_completes_at_once_and_a_late_answer_finds_nothing),
        TEST(test_a_reset_is_passed_on_with_or_without_commands),
        TEST(test_the_daemon_goes_and_comes_back),
        TEST(test_a_refusal_means_that_nothing_ran),
        TEST(test_nonsense_from_the_daemon_is_a_lost_daemon),
        TEST(test_a_damaged_ring_or_an_old_kernel_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
