/* The URL of an iSCSI changer. */
#include "backends/iscsi/url.h"
#include "tests/support/testing.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct target_url parse(const char *text)
{
    struct target_url url;
    struct error error;
    assert_true(target_url_parse(text, &url, &error));
    return url;
}

static void each_part_is_found(void **state)
{
    (void)state;
    struct target_url url = parse("iscsi://tape.example/iqn.2026-12.a%3Ab/1");
    assert_string_equal(url.portal.host, "tape.example");
    assert_int_equal(url.portal.port, 3260);
    assert_string_equal(url.target, "iqn.2026-12.a:b");
    assert_int_equal(url.lun, 1);
    assert_string_equal(url.ours.user, "");

    url = parse("iscsi://me:s@[fe80::1%eth0]:3261/t/255?header_digest=crc32c&target_user=it&"
                "target_password=a@b");
    assert_string_equal(url.portal.host, "fe80::1%eth0");
    assert_int_equal(url.portal.port, 3261);
    assert_string_equal(url.ours.secret, "s");
    assert_string_equal(url.theirs.user, "it");
    assert_string_equal(url.theirs.secret, "a@b");
    assert_int_equal(url.header_digest, DIGEST_ALWAYS);
}

static void no_part_of_a_secret_is_taken_for_the_host(void **state)
{
    (void)state;
    struct target_url url = parse("iscsi://u%P@ss/w%rd@host/t/0");
    assert_string_equal(url.ours.user, "u");
    assert_string_equal(url.ours.secret, "P@ss/w%rd");
    assert_string_equal(url.portal.host, "host");
}

static void the_environment_gives_what_the_url_does_not(void **state)
{
    (void)state;
    setenv("LIBISCSI_CHAP_USERNAME", "outer", 1);
    setenv("LIBISCSI_CHAP_PASSWORD", "kept", 1);
    assert_string_equal(parse("iscsi://host/t/0").ours.user, "outer");
    assert_string_equal(parse("iscsi://me@host/t/0").ours.user, "me");
    assert_string_equal(parse("iscsi://me@host/t/0").ours.secret, "kept");
    unsetenv("LIBISCSI_CHAP_USERNAME");
    unsetenv("LIBISCSI_CHAP_PASSWORD");
}

static void a_wrong_url_is_named_but_not_repeated(void **state)
{
    (void)state;
    char long_target[300];
    snprintf(long_target, sizeof long_target, "host/%0256d/0", 0);
    const char *const tails[][2] = {
        {"host", "TARGET/LUN"},
        {"host/t", "TARGET/LUN"},
        {"host//0", "TARGET/LUN"},
        {"host/t/256", "TARGET/LUN"},
        {"host/t/0/", "TARGET/LUN"},
        {"host:0/t/0", "TARGET/LUN"},
        {"/t/0", "TARGET/LUN"},
        {"ho%st/t/0", "TARGET/LUN"},
        {"host/t%3/0", "TARGET/LUN"},
        {"host/t%00/0", "TARGET/LUN"},
        {long_target, "255 bytes"},
        {"host/t/0?header_digest", "header_digest=crc32c"},
        {"host/t/0?header_digest=md5", "header_digest=crc32c"},
        {"host/t/0?iser=1", "takes only"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(tails); i++) {
        char text[400];
        snprintf(text, sizeof text, "iscsi://me%%hidden@%s", tails[i][0]);
        struct target_url url;
        struct error error;
        assert_false(target_url_parse(text, &url, &error));
        assert_non_null(strstr(error.text, tails[i][1]));
        assert_null(strstr(error.text, "hidden"));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_part_is_found),
        cmocka_unit_test(no_part_of_a_secret_is_taken_for_the_host),
        cmocka_unit_test(the_environment_gives_what_the_url_does_not),
        cmocka_unit_test(a_wrong_url_is_named_but_not_repeated),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
