/* The capture format, from literal version 1 bytes, and the text made of it. */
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

static void version_1_is_what_we_write(void **state)
{
    (void)state;
    struct buffer out = {0};
    capture_write_header(&out, "a");
    capture_write_bytes(&out, 0x0102, ADT_RECEIVED, BYTES(0x5B));
    capture_write_host(&out, 3, 2, "h");
    capture_write_gap(&out, 4, 5);
    uint8_t bytes[512];
    assert_int_equal(out.length,
                     from_hex("41445454524143450001016102000000000000010200015b"
                              "0300000000000000030002026804000000000000000400080000000000000005",
                              bytes));
    assert_memory_equal(out.data, bytes, out.length);
    buffer_free(&out);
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
    check_refused("4144545452414345000200", "version 2");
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
        {0x7F, "00", "unknown frame type 7Fh, 1 bytes"},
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
        cmocka_unit_test(version_1_is_what_we_write),
        cmocka_unit_test(a_bad_capture_is_refused_with_its_cause),
        cmocka_unit_test(every_iu_is_put_in_words),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
