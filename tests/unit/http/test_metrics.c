#include "gateway/http/routes.h"
#include "tests/support/testing.h"

#include <string.h>

static void assert_metrics_hold(const char *status_text, const char *expected)
{
    json_t *status = json_loads(status_text, 0, NULL);
    assert_non_null(status);
    struct buffer out = {0};
    metrics_write(&out, status);
    if (!strstr((const char *)out.data, expected)) {
        fail_msg("missing:\n%s\nfrom:\n%s", expected, (const char *)out.data);
    }
    buffer_free(&out);
    json_decref(status);
}

static void a_family_has_one_header_and_every_library(void **state)
{
    (void)state;
    assert_metrics_hold("{\"libraries\": [{\"name\": \"a\", \"link\": {\"up\": true}},"
                        "                 {\"name\": \"b\", \"link\": {\"up\": false}}]}",
                        "# TYPE adtgw_link_up gauge\n"
                        "adtgw_link_up{library=\"a\"} 1\n"
                        "adtgw_link_up{library=\"b\"} 0\n#");
}

static void counters_keep_every_digit(void **state)
{
    (void)state;
    assert_metrics_hold("{\"libraries\": [{\"name\": \"a\","
                        "  \"moves\": {\"good\": 5000000001, \"failed\": 2, \"unknown\": 3}}]}",
                        "# TYPE adtgw_moves_total counter\n"
                        "adtgw_moves_total{library=\"a\",result=\"good\"} 5000000001\n"
                        "adtgw_moves_total{library=\"a\",result=\"failed\"} 2\n"
                        "adtgw_moves_total{library=\"a\",result=\"unknown\"} 3\n#");
}

static void a_library_cannot_break_out_of_a_label(void **state)
{
    (void)state;
    assert_metrics_hold(
        "{\"libraries\": [{\"name\": \"a\", \"identity\": {\"vendor\": \"\\\"} 1\\\\\"}}]}",
        "vendor=\"\\\"} 1\\\\\",product=\"\"");
}

static void only_adt_has_a_rate_and_frames(void **state)
{
    (void)state;
    static const char status[] =
        "{\"libraries\": [{\"name\": \"a\", \"reservation\": null,"
        "  \"link\": {\"kind\": \"sg\", \"baud\": null,"
        "             \"counters\": {\"bad_frames\": null, \"logins\": 2}},"
        "  \"drives\": [{\"exported\": true}, {\"exported\": false}]}]}";
    assert_metrics_hold(status, "# TYPE adtgw_link_baud gauge\n#");
    assert_metrics_hold(status, "# TYPE adtgw_link_bad_frames_total counter\n#");
    assert_metrics_hold(status, "adtgw_link_logins_total{library=\"a\"} 2\n");
    assert_metrics_hold(status, "adtgw_reserved{library=\"a\"} 0\n");
    assert_metrics_hold(status, "adtgw_link_info{library=\"a\",kind=\"sg\",dialect=\"\"} 1\n");
    assert_metrics_hold(status, "adtgw_drive_exported{library=\"a\",position=\"0\"} 1\n"
                                "adtgw_drive_exported{library=\"a\",position=\"1\"} 0\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_family_has_one_header_and_every_library),
        cmocka_unit_test(only_adt_has_a_rate_and_frames),
        cmocka_unit_test(counters_keep_every_digit),
        cmocka_unit_test(a_library_cannot_break_out_of_a_label),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
