/* A wrong file is refused with its line, its key and what is allowed. A doubtful one is warned of.
 */
#include "tests/unit/config/parsing.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

static void a_message_has_file_line_key_and_allowed_values(void **state)
{
    (void)state;
    assert_string_equal(assert_refused(MINIMAL "\nmode = hostde\n", 4, ""),
                        "/etc/test.conf:4: mode: 'hostde' is not allowed (did you mean hosted?); "
                        "use hosted (or hbm) or passthrough (or pbm)");
}

static void wrong_values(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"max_baud = 14400", "9600, 19200, 38400, 57600, 76800, 115200 or 153600"},
        {"max_payload = 269", "from 270 to 65535"},
        {"max_payload = 65536", "from 270 to 65535"},
        {"ack_offset = 4", "auto, 1, 2 or 3"},
        {"enabled = maybe", "yes (or true, on, 1) or no"},
        {"frontend = tgt", "builtin or lio"},
        {"lun = 256", "from 0 to 255"},
        {"lun = -1", "from 0 to 255"},
        {"lun = 1.0", "from 0 to 255"},
        {"lun =", "lun: the value is missing"},
        {"motion_timeout = 0", "from 1s to 24h"},
        {"motion_timeout = 25h", "from 1s to 24h"},
        {"motion_timeout = 500ms", "from 1s to 24h"},
        {"motion_timeout = 4294967297", "from 1s to 24h"},
        {"opcode_timeouts = A5:1m, 165:1m", "' 165:1m' is not allowed"},
        {"opcode_timeouts = A5:1m,a5:2m", "comes once"},
        {"opcode_timeouts = A5", "OPCODE:TIME"},
        {"target = tape", "an iSCSI name"},
        {"target = iqn.a/../b", "an iSCSI name"},
        {"target = iqn.a, IQN.A", "different names"},
        {"target = ,", "an iSCSI name"},
        {"target = iqn.1 iqn.2 iqn.3 iqn.4 iqn.5 iqn.6 iqn.7 iqn.8 iqn.9",
         "'iqn.9' is not allowed"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        char *text = alloc_format(MINIMAL "%s\n", cases[i][0]);
        assert_refused(text, 3, cases[i][1]);
        free(text);
    }
}

static void wrong_places_and_addresses(void **state)
{
    (void)state;
    assert_refused("[library a]\nport = COM1\n", 2, "such as /dev/ttyUSB0");
    assert_refused("[library a]\nport = tcp://host:0\n", 2, "tcp://HOST:PORT");
    assert_refused("[library a]\nport = tcp://host/path\n", 2, "tcp://HOST:PORT");
    assert_refused("[gateway]\nstate_dir = ~/state\n", 2, "starts with / or ./");
    assert_refused("[gateway]\nhttp_listen = 9260\n", 2, "such as 127.0.0.1:9260");
    assert_refused("[iscsi]\nlisten = example.com:3260\n", 2, "numeric addresses");
    assert_refused("[iscsi]\nlisten = 127.0.0.1:65536\n", 2, "numeric addresses");
    char *text = alloc_format("[gateway]\ncontrol_socket = /%0107d\n", 0);
    assert_refused(text, 2, "at most 107 bytes");
    free(text);
    text = alloc_format(MINIMAL "[gateway]\ncontrol_socket = /%0100d/c\n", 0);
    assert_refused(text, 3, "handler_socket: ");
    free(text);
}

static void unknown_and_repeated_keys(void **state)
{
    (void)state;
    assert_refused(MINIMAL "mdoe = hosted\n", 3,
                   "mdoe: unknown key in [library NAME]; did you mean mode?");
    assert_refused(MINIMAL "baud = 9600\n", 3, "did you mean max_baud?");
    assert_refused(MINIMAL "inventory-cache = on\n", 3, "did you mean inventory_cache?");
    assert_refused(MINIMAL "colour = blue\n", 3, "its keys are port, port_initiator, ");
    assert_refused(MINIMAL "state_dir = /a\n", 3, "belongs in [gateway], not in [library NAME]");
    assert_refused(MINIMAL "  PORT = /b\n", 3,
                   "port: this key is repeated; keep either this line or line 2");
    assert_refused("\nport = /a\n", 2, "port: put a header such as [library NAME] above");
    assert_refused(MINIMAL "  /dev/ttyS2\n", 3, "its value stays on the same line");
}

static void wrong_sections(void **state)
{
    (void)state;
    assert_refused(MINIMAL "[hosts a]\n", 3, "unknown section [hosts] (did you mean host?)");
    assert_refused(MINIMAL "[]\nlun = 1\n", 3, "unknown section []");
    assert_refused("[library]\nport = /a\n", 1, "needs a name");
    assert_refused("[library ../../etc]\nport = /a\n", 1, "needs a name");
    assert_refused("[library ..]\nport = /a\n", 1, "needs a name");
    assert_refused("[gateway main]\n", 1, "[gateway] takes no name");
    assert_refused("[library a\n", 1, "a line to itself");
    assert_refused("[library a] port = /a\n", 1, "a line to itself");
    assert_refused(MINIMAL "[library MAIN]\n", 3,
                   "[library main] is repeated; merge it with the one on line 1");
}

static void missing_parts(void **state)
{
    (void)state;
    assert_refused("[host h]\ninitiator = iqn.h\n", 1, "there are hosts but no library");
    assert_refused("\n[library a]\n", 2, "port: [library a] needs this key");
    /* Were it dropped, the gateway would admit every local peer. */
    assert_refused(MINIMAL "[host empty]\n", 3, "initiator: [host empty] needs this key");
    struct error error;
    assert_null(config_load("/nonexistent/adtgw.conf", &error));
    assert_string_equal(error.text,
                        "cannot read /nonexistent/adtgw.conf: No such file or directory");
}

static void conflicts(void **state)
{
    (void)state;
#define SECOND_LIBRARY MINIMAL "[library b]\nport = /b\ntarget = iqn.2026-12.local.adtgw:main\n"
    assert_refused(MINIMAL "[library b]\nport = /dev/ttyS1\n", 4,
                   "port: [library main] already uses");
    assert_refused("[library a]\nport = tcp://H\n[library b]\nport = tcp://h:4169\n", 4,
                   "already uses");
    assert_refused(SECOND_LIBRARY, 3, "lun: [library main] is already LUN 0");
    assert_refused(SECOND_LIBRARY "lun = 1\nfrontend = lio\n", 5, "on the other front end");
    config_free(parse(SECOND_LIBRARY "lun = 1\n"));
    assert_refused(MINIMAL "target = 2100001b32a9da4e\n", 3, "set frontend = lio");
    assert_refused(WITH_HOST "libraries = main, mian\n", 5,
                   "'mian' is not allowed (did you mean main?)");
    assert_refused(WITH_HOST "[host two]\ninitiator = IQN.2026-01.test:one\n", 6,
                   "already in [host one]");
    assert_refused(MINIMAL "[gateway]\nhandler_socket = /run/adtgw/control.sock\n", 4,
                   "differs from");
}

static void listeners_must_not_overlap(void **state)
{
    (void)state;
#define BOTH_FRONTENDS MINIMAL "[library b]\nport = /b\nfrontend = lio\n"
    assert_refused(MINIMAL "[gateway]\nhttp_listen = 0.0.0.0:3260\n", 4, "overlaps 127.0.0.1:3260");
    assert_refused(BOTH_FRONTENDS, 1, "0.0.0.0:3260 of [lio] overlaps 127.0.0.1:3260 of [iscsi]");
    config_free(parse(BOTH_FRONTENDS "[lio]\nlisten = 192.0.2.1\n"));
    config_free(parse(BOTH_FRONTENDS "target = loopback\n"));
    config_free(
        parse(MINIMAL "[iscsi]\nlisten = 127.0.0.1:0\n[gateway]\nhttp_listen = 127.0.0.1:0\n"));
}

static void assert_warned(const char *text, const char *words)
{
    struct config *config = parse(text);
    assert_int_equal(config->warning_count, 1);
    assert_non_null(strstr(config->warnings[0], words));
    config_free(config);
}

static void warnings(void **state)
{
    (void)state;
    assert_warned(MINIMAL "mode = pbm\ninventory_cache = yes\n",
                  ":4: inventory_cache: the cache is idle");
    assert_warned(MINIMAL "mode = pbm\nmax_payload = 514\n", ":4: max_payload: passthrough needs");
    assert_warned(MINIMAL "frontend = lio\n", ":1: target: no host may use");
    assert_warned(MINIMAL "[iscsi]\nlisten = 0.0.0.0\n",
                  ":4: listen: other machines will be refused");
    assert_warned(WITH_HOST "chap_user = a\nchap_secret = 11-letters.\n",
                  ":6: chap_secret: a secret of under 12");
    assert_warned(WITH_HOST "chap_user = a\nchap_secret = change-this-one\n",
                  "the sample's secret");
    assert_warned(WITH_HOST "chap_user = a\nchap_secret = seventeen-letters\n",
                  ":6: chap_secret: Windows takes only secrets of 12 to 16");
    assert_warned("", "no library is configured; run 'adtgw init");
}

static void names_that_break_targetcli_are_warned_of(void **state)
{
    (void)state;
#define LIO_HOST MINIMAL "frontend = lio\n[host h]\ninitiator = "
    assert_warned(LIO_HOST "iqn.2024-01.homelab:pbs\n",
                  ":5: initiator: iqn.2024-01.homelab:pbs works on LIO, but targetcli rejects it");
    assert_warned(LIO_HOST "iqn.1991-05.com.microsoft:backup_srv\n", "targetcli rejects");
    assert_warned(LIO_HOST "naa.60014051234567ab\n", "targetcli rejects");
    assert_warned(MINIMAL "frontend = lio\ntarget = iqn.tapes loopback\n", ":4: target: iqn.tapes");
    static const char *const good[] = {
        LIO_HOST "iqn.1993-08.org.debian:01:ab eui.0123456789abcdef naa.50014051234567ab\n"
                 "chap_user = a\nchap_secret = sixteen-letters.\n",
        MINIMAL "[host h]\ninitiator = iqn.2024-01.homelab:pbs\n",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(good); i++) {
        struct config *config = parse(good[i]);
        assert_int_equal(config->warning_count, 0);
        config_free(config);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_message_has_file_line_key_and_allowed_values),
        cmocka_unit_test(wrong_values),
        cmocka_unit_test(wrong_places_and_addresses),
        cmocka_unit_test(unknown_and_repeated_keys),
        cmocka_unit_test(wrong_sections),
        cmocka_unit_test(missing_parts),
        cmocka_unit_test(conflicts),
        cmocka_unit_test(listeners_must_not_overlap),
        cmocka_unit_test(warnings),
        cmocka_unit_test(names_that_break_targetcli_are_warned_of),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
