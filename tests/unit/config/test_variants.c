/* The file as admins really save it: every form must give the same values as the clean one. */
#include "tests/unit/config/parsing.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

static const char clean[] = "[library main]\n"
                            "port = /dev/ttyUSB0\n"
                            "mode = passthrough\n"
                            "mode_locked = yes\n"
                            "enabled = no\n"
                            "[host backup]\n"
                            "initiator = iqn.1993-08.org.debian:01:ab, 2100001b32a9da4e\n"
                            "chap_user = Backup\n"
                            "chap_secret = Top-Secret-12\n";

static void assert_same_as_clean(const void *content, size_t length)
{
    struct config *config = parse_bytes(content, length);
    assert_int_equal(config->library_count, 1);
    assert_string_equal(config->libraries[0].name, "main");
    assert_string_equal(config->libraries[0].port, "/dev/ttyUSB0");
    assert_int_equal(config->libraries[0].mode, MODE_PASSTHROUGH);
    assert_true(config->libraries[0].mode_locked);
    assert_false(config->libraries[0].enabled);
    assert_int_equal(config->host_count, 1);
    const struct config_host *host = &config->hosts[0];
    assert_string_equal(host->name, "backup");
    assert_int_equal(host->initiators.count, 2);
    assert_string_equal(host->initiators.items[0].text, "iqn.1993-08.org.debian:01:ab");
    assert_string_equal(host->initiators.items[1].text, "2100001b32a9da4e");
    assert_string_equal(host->chap.user, "Backup");
    assert_string_equal(host->chap.secret, "Top-Secret-12");
    config_free(config);
}

/* The clean file with each `from` replaced by `to`. */
static struct buffer replaced(const char *from, const char *to)
{
    struct buffer text = {0};
    const char *rest = clean;
    assert_non_null(strstr(rest, from));
    for (const char *match; (match = strstr(rest, from)); rest = match + strlen(from)) {
        buffer_format(&text, "%.*s%s", (int)(match - rest), rest, to);
    }
    buffer_format(&text, "%s", rest);
    return text;
}

static void assert_harmless(const char *from, const char *to)
{
    struct buffer text = replaced(from, to);
    assert_same_as_clean(text.data, text.length);
    buffer_free(&text);
}

static void line_ends(void **state)
{
    (void)state;
    assert_same_as_clean(clean, strlen(clean));
    assert_same_as_clean(clean, strlen(clean) - 1);
    assert_harmless("\n", "\r\n");
    assert_harmless("\n", "\r");
    assert_harmless("\n", " \t\r\n\r\n");
    assert_refused("[library a]\r\n\r\nport = /a\r\nlun = x\r\n", 4, "lun");
}

/* ASCII text in units of `width` bytes. */
static void assert_wide_form(size_t width, bool big_endian, bool marked)
{
    struct buffer narrow = replaced("\n", "\r\n");
    struct buffer wide = {0};
    for (size_t i = marked ? 0 : 1; i <= narrow.length; i++) {
        uint32_t code = i == 0 ? 0xFEFF : narrow.data[i - 1];
        for (size_t byte = 0; byte < width; byte++) {
            *buffer_extend(&wide, 1) =
                (uint8_t)(code >> 8 * (big_endian ? width - 1 - byte : byte));
        }
    }
    assert_same_as_clean(wide.data, wide.length);
    assert_bytes_refused(wide.data, wide.length - 1, 10, "save the file as UTF-8");
    buffer_free(&narrow);
    buffer_free(&wide);
}

static void encodings(void **state)
{
    (void)state;
    assert_harmless("[library", "\xEF\xBB\xBF[library");
    assert_harmless("[host", "# B\xFCro, in Latin-1\n[host");
    for (int big_endian = 0; big_endian <= 1; big_endian++) {
        assert_wide_form(2, big_endian, true);
        assert_wide_form(2, big_endian, false);
        assert_wide_form(4, big_endian, true);
    }
    assert_refused("[library a]\nport = /dev/b\xFCro\n", 2, "'/dev/b\\xfcro' is not allowed");
    assert_bytes_refused(BYTES('#', '\n', '#', 0, '\n'), 2, "save the file as UTF-8");
}

static void letter_case(void **state)
{
    (void)state;
    assert_harmless("[library main]\nport", "[LIBRARY Main]\nPort");
    assert_harmless("mode = passthrough", "MODE = PassThrough");
    assert_harmless("passthrough", "PBM");
    assert_harmless("iqn.1993-08.org.debian:01:ab", "IQN.1993-08.Org.Debian:01:AB");
}

static void blanks_and_indents(void **state)
{
    (void)state;
    assert_harmless(" = ", "=");
    assert_harmless(" = ", ": ");
    assert_harmless(" ", "\t");
    assert_harmless("\n", "\n    ");
    assert_harmless("\n", "\n\t");
    assert_harmless("[host backup]", "[ host   backup ]");
}

static void quotes(void **state)
{
    (void)state;
    assert_harmless("/dev/ttyUSB0", "\"/dev/ttyUSB0\"");
    assert_harmless("passthrough", "'passthrough'");
    assert_harmless("Top-Secret-12", "\"Top-Secret-12\"");
    assert_harmless("[host backup]", "[host \"backup\"]");
    assert_harmless("iqn.1993-08.org.debian:01:ab, 2100001b32a9da4e",
                    "\"iqn.1993-08.org.debian:01:ab\", '2100001b32a9da4e'");
    assert_refused("[library a]\nport = \"/dev/ttyS0\n", 2, "port: '\"/dev/ttyS0' is not allowed");
}

static void comments(void **state)
{
    (void)state;
    assert_harmless("ttyUSB0", "ttyUSB0 # the robot's port");
    assert_harmless("passthrough", "passthrough\t; was \"hosted\"");
    assert_harmless("/dev/ttyUSB0", "\"/dev/ttyUSB0\"; \"old\"");
    assert_harmless("\n", " # on every line\n");
    assert_harmless("]", "] # a comment [in brackets]");
    assert_harmless("\n", "\n  ; lun = 7\n# [host ghost]\n");
    assert_harmless("Top-Secret-12", "'Top-Secret-12'  # changed in May");
}

static void switches(void **state)
{
    (void)state;
    static const char *const words[][2] = {{"true", "false"}, {"On", "OFF"}, {"1", "0"}};
    for (size_t i = 0; i < ARRAY_LENGTH(words); i++) {
        assert_harmless("yes", words[i][0]);
        assert_harmless("no", words[i][1]);
    }
}

static void wwpns(void **state)
{
    (void)state;
    assert_harmless("2100001b32a9da4e", "21:00:00:1B:32:A9:DA:4E");
    assert_harmless("2100001b32a9da4e", "21-00-00-1b-32-a9-da-4e");
    assert_harmless("2100001b32a9da4e", "0x2100001B32A9DA4E");
    assert_refused(MINIMAL "target = 21:00:00:1b:32:a9:da\n", 3, "16 hex digits");
    assert_refused(MINIMAL "target = 2:10:00:01:b3:2a:9d:a4e\n", 3, "16 hex digits");
}

static void long_lines(void **state)
{
    (void)state;
    char *text =
        alloc_format("# %09000d\n[library %063d]\nport = /a\ntarget = iqn.%0219d\n", 0, 0, 7);
    struct config *config = parse(text);
    assert_int_equal(strlen(config->libraries[0].name), 63);
    assert_int_equal(strlen(config->libraries[0].targets.items[0].text), 223);
    assert_int_equal(config->libraries[0].targets.items[0].text[222], '7');
    config_free(config);
    free(text);

    text = alloc_format(MINIMAL "target = iqn.%0220d\n", 0);
    assert_refused(text, 3, "at most 223 bytes");
    free(text);
    text = alloc_format(MINIMAL "lun = %04090d\nlun = %04091d\n", 0, 0);
    assert_refused(text, 4, "longer than 4096 bytes");
    free(text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(line_ends),   cmocka_unit_test(encodings),
        cmocka_unit_test(letter_case), cmocka_unit_test(blanks_and_indents),
        cmocka_unit_test(quotes),      cmocka_unit_test(comments),
        cmocka_unit_test(switches),    cmocka_unit_test(wwpns),
        cmocka_unit_test(long_lines),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
