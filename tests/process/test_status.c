/* What `adtgw status` shows, and what neither it, the log nor a trace may show. */
#include "tests/process/steps.h"

#include <ctype.h>
#include <string.h>

#define SECRET "Hunter-never-shown"

static const char *status_text(struct rig *rig)
{
    return process_run("adtgw status -c %s", rig->config_path);
}

static void test_text_shows_link_hosts_reservation_and_commands(void)
{
    struct rig *rig = rig_start(
        &(struct rig_options){.library = "max_baud = 38400\nmax_payload = 600\nack_offset = 2\n"
                                         "[host tape]\ninitiator = " RIG_INITIATOR "a"});
    struct host *host = rig_host(rig, "a");
    if (test_is_hosted()) {
        reserve_persistently(host, 7);
    } else {
        assert_good(settle(host));
        assert_good(host_run(host, RESERVE_6));
    }
    struct reply *move = start_held_move(rig->library, host);

    const char *text = status_text(rig);
    assert_contains(text, test_format("iSCSI        %s\n", rig->portal));
    assert_contains(text, test_format("Library main: %s, enabled\n", test_mode()));
    assert_contains(text, test_format("up on %s, 38400 baud, payload limit 600, ack offset 2\n",
                                      rig->library->port));
    assert_contains(text, "LUN 0 of " RIG_TARGET " (builtin)\n");
    assert_contains(text, test_format("tape (" RIG_INITIATOR "a,i,0x800000010000), read-write%s\n",
                                      test_is_hosted() ? "" : ", bridging id 1"));
    assert_contains(text,
                    test_format("%s, held by " RIG_INITIATOR "a",
                                test_is_hosted() ? "persistent, exclusive access" : "RESERVE"));
    assert_contains(text, "In flight    MOVE MEDIUM from " RIG_INITIATOR "a");
    assert_null(strstr(text, "PROBLEM"));

    library_do(rig->library, "robot release");
    assert_good(host_wait(move));
    text = status_text(rig);
    assert_contains(text, "In flight    none\n");
    assert_contains(text, "1 good, 0 failed");
    assert_contains(text, "1000 to 500 by tape");
}

static void assert_discreet(const char *text)
{
    assert_null(strcasestr(text, "hunter"));
    for (; *text; text++) {
        assert_true(isprint((unsigned char)*text) || *text == '\n');
    }
}

static void test_secrets_stay_out_and_names_stay_text(void)
{
    struct rig *rig = rig_prepare(&(struct rig_options){
        .gateway = "log_level = debug",
        .library = "[host tape]\ninitiator = " RIG_INITIATOR "a\nchap_user = ann\n"
                   "chap_secret = " SECRET "\nmutual_chap_user = gate\nmutual_chap_secret = " SECRET
                   "-too"});
    start_again(rig);
    struct process *trace = process_start("adtgw trace -c %s", rig->config_path);
    process_wait_for(trace, "tracing");

    struct host_options options = rig_host_options(rig, "a");
    options.chap_user = "ann\n\x1b[2J";
    options.chap_secret = SECRET "-not";
    assert_null(host_try_login(&options));
    struct host_options hostile = rig_host_options(rig, "b\nerror: forged \x1b[31m\xff");
    assert_null(host_try_login(&hostile));
    options.chap_user = "ann";
    options.chap_secret = SECRET;
    struct host *host = host_login(&options);
    /* The gateway sends commands too, so only the name shows that the host's has come. */
    WAIT_UNTIL(settle(host) && strstr(process_output(trace), "[tape"));

    assert_discreet(process_output(trace));
    assert_discreet(status_text(rig));
    assert_discreet(process_run("adtgw status --json -c %s", rig->config_path));
    assert_discreet(process_run("adtgw check -c %s", rig->config_path));
    assert_discreet(process_log(rig->gateway));
    assert_null(strstr(process_log(rig->gateway), "\nerror: forged"));
}

static void test_serial_numbers_and_paths_stay_text(void)
{
    struct rig *rig = rig_prepare(&(struct rig_options){
        .simulator = "--serial \"},%s\\", .library = "[library far]\nport = ./b\xC3\xBCro"});
    rig_start_gateway(rig);
    WAIT_UNTIL(strstr(status_text(rig), "serial \"},%s\\\n"));
    assert_string_equal(json_text_at(rig_library_status(rig), "identity.serial"), "\"},%s\\");
    assert_contains(json_text_at(rig_status(rig), "libraries.1.port"), "/b\\xc3\\xbcro");
    assert_discreet(status_text(rig));
    assert_discreet(process_log(rig->gateway));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_text_shows_link_hosts_reservation_and_commands),
        IN_BOTH_MODES(test_secrets_stay_out_and_names_stay_text),
        SYSTEM_TEST(test_serial_numbers_and_paths_stay_text),
    };
    return RUN_SYSTEM_TESTS(tests);
}
