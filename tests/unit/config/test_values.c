/* What each key means, and what it defaults to. */
#include "tests/unit/config/parsing.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

static void only_the_port_is_required(void **state)
{
    (void)state;
    struct config *config = parse(MINIMAL);
    assert_string_equal(config->control_socket, "/run/adtgw/control.sock");
    assert_string_equal(config->handler_socket, "/run/adtgw/handler.sock");
    assert_string_equal(config->state_dir, "/var/lib/adtgw");
    assert_int_equal(config->http_listen.count, 0);
    assert_int_equal(config->log_level, LOG_LEVEL_INFO);
    assert_int_equal(config->iscsi_listen.count, 1);
    assert_address(&config->iscsi_listen.items[0], "127.0.0.1:3260");
    assert_address(&config->lio_listen.items[0], "0.0.0.0:3260");
    assert_int_equal(config->fc_fabric, FC_FABRIC_AUTO);
    assert_int_equal(config->host_count + config->warning_count, 0);

    const struct config_library *library = config_find_library(config, "main");
    assert_string_equal(library->port, "/dev/ttyS1");
    assert_int_equal(library->max_baud, 115200);
    assert_int_equal(library->max_payload + library->ack_offset, 0);
    assert_true(library->enabled);
    assert_int_equal(library->mode, MODE_HOSTED);
    assert_int_equal(library->frontend, FRONTEND_BUILTIN);
    assert_false(library->mode_locked || library->inventory_cache);
    assert_int_equal(library->targets.count, 1);
    assert_string_equal(library->targets.items[0].text, "iqn.2026-12.local.adtgw:main");
    assert_int_equal(library->lun + library->remote_lun, 0);
    assert_int_equal(library->timeouts.command, 120);
    assert_int_equal(library->timeouts.motion, 1800);
    assert_int_equal(library->timeouts.inventory, 3600);
    config_free(config);
}

static void every_gateway_key_is_read(void **state)
{
    (void)state;
    struct config *config =
        parse(MINIMAL "[gateway]\ncontrol_socket = /a/c\nhandler_socket = /b/h\n"
                      "state_dir = /my state\nhttp_listen = localhost\n"
                      "log_level = debug\n"
                      "[iscsi]\nlisten = 192.0.2.1, [::1]:3261\n"
                      "[lio]\nlisten = 192.0.2.2:1\nfc_fabric = qla2xxx\n");
    assert_string_equal(config->control_socket, "/a/c");
    assert_string_equal(config->handler_socket, "/b/h");
    assert_string_equal(config->state_dir, "/my state");
    assert_address(&config->http_listen.items[0], "127.0.0.1:9260");
    assert_int_equal(config->log_level, LOG_LEVEL_DEBUG);
    assert_int_equal(config->iscsi_listen.count, 2);
    assert_address(&config->iscsi_listen.items[0], "192.0.2.1:3260");
    assert_address(&config->iscsi_listen.items[1], "[::1]:3261");
    assert_address(&config->lio_listen.items[0], "192.0.2.2:1");
    assert_int_equal(config->fc_fabric, FC_FABRIC_QLA2XXX);
    config_free(config);
}

static void every_library_key_is_read(void **state)
{
    (void)state;
    struct config *config = parse(
        "[library b]\nport = TCP://Robot.Example\nmax_baud = 38400\nmax_payload = 1024\n"
        "ack_offset = 2\nenabled = no\nmode = pbm\nmode_locked = yes\nfrontend = lio\n"
        "target = iqn.2026-01.test:t, 2100001b32a9da4e loopback\nlun = 255\nremote_lun = 0x10\n"
        "inventory_cache = yes\ncommand_timeout = 45\nmotion_timeout = 25 min\n"
        "inventory_timeout = 24h\nopcode_timeouts = A5h: 45m, 0x07=2 hours, e7:90s\n");
    const struct config_library *library = &config->libraries[0];
    assert_string_equal(library->port, "tcp://robot.example:4169");
    assert_int_equal(library->max_baud, 38400);
    assert_int_equal(library->max_payload, 1024);
    assert_int_equal(library->ack_offset, 2);
    assert_false(library->enabled);
    assert_string_equal(config_mode_name(library->mode), "passthrough");
    assert_true(library->mode_locked && library->inventory_cache);
    assert_string_equal(config_frontend_name(library->frontend), "lio");
    assert_int_equal(library->targets.count, 3);
    assert_int_equal(library->targets.items[0].kind, NAME_ISCSI);
    assert_int_equal(library->targets.items[1].kind, NAME_WWPN);
    assert_int_equal(library->targets.items[2].kind, NAME_LOOPBACK);
    assert_int_equal(config_names_find(&library->targets, "2100001b32a9da4e"), 2);
    assert_int_equal(library->lun, 255);
    assert_int_equal(library->remote_lun, 16);
    const struct config_timeouts times = {45, 1500, 86400,
                                          .opcode = {[0xA5] = 2700, [0x07] = 7200, [0xE7] = 90}};
    assert_memory_equal(&library->timeouts, &times, sizeof times);
    config_free(config);
}

static void a_host_may_come_before_its_libraries(void **state)
{
    (void)state;
    struct config *config =
        parse("[host h]\ninitiator = eui.0123456789ABCDEF\nlibraries = B\naccess = read-only\n"
              "chap_user = Ann\nchap_secret = First-Secret\n"
              "mutual_chap_user = Gate\nmutual_chap_secret = Other-Secret\n"
              "[library a]\nport = /a\n[library b]\nport = /b\n");
    const struct config_host *host = config_find_host(config, "eui.0123456789abcdef");
    assert_int_equal(host->libraries, 2);
    assert_true(host->read_only);
    assert_string_equal(host->chap.user, "Ann");
    assert_string_equal(host->chap.secret, "First-Secret");
    assert_string_equal(host->mutual_chap.user, "Gate");
    assert_string_equal(host->mutual_chap.secret, "Other-Secret");
    config_free(config);
}

static void relative_paths_start_from_the_config_file(void **state)
{
    (void)state;
    struct config *config = parse("[gateway]\ncontrol_socket = ./run/c\nstate_dir = ../state\n"
                                  "[library my_robot]\nport = ./pty\n");
    assert_string_equal(config->control_socket, "/etc/run/c");
    assert_string_equal(config->handler_socket, "/etc/run/handler.sock");
    assert_string_equal(config->state_dir, "/etc/../state");
    assert_string_equal(config->libraries[0].port, "/etc/pty");
    assert_string_equal(config->libraries[0].targets.items[0].text,
                        "iqn.2026-12.local.adtgw:my-robot");
    config_free(config);
}

static void libraries_and_hosts_have_limits(void **state)
{
    (void)state;
    struct buffer text = {0};
    for (unsigned i = 0; i < CONFIG_LIBRARY_LIMIT; i++) {
        buffer_format(&text, "[library l%u]\nport = /p%u\n", i, i);
    }
    for (unsigned i = 0; i < CONFIG_HOST_LIMIT; i++) {
        buffer_format(&text, "[host h%u]\ninitiator = iqn.2026-01.test:%u\n", i, i);
    }
    struct config *config = parse((char *)text.data);
    assert_int_equal(config->hosts[CONFIG_HOST_LIMIT - 1].libraries, UINT64_MAX);
    config_free(config);

    unsigned next_line = 2 * (CONFIG_LIBRARY_LIMIT + CONFIG_HOST_LIMIT) + 1;
    char *more = alloc_format("%s[library more]\n", (char *)text.data);
    assert_refused(more, next_line, "at most 64 [library NAME] sections");
    free(more);
    buffer_format(&text, "[host more]\n");
    assert_refused((char *)text.data, next_line, "at most 1024 [host NAME] sections");
    buffer_free(&text);
}

static void without_hosts_only_local_peers_have_access(void **state)
{
    (void)state;
    struct config *config = parse(MINIMAL);
    assert_int_equal(config_access(config, config->libraries, "iqn.a", true), ACCESS_READ_WRITE);
    assert_int_equal(config_access(config, config->libraries, "iqn.a", false), ACCESS_NONE);
    config_free(config);
}

static void with_hosts_only_named_peers_have_access(void **state)
{
    (void)state;
    struct config *config =
        parse(MINIMAL "[library other]\nport = /b\nfrontend = lio\ntarget = loopback\n"
                      "[host w]\ninitiator = iqn.w\nlibraries = main\n"
                      "[host r]\ninitiator = iqn.r\naccess = read-only\n");
    const struct config_library *first = &config->libraries[0];
    const struct config_library *other = &config->libraries[1];
    assert_int_equal(config_access(config, first, "iqn.w", false), ACCESS_READ_WRITE);
    assert_int_equal(config_access(config, other, "iqn.w", true), ACCESS_NONE);
    assert_int_equal(config_access(config, other, "iqn.r", false), ACCESS_READ_ONLY);
    assert_int_equal(config_access(config, first, "iqn.stranger", true), ACCESS_NONE);
    assert_int_equal(config_access(config, other, "loopback", true), ACCESS_READ_WRITE);
    /* An iSCSI peer that calls itself "loopback" gains nothing by it. */
    assert_int_equal(config_access(config, first, "loopback", true), ACCESS_NONE);
    config_free(config);
}

static void the_loopback_fabric_obeys_a_host_that_names_it(void **state)
{
    (void)state;
    struct config *config =
        parse(MINIMAL "frontend = lio\ntarget = loopback\n"
                      "[host here]\ninitiator = loopback\naccess = read-only\n");
    assert_int_equal(config_access(config, config->libraries, "loopback", true), ACCESS_READ_ONLY);
    config_free(config);
}

static void showing_leaves_out_secrets(void **state)
{
    (void)state;
    struct config *config = parse(WITH_HOST "chap_user = ann\nchap_secret = not-for-your-eyes\n");
    struct buffer shown = {0};
    config_show(config, &shown);
    assert_string_equal(strstr((char *)shown.data, "[host"),
                        "[host one]\ninitiator = iqn.2026-01.test:one\nlibraries = main\n"
                        "access = read-write\nchap_user = ann\n# chap_secret is set\n");
    buffer_free(&shown);
    config_free(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_port_is_required),
        cmocka_unit_test(every_gateway_key_is_read),
        cmocka_unit_test(every_library_key_is_read),
        cmocka_unit_test(a_host_may_come_before_its_libraries),
        cmocka_unit_test(relative_paths_start_from_the_config_file),
        cmocka_unit_test(libraries_and_hosts_have_limits),
        cmocka_unit_test(without_hosts_only_local_peers_have_access),
        cmocka_unit_test(with_hosts_only_named_peers_have_access),
        cmocka_unit_test(the_loopback_fabric_obeys_a_host_that_names_it),
        cmocka_unit_test(showing_leaves_out_secrets),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
