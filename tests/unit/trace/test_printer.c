/* The capture format, from literal bytes of each version, and the text made of it. */
#include "adt/frame.h"
#include "base/text.h"
#include "gateway/trace/describe.h"
#include "gateway/trace/printer.h"
#include "tests/support/testing.h"

#include <stdlib.h>
#include <string.h>

static const char version_1[] =
    "41445454524143450001046d61696e"
    /* Exchange 2 belongs to "h\n". */
    "0300064fa9c4f54000000302680a"
    /* MOVE MEDIUM, in two records. */
    "0100064fa9c4f5400000055b10a1001a"
    "0100064fa9c4f54001001c00000000a500000103e801f40000000000000000000000000700e95d"
    /* A type from a later version. */
    "6300064fa9c4f54002000100"
    /* An ACK, a bad checksum, and CHECK CONDITION in descriptor format. */
    "0200064fa9c4f549c5001d5b00a100005e5d5b00a10000005d5b11a100080002000472053b0e035d"
    /* LDI, and then a gap. */
    "0200064fa9c4f549c6000d020007abffff0000000101b303"
    "0400064fa9c4f549c700080000000000001000";

static size_t from_hex(const char *hex, uint8_t bytes[512])
{
    size_t length = 0;
    assert_true(text_from_hex(hex, bytes, 512, &length));
    return length;
}

static void version_1_is_read_however_it_is_cut(void **state)
{
    (void)state;
    uint8_t bytes[512];
    size_t length = from_hex(version_1, bytes);
    setenv("TZ", "UTC", 1);
    for (size_t step = 1; step <= length; step += 7) {
        struct printer *printer = printer_new((struct printer_options){0});
        struct buffer out = {0};
        struct error error;
        for (size_t done = 0; done < length; done += step) {
            assert_true(
                printer_feed(printer, bytes + done, MIN(step, length - done), &out, &error));
        }
        assert_true(printer_finish(printer, &error));
        assert_string_equal(
            out.data, "# Library main. -> is to it and <- from it. G2 is the gateway's exchange 2, "
                      "L2 the library's.\n"
                      "# 2026-04-17 +0000\n"
                      "15:40:32.738305 -> G2 #1 Request MOVE MEDIUM 1000 to 500, CDB A5 00 00 01 "
                      "03 E8 01 F4 00 00 00 00, LUN 0, nexus 7 [h\\x0a]\n"
                      "15:40:32.740805 <- G2 #1 ACK\n"
                      "15:40:32.740805 <- a damaged frame: cut short, or with a bad checksum\n"
                      "15:40:32.740805 <- G2 #1 Response to MOVE MEDIUM: CHECK CONDITION, 05/3B/0E "
                      "illegal request: the source element is empty, after 2.5 ms [h\\x0a]\n"
                      "15:40:32.740806 <- 13 bytes outside any frame (IBM's LDI): 02 00 07 AB FF "
                      "FF 00 00 00 01 01 B3 03\n"
                      "15:40:32.740807 4096 bytes are missing here: the reader was too slow\n");
        buffer_free(&out);
        printer_free(printer);
    }
}

/* Checks that `written` is the given bytes, and what they are shown as, with their data. */
static void check_version_2(struct buffer *written, const char *hex, const char *text)
{
    uint8_t bytes[512];
    assert_int_equal(written->length, from_hex(hex, bytes));
    assert_memory_equal(written->data, bytes, written->length);
    setenv("TZ", "UTC", 1);
    struct printer *printer = printer_new((struct printer_options){.hex = true});
    struct buffer out = {0};
    struct error error;
    assert_true(printer_feed(printer, bytes, written->length, &out, &error));
    printer_sum_up(printer, &out);
    assert_string_equal(out.data, text);
    buffer_free(&out);
    buffer_free(written);
    printer_free(printer);
}

static void version_2_of_a_link_names_the_dialect(void **state)
{
    (void)state;
    struct buffer out = {0};
    capture_write_header(&out, CAPTURE_OF_LINK, "a");
    capture_write_dialect(&out, 1, "2003");
    capture_write_host(&out, 3, 2, "h");
    capture_write_bytes(&out, 0x0102, ADT_RECEIVED, BYTES(0x5B, 0x07, 0x81, 0, 0, 0x79, 0x5D));
    capture_write_gap(&out, 0x0104, 5);
    check_version_2(&out,
                    "414454545241434500020001"
                    "61"
                    "050000000000000001000432303033"
                    "03000000000000000300020268"
                    "02000000000000010200075b07810000795d"
                    "04000000000000010400080000000000000005",
                    "# Library a. -> is to it and <- from it. G2 is the gateway's exchange 2, L2 "
                    "the library's.\n"
                    "# Dialect: 2003\n"
                    "# Dialect: ratified\n"
                    "# 1970-01-01 +0000\n"
                    "00:00:00.000258 <- G0 #1 Initiate Recovery ACK\n"
                    "00:00:00.000260 5 bytes are missing here: the reader was too slow\n");
}

static void version_2_of_a_tap_has_rates(void **state)
{
    (void)state;
    struct buffer out = {0};
    capture_write_header(&out, CAPTURE_OF_TAP, "a");
    capture_write_rate(&out, 1, (struct capture_rate){1, RATE_OUT_OF_REACH, 76800});
    check_version_2(&out,
                    "41445454524143450002010161"
                    "0600000000000000010006010500012c00",
                    "# Tap on a. 1> is heard by the first device and 2> by the second. D2 is the "
                    "drive's exchange 2, L2 the library's.\n"
                    "# 1970-01-01 +0000\n"
                    "00:00:00.000001 2> the line goes on at 76800 baud, which this device cannot "
                    "do; use another adapter\n"
                    "# No ADT frame was heard: the line was silent; check the wires, and restart "
                    "the drive.\n");
}

static void version_2_of_commands_has_their_answers(void **state)
{
    (void)state;
    struct buffer out = {0};
    capture_write_header(&out, CAPTURE_OF_COMMANDS, "a");
    const struct backend_command select = {.nexus = 3,
                                           .cdb = {0x15, 0x10, 0, 0, 2},
                                           .data_out = (const uint8_t *)"AB",
                                           .data_out_length = 2,
                                           .host = "h"};
    capture_write_command(&out, 0, 1, &select);
    capture_write_tmf(&out, 1000, 2, &(struct backend_function){.function = TMF_QUERY_TASK}, 1);
    capture_write_answer(&out, 1500, 2, &(struct backend_result){.response = TMF_REJECTED});
    capture_write_answer(&out, 2000, 1,
                         &(struct backend_result){.status = STATUS_CHECK_CONDITION,
                                                  .sense = (const uint8_t *)"\x72\x05\x3B\x0E",
                                                  .sense_length = 4,
                                                  .data_in = (const uint8_t *)"C",
                                                  .data_in_length = 1,
                                                  .data_in_overflow = 7});
    capture_write_answer(&out, 2000, 0, &(struct backend_result){.outcome = BACKEND_LOST});
    check_version_2(&out,
                    "41445454524143450002020161"
                    "070000000000000000001e01031510000002000000000000000000000000000000000000020168"
                    "4142"
                    "0800000000000003e800050200050100"
                    "0900000000000005dc000d02000003000000000000000000"
                    "0900000000000007d000120100020000000001000000070472053b0e43"
                    "0900000000000007d0000d00030000000000000000000000",
                    "# Library a. -> is to it and <- from it. R2 is the gateway's request 2.\n"
                    "# 1970-01-01 +0000\n"
                    "00:00:00.000000 -> R1 MODE SELECT(6), CDB 15 10 00 00 02 00, with 2 bytes, "
                    "nexus 3 [h]\n"
                    "    0000: 41 42\n"
                    "00:00:00.001000 -> R2 QUERY TASK of R1, nexus 0\n"
                    "00:00:00.001500 <- R2 Answer to QUERY TASK: function rejected, after 0.5 ms\n"
                    "00:00:00.002000 <- R1 Answer to MODE SELECT(6): CHECK CONDITION, 05/3B/0E "
                    "illegal request: the source element is empty, 1 bytes, 7 bytes dropped, after "
                    "2.0 ms\n"
                    "    0000: 43\n"
                    "00:00:00.002000 <- R0 Answer to an earlier request: lost with the library\n");
}

static void check_refused(const char *hex, const char *reason)
{
    uint8_t bytes[512];
    struct printer *printer = printer_new((struct printer_options){0});
    struct buffer out = {0};
    struct error error;
    assert_false(printer_feed(printer, bytes, from_hex(hex, bytes), &out, &error) &&
                 printer_finish(printer, &error));
    assert_non_null(strstr(error.text, reason));
    buffer_free(&out);
    printer_free(printer);
}

static void a_bad_capture_is_refused_with_its_cause(void **state)
{
    (void)state;
    check_refused("", "empty");
    check_refused("5b02", "not a capture");
    check_refused("4144545452414345000300", "version 3");
    check_refused("414454545241434500020300", "damaged");
    check_refused("41445454524143450001000100", "ends within a record");
}

static void every_iu_is_put_in_words(void **state)
{
    (void)state;
    const struct {
        enum adt_kind kind;
        const char *payload;
        const char *text;
    } cases[] = {
        {ADT_NAK, "47", "NAK 47h payload limit exceeded"},
        {ADT_NAK, "", "NAK (malformed, 0 bytes)"},
        {ADT_PORT_LOGIN, "0020008101000060",
         "Port Login offer: 9600 baud, payload limit 256, ack offset 1, AOE"},
        {ADT_BRIDGING_LOGIN, "000501000369716e", "Bridging Login nexus 5, ACCEPT 0, iqn"},
        {ADT_BRIDGING_LOGIN, "80050100021b5b", "Bridging Login nexus 5, ACCEPT 1, 1b5b"},
        {ADT_BRIDGING_LOGOUT, "8005", "Bridging Logout nexus 5, ACCEPT 1"},
        {ADT_REQUEST, "0001080000000000000000000000000000000000000000000200",
         "Request LOGICAL UNIT RESET, LUN 1, nexus 2"},
        {ADT_TRANSFER_READY, "0000000800000010", "Transfer Ready 16 bytes at offset 8"},
        {ADT_DATA, "000000080000000141", "Data 1 bytes at offset 8"},
        {ADT_DATA, "000000080000000241", "Data (malformed, 9 bytes)"},
        {ADT_VHF_DATA, "01200000", "VHF data 01 20 00 00"},
        {ADT_AER, "0200011d1f80", "AER, mode pages 1D 1F, VPD pages 80"},
        {ADT_REQUEST, "000101001b00000000000000000000000000000000000000",
         "Command LOAD UNLOAD, CDB 1B 00 00 00 00 00, LUN 1"},
        {ADT_TASK_MANAGEMENT, "000001b0", "Task Management ABORT TASK of exchange 3, LUN 0"},
        {ADT_RECOVERY_NAK, "03", "Initiate Recovery NAK 03"},
        {ADT_REQUEST, "000102", "Request, 3 bytes, of neither dialect: 00 01 02"},
        {0x7F, "00", "unknown frame type 7Fh, 1 bytes, of neither dialect: 00"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        uint8_t payload[512];
        struct buffer out = {0};
        describe_frame(&out, &(struct adt_frame){.kind = cases[i].kind,
                                                 .payload = payload,
                                                 .length = from_hex(cases[i].payload, payload)});
        assert_string_equal(out.data, cases[i].text);
        buffer_free(&out);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(version_1_is_read_however_it_is_cut),
        cmocka_unit_test(version_2_of_a_link_names_the_dialect),
        cmocka_unit_test(version_2_of_a_tap_has_rates),
        cmocka_unit_test(version_2_of_commands_has_their_answers),
        cmocka_unit_test(a_bad_capture_is_refused_with_its_cause),
        cmocka_unit_test(every_iu_is_put_in_words),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
