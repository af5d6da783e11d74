#include "gateway/trace/facts.h"

#include "gateway/trace/describe.h"

#include <inttypes.h>

enum {
    LINE_WIDTH = 96
};

/* Each claims only what facts.c and payloads.c test. */
static const struct {
    const char *name;
    const char *claim;
} facts[FACT_COUNT] = {
    [FACT_ESCAPE] = {"escapes", "7Fh is followed by the byte XOR 80h"},
    [FACT_HEADER] = {"header", "a known type in byte 0, the size in 2-3, reserved bits clear"},
    [FACT_ORIGIN] = {"origin", "bit 7 of byte 1 is set in the drive's exchanges"},
    [FACT_LOGIN] = {"Port Login", "8 bytes, with an ack offset, a payload limit and baud / 100"},
    [FACT_RATE] = {"rate", "the agreed rate applies once both ends have accepted it"},
    [FACT_FIRST_NUMBER] = {"first number", "a Port Login has 0, and the next frame 1"},
    [FACT_NUMBERS] = {"numbers", "they count modulo 8 in each direction, over all exchanges"},
    [FACT_ACK_ADDRESS] = {"ACK", "it repeats byte 1 of its frame"},
    [FACT_ACK_EACH] = {"ACK count", "each frame gets one of its own"},
    [FACT_NAK] = {"NAK", "one byte, with a status that we know"},
    [FACT_LOGOUT] = {"Port Logout", "no payload, or 4 bytes"},
    [FACT_RECOVERY] = {"link service 7h", "it has no payload, so it is no Bridging Login"},
    [FACT_COMMAND] = {"commands", "type 0h, 24 bytes, with a task attribute in byte 2"},
    [FACT_TMF] = {"task management", "type 4h, 4 bytes, with a known function in byte 2"},
    [FACT_RESPONSE] = {"Response", "code, status, sense length, sense"},
    [FACT_DATA] = {"data", "Transfer Ready and Data start with an offset and a length"},
    [FACT_VHF] = {"VHF", "fast access type 0h is empty, and type 1h answers it with 4 bytes"},
    [FACT_AER] = {"AER", "only the drive sends one"},
    [FACT_NOTIFY] = {"NOTIFY", "byte 3 uses bits 0-3, and bytes 4-5 hold its attention"},
    [FACT_CHANGER] = {"changer descriptor", "byte 6 uses only bits 0 and 1"},
};

void tally_note(struct tally *tally, enum fact fact, bool holds, uint64_t wall)
{
    struct evidence *evidence = &tally->facts[fact];
    if (holds) {
        evidence->agreeing++;
    } else if (evidence->against++ == 0) {
        evidence->first_against = wall;
    }
}

static void print_unseen(const struct tally *tally, struct buffer *out)
{
    const char *separator = "# not seen:";
    size_t line = out->length;
    for (size_t i = 0; i < FACT_COUNT; i++) {
        if (tally->facts[i].agreeing + tally->facts[i].against > 0) {
            continue;
        }
        buffer_format(out, "%s", separator);
        if (out->length - line > LINE_WIDTH - sizeof "changer descriptor") {
            line = out->length;
            buffer_format(out, "\n#  ");
        }
        buffer_format(out, " %s", facts[i].name);
        separator = ",";
    }
    buffer_format(out, "%s", *separator == ',' ? "\n" : "");
}

void tally_print(const struct tally *tally, struct buffer *out)
{
    for (size_t i = 0; i < FACT_COUNT; i++) {
        const struct evidence *evidence = &tally->facts[i];
        if (evidence->against > 0) {
            buffer_format(out, "# CONTRADICTED %s: %s (%" PRIu64 " of %" PRIu64 ", first at ",
                          facts[i].name, facts[i].claim, evidence->against,
                          evidence->against + evidence->agreeing);
            describe_time(out, evidence->first_against);
            buffer_format(out, ")\n");
        }
    }
    for (size_t i = 0; i < FACT_COUNT; i++) {
        const struct evidence *evidence = &tally->facts[i];
        if (evidence->against == 0 && evidence->agreeing > 0) {
            buffer_format(out, "# confirmed %s: %s (%" PRIu64 ")\n", facts[i].name, facts[i].claim,
                          evidence->agreeing);
        }
    }
    print_unseen(tally, out);
}
