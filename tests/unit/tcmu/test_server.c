/* The daemon's end of the handler socket, between real sockets and a fake gateway. */
#include "handlers/tcmu/channel.h"
#include "handlers/tcmu/server.h"
#include "scsi/sense.h"
#include "tests/support/testing.h"
#include "tests/unit/tcmu/fake_gateway.h"

#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#define OPEN_ISCSI "open main iqn.2026-12.a.b:one iqn.2026-12.a.b:t protocol=5 local=0;"
#define SUBMIT_MOVE "submit a5 in=0 out=0;"

struct client {
    struct channel channel;
    struct buffer heard;
    uint64_t last_tag;
};

static struct {
    char folder[32];
    char path[64];
    uv_loop_t loop;
    struct gateway gateway;
    struct config *config;
    struct tcmu_server *server;
    struct client plug_in;
    struct client follower;
    struct buffer waits; /* how each has ended */
} bench;

static void configure(const char *file, uint64_t enabled)
{
    struct error error;
    struct config *config = config_parse("test.conf", file, strlen(file), &error);
    assert_non_null(config);
    tcmu_server_configure(bench.server, &(struct running_config){config, file, strlen(file)},
                          enabled);
    config_free(bench.config);
    bench.config = config;
}

static bool note(void *context, const struct handler_message *message)
{
    struct client *client = context;
    int length = (int)message->length;
    const char *data = message->data;
    client->last_tag = message->tag;
    if (message->type == HANDLER_COMPLETION) {
        buffer_format(&client->heard, "%u: %02x %06x %.*s;", (unsigned)message->tag,
                      message->status, sense_parse(message->sense, message->sense_length), length,
                      data);
    } else if (message->type == HANDLER_REPORT) {
        buffer_format(&client->heard, "report %d bay=%d %.*s;", message->answer, (int)message->bay,
                      length, data);
    } else if (message->type == HANDLER_CONFIG) {
        buffer_format(&client->heard, "config %u %.14s;", (unsigned)message->enabled, data);
    } else {
        buffer_format(&client->heard, "%s %.*s;",
                      message->type == HANDLER_PROBE ? "probe" : "refusal", length, data);
    }
    return true;
}

static void exchange(struct client *client)
{
    if (channel_is_open(&client->channel) && !channel_exchange(&client->channel, note, client)) {
        channel_close(&client->channel);
        buffer_format(&client->heard, "closed;");
    }
}

/* Unix sockets deliver at once, so a few turns leave nothing on its way. */
static void settle(void)
{
    for (int turn = 0; turn < 4; turn++) {
        exchange(&bench.plug_in);
        exchange(&bench.follower);
        uv_run(&bench.loop, UV_RUN_NOWAIT);
    }
}

static void expect(struct buffer *notes, const char *text)
{
    settle();
    buffer_format(notes, "%s", "");
    assert_string_equal(notes->data, text);
    notes->length = 0;
}

/* For what the server does on its own, each second. */
static void await(struct buffer *notes, const char *text)
{
    while (notes->length == 0) {
        uv_run(&bench.loop, UV_RUN_ONCE);
        settle();
    }
    assert_memory_equal(notes->data, text, strlen(text));
    notes->length = 0;
}

static void say(struct client *client, struct handler_message message)
{
    struct error error;
    assert_true(channel_is_open(&client->channel) ||
                channel_open(&client->channel, bench.path, &error));
    channel_send(&client->channel, &message);
    settle();
}

static void attach(const char *device)
{
    say(&bench.plug_in, (struct handler_message){HANDLER_ATTACH, HANDLER_VERSION, .data = device,
                                                 .length = strlen(device)});
}

static void send_move(uint64_t tag)
{
    say(&bench.plug_in, (struct handler_message){HANDLER_COMMAND, .tag = tag, .cdb = CDB(0xA5)});
}

static void answer_config(const char *failure)
{
    say(&bench.follower, (struct handler_message){HANDLER_APPLIED, .tag = bench.follower.last_tag,
                                                  .data = failure, .length = strlen(failure)});
}

static void follow(void)
{
    say(&bench.follower, (struct handler_message){HANDLER_FOLLOW, .version = HANDLER_VERSION});
    expect(&bench.follower.heard, "config 1 [library main];");
    answer_config("");
}

static void say_absent(uint64_t tag)
{
    say(&bench.follower,
        (struct handler_message){HANDLER_ABSENT, .tag = tag, .data = FAKE_ISCSI_DEVICE,
                                 .length = strlen(FAKE_ISCSI_DEVICE)});
}

static void note_wait(void *context, const char *failure)
{
    buffer_format(context, "%s;", failure ? failure : "done");
}

static int set_up(void **state)
{
    (void)state;
    memset(&bench, 0, sizeof bench);
    snprintf(bench.folder, sizeof bench.folder, "/tmp/adtgw-test-XXXXXX");
    assert_non_null(mkdtemp(bench.folder));
    snprintf(bench.path, sizeof bench.path, "%s/handler.sock", bench.folder);
    bench.plug_in.channel = bench.follower.channel = CHANNEL_CLOSED;
    uv_loop_init(&bench.loop);
    struct error error;
    bench.server = tcmu_server_start(&bench.loop, &bench.gateway, bench.path, &error);
    assert_non_null(bench.server);
    configure(FAKE_CONFIG, 1);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    tcmu_server_stop(bench.server);
    uv_run(&bench.loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&bench.loop), 0);
    assert_null(bench.gateway.newest);
    channel_close(&bench.plug_in.channel);
    channel_close(&bench.follower.channel);
    buffer_free(&bench.plug_in.heard);
    buffer_free(&bench.follower.heard);
    buffer_free(&bench.gateway.calls);
    buffer_free(&bench.waits);
    config_free(bench.config);
    return rmdir(bench.folder);
}

static void test_a_device_is_a_nexus_from_its_first_command(void **state)
{
    (void)state;
    attach(FAKE_LOOPBACK_DEVICE);
    expect(&bench.gateway.calls, "");
    send_move(1);
    say(&bench.plug_in, (struct handler_message){HANDLER_COMMAND, .tag = 2, .cdb = CDB(0xC1),
                                                 .data_in_size = 9, .data = "abc", .length = 3});
    expect(&bench.gateway.calls,
           "open main loopback loopback protocol=6 local=1;" SUBMIT_MOVE "submit c1 in=9 out=3;");
    fake_complete(
        bench.gateway.newest, 1,
        &(struct nexus_completion){.data_in = (const uint8_t *)"xy", .data_in_length = 2});
    fake_complete(bench.gateway.newest, 0, &(struct nexus_completion){.status = 0x18});
    expect(&bench.plug_in.heard, "2: 00 000000 xy;1: 18 000000 ;");
}

static void test_only_an_adt_library_gets_a_command_of_unknown_direction(void **state)
{
    (void)state;
    const char *ports[] = {"/dev/sg99", "iscsi://127.0.0.1/iqn.2026-12.a.b:library/1"};
    attach(FAKE_LOOPBACK_DEVICE);
    send_move(1);
    expect(&bench.gateway.calls, "open main loopback loopback protocol=6 local=1;" SUBMIT_MOVE);
    for (size_t i = 0; i < ARRAY_LENGTH(ports); i++) {
        char file[256];
        snprintf(file, sizeof file,
                 "[library main]\nport = %s\nfrontend = lio\ntarget = loopback\n", ports[i]);
        configure(file, 1);
        say(&bench.plug_in,
            (struct handler_message){HANDLER_COMMAND, .tag = 2, .cdb = CDB(0xC1), .data_in_size = 3,
                                     .data = "old", .length = 3});
        expect(&bench.plug_in.heard, "2: 02 052000 ;");
        say(&bench.plug_in,
            (struct handler_message){HANDLER_COMMAND, .tag = 3 + i, .cdb = CDB(0xC1)});
        expect(&bench.gateway.calls, "submit c1 in=0 out=0;");
    }
}

static void test_task_management(void **state)
{
    (void)state;
    attach(FAKE_ISCSI_DEVICE);
    send_move(1);
    send_move(2);
    expect(&bench.gateway.calls, OPEN_ISCSI SUBMIT_MOVE SUBMIT_MOVE);
    say(&bench.plug_in, (struct handler_message){HANDLER_ABORT, .tag = 1});
    say(&bench.plug_in, (struct handler_message){HANDLER_TMF, .function = TMF_LOGICAL_UNIT_RESET});
    say(&bench.plug_in, (struct handler_message){HANDLER_ABORT, .tag = 2});
    expect(&bench.gateway.calls, "ABORT TASK told=1;LOGICAL UNIT RESET told=1;");
    expect(&bench.plug_in.heard, "2: 02 0b0800 ;");
}

static void test_a_nexus_outlasts_the_plug_in_while_adtgw_lio_can_vouch_for_it(void **state)
{
    (void)state;
    follow();
    attach(FAKE_ISCSI_DEVICE);
    send_move(1);
    channel_close(&bench.plug_in.channel);
    expect(&bench.gateway.calls, OPEN_ISCSI SUBMIT_MOVE "ABORT TASK SET told=1;");
    await(&bench.follower.heard, "probe " FAKE_ISCSI_DEVICE);
    attach(FAKE_ISCSI_DEVICE);
    send_move(1);
    expect(&bench.gateway.calls, SUBMIT_MOVE);
    expect(&bench.plug_in.heard, "");

    channel_close(&bench.plug_in.channel);
    expect(&bench.gateway.calls, "ABORT TASK SET told=1;");
    channel_close(&bench.follower.channel);
    await(&bench.gateway.calls, "close;");
}

static void test_an_absent_host_loses_its_nexus_unless_it_has_spoken_since(void **state)
{
    (void)state;
    follow();
    attach(FAKE_ISCSI_DEVICE);
    send_move(1);
    await(&bench.follower.heard, "probe " FAKE_ISCSI_DEVICE);
    uint64_t overtaken = bench.follower.last_tag;
    send_move(2);
    say_absent(overtaken);
    expect(&bench.gateway.calls, OPEN_ISCSI SUBMIT_MOVE SUBMIT_MOVE);

    bench.follower.heard.length = 0;
    await(&bench.follower.heard, "probe " FAKE_ISCSI_DEVICE);
    say_absent(bench.follower.last_tag);
    expect(&bench.plug_in.heard, "1: 02 0b2907 ;2: 02 0b2907 ;");
    send_move(3);
    expect(&bench.gateway.calls, "close;" OPEN_ISCSI SUBMIT_MOVE);
}

/* What the gateway is asked when a command comes from that session. */
static void expect_of_session(uint32_t number, uint8_t isid, bool crowded, const char *calls)
{
    say(&bench.plug_in,
        (struct handler_message){HANDLER_SESSION, .session = {number, {[5] = isid}, crowded}});
    send_move(1);
    expect(&bench.gateway.calls, calls);
    fake_complete(bench.gateway.newest, 0, &(struct nexus_completion){0});
}

static void test_a_new_session_is_a_new_nexus_with_no_probe_between(void **state)
{
    (void)state;
    attach(FAKE_ISCSI_DEVICE);
    expect_of_session(1, 'a', false, OPEN_ISCSI SUBMIT_MOVE);
    expect_of_session(2, 'a', false, "close;" OPEN_ISCSI SUBMIT_MOVE);
    expect_of_session(3, 'b', false, "close;" OPEN_ISCSI SUBMIT_MOVE);

    /* A second path comes and goes, and comes again. */
    expect_of_session(4, 'c', true, SUBMIT_MOVE);
    expect_of_session(3, 'b', false, SUBMIT_MOVE);
    expect_of_session(5, 'c', true, "close;" OPEN_ISCSI SUBMIT_MOVE);
    expect_of_session(3, 'b', false, SUBMIT_MOVE);

    /* A restarted plug-in knows nothing of what was before. */
    follow();
    channel_close(&bench.plug_in.channel);
    attach(FAKE_ISCSI_DEVICE);
    expect_of_session(3, 'b', false, SUBMIT_MOVE);
    channel_close(&bench.plug_in.channel);
    attach(FAKE_ISCSI_DEVICE);
    expect_of_session(6, 'b', false, "close;" OPEN_ISCSI SUBMIT_MOVE);
}

static void test_the_plug_in_of_the_first_release_is_still_served(void **state)
{
    (void)state;
    say(&bench.plug_in, (struct handler_message){HANDLER_ATTACH, 1, .data = FAKE_ISCSI_DEVICE,
                                                 .length = strlen(FAKE_ISCSI_DEVICE)});
    send_move(1);
    expect(&bench.gateway.calls, OPEN_ISCSI SUBMIT_MOVE);
}

static void test_a_reload_ends_only_the_devices_that_it_removes(void **state)
{
    (void)state;
    attach(FAKE_ISCSI_DEVICE);
    send_move(1);
    configure(FAKE_CONFIG "[host two]\ninitiator = iqn.2026-12.a.b:two\n", 1);
    expect(&bench.gateway.calls, OPEN_ISCSI SUBMIT_MOVE);
    configure("[library main]\nport = /dev/ttyS0\n", 1);
    expect(&bench.gateway.calls, "close;");
    expect(&bench.plug_in.heard, "1: 02 0b2907 ;closed;");
    assert_null(tcmu_server_problem(bench.server));
}

static void test_strangers_are_told_why_and_nothing_is_run(void **state)
{
    (void)state;
    attach("adtgw-main-0000000000000000");
    await(&bench.plug_in.heard, "refusal the daemon's configuration has no such export");
    say(&bench.plug_in, (struct handler_message){HANDLER_ATTACH, .version = 3});
    await(&bench.plug_in.heard,
          "refusal the daemon speaks version 2 of the handler protocol, not 3");
    send_move(1);
    expect(&bench.plug_in.heard, "closed;");
    attach(FAKE_ISCSI_DEVICE);
    say(&bench.plug_in, (struct handler_message){HANDLER_FOLLOW, .version = HANDLER_VERSION});
    expect(&bench.plug_in.heard, "closed;");
    expect(&bench.gateway.calls, "");
}

static void test_a_reload_waits_for_adtgw_lio_if_it_is_there(void **state)
{
    (void)state;
    assert_non_null(strstr(tcmu_server_problem(bench.server), "systemctl start adtgw-lio"));
    tcmu_server_await_lio(bench.server, note_wait, &bench.waits);
    assert_int_equal(bench.waits.length, 0);
    expect(&bench.waits, "done;");

    follow();
    assert_null(tcmu_server_problem(bench.server));
    tcmu_server_set_enabled(bench.server, 0);
    tcmu_server_await_lio(bench.server, note_wait, &bench.waits);
    expect(&bench.follower.heard, "config 0 [library main];");
    expect(&bench.waits, "");
    answer_config("a\nclash");
    expect(&bench.waits, "a\\x0aclash;");
    assert_string_equal(tcmu_server_problem(bench.server), "a\\x0aclash");

    configure(FAKE_CONFIG, 1);
    tcmu_server_await_lio(bench.server, note_wait, &bench.waits);
    channel_close(&bench.follower.channel);
    await(&bench.waits, "`adtgw lio` stopped before it had finished");
}

static void expect_drives(const char *part)
{
    json_t *drives = tcmu_server_drives(bench.server, "main");
    char *text = json_dumps(drives, 0);
    assert_non_null(strstr(text, part));
    free(text);
    json_decref(drives);
}

static void test_the_robots_report_goes_out_and_the_drives_status_comes_back(void **state)
{
    (void)state;
    follow();
    bench.gateway.bridge.drives.bay = -1;
    configure("[library main]\nport = /dev/ttyS0\nfrontend = lio\ndrives = auto\n"
              "[host one]\ninitiator = iqn.2026-12.a.b:one\n",
              1);
    expect(&bench.follower.heard, "report 0 bay=-1 ;config 1 [library main];");
    expect_drives("has yet to report");
    uint8_t report[] = "bytes";
    bench.gateway.bridge.drives = (struct robot_drives){DRIVES_KNOWN, {report, 5, 0}, 500};
    tcmu_server_set_enabled(bench.server, 1);
    tcmu_server_set_enabled(bench.server, 1);
    expect(&bench.follower.heard, "report 2 bay=500 bytes;config 1 [library main];");

    const char word[] = "{\"library\": \"main\", \"drives\": [{\"lun\": 1}]}";
    say(&bench.follower,
        (struct handler_message){HANDLER_DRIVES, .data = word, .length = strlen(word)});
    expect_drives("[{\"lun\": 1}]");
    channel_close(&bench.follower.channel);
    say(&bench.follower, (struct handler_message){HANDLER_FOLLOW, .version = 1});
    expect(&bench.follower.heard, "config 1 [library main];");
    configure(FAKE_CONFIG, 1);
    expect_drives("[]");
}

static void test_a_peer_that_stops_reading_is_dropped(void **state)
{
    (void)state;
    attach(FAKE_ISCSI_DEVICE);
    for (uint64_t tag = 1; tag <= 6; tag++) {
        send_move(tag);
    }
    bench.gateway.calls.length = 0;
    uint8_t *data = calloc(1, SCSI_DATA_IN_LIMIT);
    for (int i = 0; i < 5; i++) {
        fake_complete(
            bench.gateway.newest, 0,
            &(struct nexus_completion){.data_in = data, .data_in_length = SCSI_DATA_IN_LIMIT});
    }
    free(data);
    expect(&bench.gateway.calls, "ABORT TASK SET told=1;");
}

static void test_only_an_abandoned_socket_is_replaced(void **state)
{
    (void)state;
    struct error error;
    assert_null(tcmu_server_start(&bench.loop, &bench.gateway, bench.path, &error));
    assert_non_null(strstr(error.text, "stop the other daemon"));
    follow();

    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s/abandoned", bench.folder);
    int abandoned = socket(AF_UNIX, SOCK_STREAM, 0);
    assert_int_equal(bind(abandoned, (struct sockaddr *)&address, sizeof address), 0);
    close(abandoned);
    struct tcmu_server *second =
        tcmu_server_start(&bench.loop, &bench.gateway, address.sun_path, &error);
    assert_non_null(second);
    tcmu_server_stop(second);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    signal(SIGPIPE, SIG_IGN);
    const struct CMUnitTest tests[] = {
        TEST(test_a_device_is_a_nexus_from_its_first_command),
        TEST(test_only_an_adt_library_gets_a_command_of_unknown_direction),
        TEST(test_task_management),
        TEST(test_a_nexus_outlasts_the_plug_in_while_adtgw_lio_can_vouch_for_it),
        TEST(test_an_absent_host_loses_its_nexus_unless_it_has_spoken_since),
        TEST(test_a_new_session_is_a_new_nexus_with_no_probe_between),
        TEST(test_the_plug_in_of_the_first_release_is_still_served),
        TEST(test_a_reload_ends_only_the_devices_that_it_removes),
        TEST(test_strangers_are_told_why_and_nothing_is_run),
        TEST(test_a_reload_waits_for_adtgw_lio_if_it_is_there),
        TEST(test_the_robots_report_goes_out_and_the_drives_status_comes_back),
        TEST(test_a_peer_that_stops_reading_is_dropped),
        TEST(test_only_an_abandoned_socket_is_replaced),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
