/* What `adtgw connect` tells a host, for a given config and status. */
#include "gateway/setup/recipe.h"

#include "tests/support/testing.h"

#include <string.h>

#define LIBRARY "[library main]\nport = /dev/sg3\nfrontend = lio\ndrives = auto\n"
#define HOST "[host b]\ninitiator = iqn.2026-01.a.b:b\n"
#define BY_PATH "/dev/tape/by-path/ip-192.0.2.1:3260-iscsi-iqn.2026-12.local.adtgw:main-lun-"

/* Drive 1 is the gateway's own bay, and drive 2 is unplugged. */
static const char status[] =
    "{\"libraries\": [{\"name\": \"main\", \"identity\": {\"serial\": \"ROBOT1\"}, \"drives\": ["
    "{\"index\": 0, \"lun\": 1, \"exported\": true, \"stable_name\": \"/dev/tape/by-id/a-nst\"},"
    "{\"index\": 2, \"lun\": 2, \"exported\": false, \"reason\": \"it is unplugged\"}]}]}";

static char text[8192];
static bool drive_is_missing;

static void cook(const char *file, void (*part)(const struct recipe *recipe, struct buffer *out))
{
    struct error error;
    struct config *config = config_parse("/test.conf", file, strlen(file), &error);
    assert_non_null(config);
    json_t *running = json_loads(status, 0, NULL);
    const struct recipe recipe = {.config = config,
                                  .host = config->hosts,
                                  .running = running,
                                  .address = "192.0.2.1",
                                  .secrets = true};
    struct buffer out = {0};
    part(&recipe, &out);
    snprintf(text, sizeof text, "%s", (const char *)out.data);
    drive_is_missing = recipe_missing_drive(&recipe);
    buffer_free(&out);
    json_decref(running);
    config_free(config);
}

static void assert_has(const char *words)
{
    if (!strstr(text, words)) {
        fail_msg("expected '%s' in:\n%s", words, text);
    }
}

static void each_drive_has_the_robots_index_and_its_lun(void **state)
{
    (void)state;
    cook(LIBRARY HOST, recipe_bacula_storage);
    assert_has("  Device = main-drive-0\n  Device = main-drive-2\n"
               "  Changer Device = \"" BY_PATH "0-changer\"\n");
    assert_has("Drive Index = 0\n  Media Type = main-tape\n  Archive Device = \"" BY_PATH
               "1-nst\"");
    assert_has("Drive Index = 2\n  Media Type = main-tape\n  Archive Device = \"" BY_PATH
               "2-nst\"");
    assert_true(drive_is_missing);
    cook(LIBRARY HOST, recipe_bacula_director);
    assert_has("Device = main\n  Media Type = main-tape\n  Maximum Concurrent Jobs = 2\n");
}

static void a_read_only_host_is_told_of_no_drive(void **state)
{
    (void)state;
    cook(LIBRARY HOST "access = read-only\n", recipe_bacula_storage);
    assert_null(strstr(text, "Device"));
    assert_false(drive_is_missing);
}

static void an_fc_host_gets_names_by_id(void **state)
{
    (void)state;
#define FC LIBRARY "target = 2100001b32a9da4e\n[host b]\ninitiator = 2100001b32a9da4f\n"
    cook(FC, recipe_open_iscsi);
    assert_has("Zone the host with port 2100001b32a9da4e");
    assert_null(strstr(text, "iscsiadm"));
    cook(FC, recipe_bacula_storage);
    assert_has("Changer Device = \"/dev/tape/by-id/scsi-ROBOT1\"");
    assert_has("Archive Device = \"/dev/tape/by-id/a-nst\"");
}

static void a_shared_target_gets_one_login_at_its_own_address(void **state)
{
    (void)state;
    cook(LIBRARY "[library other]\nport = /b\nfrontend = lio\nlun = 9\n"
                 "target = iqn.2026-12.local.adtgw:main\n"
                 "[lio]\nlisten = 127.0.0.1, [2001:db8::1]:3261\n" HOST,
         recipe_open_iscsi);
    assert_has("-p '[2001:db8::1]:3261' --login\n");
    assert_null(strstr(strstr(text, "# Library other"), "iscsiadm"));
    assert_has("ip-2001:db8::1:3261-iscsi-iqn.2026-12.local.adtgw:main-lun-9-changer status");
    assert_null(strstr(text, "Only the gateway itself"));
    cook("[library main]\nport = /a\n" HOST, recipe_open_iscsi);
    assert_has("Only the gateway itself can log in, until listen in [iscsi]");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_drive_has_the_robots_index_and_its_lun),
        cmocka_unit_test(a_read_only_host_is_told_of_no_drive),
        cmocka_unit_test(an_fc_host_gets_names_by_id),
        cmocka_unit_test(a_shared_target_gets_one_login_at_its_own_address),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
