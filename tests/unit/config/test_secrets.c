/* A secret is read whole or refused, and is never repeated in a message. */
#include "tests/unit/config/parsing.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

#define WITH_USER WITH_HOST "chap_user = ann\n"

static void assert_secret(const char *written, const char *expected)
{
    char *text = alloc_format(WITH_USER "chap_secret = %s\n", written);
    struct config *config = parse(text);
    assert_string_equal(config->hosts[0].chap.secret, expected);
    config_free(config);
    free(text);
}

/* `lines` start at line 6, and hold "Hunter" wherever a secret is. */
static void assert_kept_quiet(const char *lines, unsigned line, const char *words)
{
    char *text = alloc_format(WITH_USER "%s\n", lines);
    assert_null(strcasestr(assert_refused(text, line, words), "hunter"));
    free(text);
}

static void comment_marks_inside_a_word_belong_to_it(void **state)
{
    (void)state;
    assert_secret("abc#def;ghi", "abc#def;ghi");
    assert_secret("ends-with;", "ends-with;");
    assert_secret("two words=x:y\\", "two words=x:y\\");
    assert_secret("it's", "it's");
}

static void quotes_keep_everything(void **state)
{
    (void)state;
    assert_secret("\"abc #def ;ghi\"", "abc #def ;ghi");
    assert_secret("' #padded ' # a comment", " #padded ");
    assert_secret("'say \"hi\" ; twice'", "say \"hi\" ; twice");
    assert_secret("\"in\"side\"", "in\"side");
}

static void a_plain_comment_is_dropped_with_a_warning(void **state)
{
    (void)state;
    struct config *config = parse(WITH_USER "chap_secret = twelve-bytes ; changed in May\n");
    assert_string_equal(config->hosts[0].chap.secret, "twelve-bytes");
    assert_int_equal(config->warning_count, 1);
    assert_non_null(strstr(config->warnings[0], ":6: chap_secret: what follows the # or ;"));
    config_free(config);
}

static void an_unclear_end_is_refused(void **state)
{
    (void)state;
    static const char *const lines[] = {
        "chap_secret = Hunter-Hunter #Hunter",
        "chap_secret = Hunter-Hunter ;",
        "chap_secret = Hunter ; Hunter",
        "chap_secret = #Hunter",
        "chap_secret = ;Hunter",
        "chap_secret = \"Hunter",
        "chap_secret = \"Hunter\"#Hunter\"",
        "mutual_chap_secret = Hunter\t#Hunter",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(lines); i++) {
        assert_kept_quiet(lines[i], 6, "put the whole secret in quotes");
    }
}

static void no_message_repeats_a_secret(void **state)
{
    (void)state;
    assert_kept_quiet("chap_secret = Hunter\xC3\xA9", 6, "printable ASCII");
    assert_kept_quiet("chap_secret Hunter", 6, "expected 'key = value'");
    assert_kept_quiet("chap_secret Hunter:2", 6, "expected 'key = value'");
    assert_kept_quiet("chap_secrte = Hunter", 6, "did you mean chap_secret?");
    assert_kept_quiet("chap_secret = Hunter\nchap_secret = Hunter", 7, "repeated");
    assert_kept_quiet("chap_secret =\nHunter", 7, "expected 'key = value'");
    assert_kept_quiet("chap_secret = start\nHunter==", 7, "expected 'key = value'");
    assert_kept_quiet("chap_secret = start\nHunter=", 7, "unknown key");
    assert_kept_quiet("access = read-only chap_secret = Hunter", 6, "access: the value is not");
    assert_kept_quiet("mutual_chap_user = gate Hunter", 6, "no space");
    assert_kept_quiet("[library b]\nchap_secret = Hunter", 7, "belongs in [host NAME]");
}

static void a_secret_has_up_to_255_bytes(void **state)
{
    (void)state;
    char *longest = alloc_format("%0255d", 1);
    assert_secret(longest, longest);
    char *line = alloc_format("chap_secret = Hunter%0250d", 1);
    assert_kept_quiet(line, 6, "1 to 255");
    free(longest);
    free(line);
}

static void an_empty_secret_never_turns_chap_off(void **state)
{
    (void)state;
    assert_kept_quiet("chap_secret =", 6, "chap_secret: the value is missing");
    assert_kept_quiet("chap_secret = \"\"", 6, "chap_secret: the value is missing");
    assert_kept_quiet("", 5, "chap_user: [host one] also needs chap_secret");
    assert_refused(WITH_HOST "chap_secret = x\n", 5,
                   "chap_secret: [host one] also needs chap_user");
}

static void mutual_chap_needs_its_own_secret(void **state)
{
    (void)state;
    assert_kept_quiet("chap_secret = Hunter\nmutual_chap_user = gate", 7,
                      "needs mutual_chap_secret");
    assert_kept_quiet("chap_secret = Hunter\nmutual_chap_user = gate\nmutual_chap_secret = Hunter",
                      8, "equals the chap_secret of [host one]");
    assert_kept_quiet("chap_secret = Hunter\n[host two]\ninitiator = iqn.two\nchap_user = bob\n"
                      "chap_secret = other\nmutual_chap_user = gate\nmutual_chap_secret = Hunter",
                      12, "equals the chap_secret of [host one]");
    assert_refused(WITH_HOST "mutual_chap_user = gate\nmutual_chap_secret = x\n", 6,
                   "also needs chap_user and chap_secret");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(comment_marks_inside_a_word_belong_to_it),
        cmocka_unit_test(quotes_keep_everything),
        cmocka_unit_test(a_plain_comment_is_dropped_with_a_warning),
        cmocka_unit_test(an_unclear_end_is_refused),
        cmocka_unit_test(no_message_repeats_a_secret),
        cmocka_unit_test(a_secret_has_up_to_255_bytes),
        cmocka_unit_test(an_empty_secret_never_turns_chap_off),
        cmocka_unit_test(mutual_chap_needs_its_own_secret),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
