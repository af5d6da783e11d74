/* Each recalled fact can be confirmed, and contradicted, by what a tap hears. */
#include "adt/frame.h"
#include "base/text.h"
#include "gateway/trace/printer.h"
#include "tests/support/testing.h"

#include <stdio.h>
#include <string.h>

/* A script is words. "1:KKAA..." is a frame heard by device 1: its header bytes 0 and 1, and its
 * payload. "1=..." is bytes as they are, "1@C" a change of rate for that cause, and "." 2 s. */
static void add_word(struct buffer *capture, const char *word, uint64_t wall)
{
    uint8_t device = word[0] == '2';
    if (word[1] == '@') {
        enum capture_rate_cause cause = (enum capture_rate_cause)(word[2] - '0');
        capture_write_rate(capture, wall, (struct capture_rate){device, cause, 38400});
        return;
    }
    uint8_t bytes[128];
    size_t length = 0;
    assert_true(text_from_hex(word + 2, bytes, sizeof bytes, &length));
    struct buffer wire = {0};
    if (word[1] == '=') {
        buffer_append(&wire, bytes, length);
    } else {
        const struct adt_address address = {bytes[1] >> 7, bytes[1] >> 4 & 7, bytes[1] & 7};
        adt_frame_encode(&wire, &(struct adt_frame){.kind = bytes[0],
                                                    .address = address,
                                                    .payload = bytes + 2,
                                                    .length = length - 2});
    }
    capture_write_bytes(capture, wall, device ? ADT_RECEIVED : ADT_SENT, wire.data, wire.length);
    buffer_free(&wire);
}

static void check(const char *script, const char *verdict, const char *fact)
{
    struct buffer capture = {0};
    capture_write_header(&capture, CAPTURE_OF_TAP, "a and b");
    char words[512];
    assert_true(text_copy(words, sizeof words, script));
    uint64_t wall = 100 * SECOND;
    char *rest = words;
    for (const char *word; (word = strtok_r(rest, " ", &rest));) {
        wall += *word == '.' ? 2 * SECOND : MILLISECOND;
        if (*word != '.') {
            add_word(&capture, word, wall);
        }
    }
    struct printer *printer = printer_new((struct printer_options){0});
    struct buffer out = {0};
    struct error error;
    assert_true(printer_feed(printer, capture.data, capture.length, &out, &error));
    printer_sum_up(printer, &out);
    char line[128];
    snprintf(line, sizeof line, "\n# %s %s:", verdict ? verdict : "CONTRADICTED", fact);
    if (!strstr((const char *)out.data, line) != !verdict) {
        fail_msg("%s gave\n%s", script, out.data);
    }
    buffer_free(&out);
    buffer_free(&capture);
    printer_free(printer);
}

#define LOGIN "1:02000020008101000180"
#define CDB_TAIL "00000000000000000000"
#define COMMAND(address, cdb) "1:10" address "00000000" cdb CDB_TAIL "00000000"
#define SELECT(flags)                                                                              \
    COMMAND("11", "151000001000") " 1:13120000000000000010000000004e030008010800040001" flags "00"
#define STEADY "1:0511 2:0011 2:0591 1:0091 . "

static void each_fact_can_go_either_way(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"escapes", "1:21115b000000", "1:0511 1=5b211200047f7b0000007f7b5d"},
        {"header", "1:0511", "1=5b05110001ea5d"},
        {"header", "1:0511", "1:3511"},
        {"origin", "1:2011", "1:2091"},
        {"Port Login", LOGIN, "1:02000020008101000003"},
        {"rate", "1@1 1:0511", "1:0511 1@1 1=fe 1@3"},
        {"first number", LOGIN " 1:0511", LOGIN " 1:0510"},
        {"numbers", "1:0517 1:0520", "1:0511 1:0521"},
        {"ACK", "2:0011 1:0511", STEADY "1:0512 2:0013 . . 1:0513"},
        {"ACK count", STEADY, STEADY "1:0512 1:0513 2:0013 . . 1:0514"},
        {"NAK", "1:011103", "1:011180"},
        {"Port Logout", "1:031100000000", "1:03110000"},
        {"link service 7h", "1:0701", "1:07110001"},
        {"commands", COMMAND("11", "120000002400"), COMMAND("11", "120000002400") "0000"},
        {"task management", "1:141100000121", "1:141100000021"},
        {"Response", "1:11110002000470000500", "1:11110002000570000500"},
        {"data", "1:1311000000000000000141", "1:1311000000000000000241"},
        {"VHF", "1:2011 2:211111200001", "1:2011 2:21111120"},
        {"AER", "1:229111200001", "1:2211000000"},
        {"NOTIFY", COMMAND("11", "9f1f00082801"), COMMAND("11", "9f1f00102801")},
        {"changer descriptor", SELECT("03"), SELECT("05")},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        check(cases[i][1], "confirmed", cases[i][0]);
        check(cases[i][2], "CONTRADICTED", cases[i][0]);
    }
}

static void what_the_tap_itself_missed_contradicts_nothing(void **state)
{
    (void)state;
    check("1:0511 1=5b0512fe 1:0513", NULL, "numbers");
    check("1:0511 1@3 1:0513", NULL, "numbers");
    check("1:0511 1:0512 1:0601 1:0511", NULL, "numbers");
    check(STEADY "1:0512 2=fe . . 1:0513", NULL, "ACK count");
    check(STEADY "1=fe 2:0012 . . 1:0513", NULL, "ACK");
    check("1:0511 . 1:0512 . . 1:0513", NULL, "ACK count");
    check("1:21115b000000 1=5b211200047f7b0000007f7b5d", NULL, "escapes");
    check(COMMAND("11", "000000000000") " 1:111500000000", NULL, "numbers");
}

static void a_line_with_no_frame_gets_advice(void **state)
{
    (void)state;
    check("", "No ADT frame was", "heard");
    check("1=fe00", "No ADT frame was", "heard");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fact_can_go_either_way),
        cmocka_unit_test(what_the_tap_itself_missed_contradicts_nothing),
        cmocka_unit_test(a_line_with_no_frame_gets_advice),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
