#include "tests/unit/adt/script.h"

#include "base/buffer.h"
#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    BYTE_LIMIT = 2048,
    HEX_SIZE = 2 * BYTE_LIMIT + 1,
};

struct script script;
static struct buffer events_seen;
static char next_said;
static char next_heard;

/* ---- Events, as text ----------------------------------------------------------------------- */

static void note(const char *word)
{
    buffer_format(&events_seen, "%s%s", events_seen.length ? "; " : "", word);
}

static void note_bytes(const char *name, const uint8_t *bytes, size_t length)
{
    char hex[HEX_SIZE];
    text_to_hex(hex, sizeof hex, bytes, length);
    if (length > 32) {
        buffer_format(&events_seen, " %s=(%zu bytes)", name, length);
    } else if (length > 0) {
        buffer_format(&events_seen, " %s=%s", name, hex);
    }
}

static void note_number(const char *name, unsigned number)
{
    if (number) {
        buffer_format(&events_seen, " %s=%u", name, number);
    }
}

static void on_up(void *context)
{
    (void)context;
    next_said = next_heard = '1';
    note("up");
}

static void on_down(void *context, const char *reason)
{
    (void)context;
    assert_true(strlen(reason) > 0);
    note("down");
}

static void on_ready(void *context)
{
    (void)context;
    script.ready_count++;
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    static const char *const outcomes[] = {"answered", "aborted", "failed", "lost"};
    static const char *const responses[] = {"complete", "succeeded", "unsupported", "rejected",
                                            "no such unit"};
    (void)context;
    const char *name = tag;
    bool is_function = strncmp(name, "tmf", 3) == 0 && result->outcome == ADT_ANSWERED;
    note(name);
    buffer_format(&events_seen, " %s",
                  is_function ? responses[result->response] : outcomes[result->outcome]);
    note_number("status", result->status);
    note_bytes("sense", result->sense, result->sense_length);
    note_bytes("data", result->data_in, result->data_in_length);
    note_number("overflow", result->data_in_overflow);
    note_number("taken", result->data_out_taken);
    note_number("accepted", result->accepted);
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    (void)context;
    script.command = task;
    script.could_send = adt_can_send(script.port);
    note("command");
    note_bytes("opcode", command->cdb, 1);
    note_number("lun", command->lun);
    note_number("nexus", command->nexus_id);
    note_number("crn", command->crn);
    note_number("allocation", command->allocation_length);
}

static void on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    (void)context;
    assert_ptr_equal(task, script.command);
    note("out");
    note_bytes("data", data, length);
}

static void on_function(void *context, struct adt_task *task, const struct adt_tmf *function)
{
    (void)context;
    script.function = task;
    note(scsi_tmf_name(function->function));
    note_number("lun", function->lun);
    note_number("nexus", function->nexus_id);
    note_number("subject", function->subject && function->subject == script.command);
}

static void on_terminated(void *context, struct adt_task *task)
{
    (void)context;
    (void)task;
    note("terminated");
}

static bool on_bridging_login(void *context, const struct adt_bridging_login *login)
{
    (void)context;
    note("login");
    note_number("nexus", login->nexus_id);
    note_number("port", login->relative_port);
    note_bytes("identifier", login->identifier, login->identifier_length);
    note_bytes("name", login->name, login->name_length);
    return script.accept_bridging;
}

static bool on_bridging_logout(void *context, uint8_t nexus_id)
{
    (void)context;
    note("logout");
    note_number("nexus", nexus_id);
    return script.accept_bridging;
}

static void on_aer(void *context, const struct adt_aer *aer)
{
    (void)context;
    note(aer ? "aer" : "unreadable aer");
    if (aer) {
        note_bytes("mode", aer->mode.pages, aer->mode.count);
        note_bytes("log", aer->log.pages, aer->log.count);
        note_bytes("vpd", aer->vpd.pages, aer->vpd.count);
    }
}

void expect_events(const char *events)
{
    assert_string_equal(events_seen.length ? (const char *)events_seen.data : "", events);
    events_seen.length = 0;
}

/* ---- Frames, as text ----------------------------------------------------------------------- */

static size_t bytes_of(const char *text, uint8_t bytes[BYTE_LIMIT])
{
    char hex[HEX_SIZE] = "";
    size_t length = 0;
    for (; *text; text++) {
        if (*text != ' ') {
            hex[length++] = *text;
        }
    }
    assert_true(text_from_hex(hex, bytes, BYTE_LIMIT, &length));
    return length;
}

static void add_escaped(char **hex, unsigned byte, unsigned *checksum)
{
    bool special = byte == 0x5B || byte == 0x5D || byte == 0x7F;
    *hex += special ? sprintf(*hex, "7f%02x", byte ^ 0x80) : sprintf(*hex, "%02x", byte);
    *checksum ^= byte;
}

static const char *on_the_wire(const char *frame)
{
    static char hex[2 * HEX_SIZE];
    uint8_t bytes[BYTE_LIMIT];
    size_t payload = bytes_of(frame, bytes) - 2;
    unsigned checksum = 0xFF;
    char *end = stpcpy(hex, "5b");
    add_escaped(&end, bytes[0], &checksum);
    add_escaped(&end, bytes[1], &checksum);
    add_escaped(&end, (unsigned)payload >> 8, &checksum);
    add_escaped(&end, payload & 0xFF, &checksum);
    for (size_t i = 0; i < payload; i++) {
        add_escaped(&end, bytes[2 + i], &checksum);
    }
    add_escaped(&end, checksum, &checksum);
    stpcpy(end, "5d");
    return hex;
}

const char *padded(const char *hex, size_t count)
{
    static char text[HEX_SIZE];
    char *end = stpcpy(text, hex);
    memset(end, '0', 2 * count);
    end[2 * count] = '\0';
    return text;
}

void put_raw(const char *hex)
{
    uint8_t bytes[BYTE_LIMIT];
    size_t length = bytes_of(hex, bytes);
    adt_line_receive(script.port, bytes, length, script.now);
}

void put(const char *frame)
{
    put_raw(on_the_wire(frame));
}

static const char *next_output(void)
{
    static char hex[HEX_SIZE];
    struct adt_output output;
    if (!adt_line_transmit(script.port, &output, script.now)) {
        return "";
    }
    text_to_hex(hex, sizeof hex, output.bytes, output.length);
    return hex;
}

void get(const char *frame)
{
    assert_string_equal(next_output(), on_the_wire(frame));
}

void get_nothing(void)
{
    assert_string_equal(next_output(), "");
}

static void converse(const char *frame, char *number, void (*first)(const char *),
                     void (*second)(const char *))
{
    char text[HEX_SIZE];
    text_copy(text, sizeof text, frame);
    if (text[4] == 'x') {
        text[4] = *number;
        *number = (char)('0' + (*number - '0' + 1) % 8);
    }
    const char ack[] = {'0', '0', text[3], text[4], '\0'};
    first(text);
    second(ack);
}

void say(const char *frame)
{
    converse(frame, &next_said, put, get);
}

void hear(const char *frame)
{
    converse(frame, &next_heard, get, put);
}

/* ---- Time ---------------------------------------------------------------------------------- */

static const char *run_until(uint64_t end)
{
    for (unsigned ticks = 0;; ticks++) {
        const char *output = next_output();
        if (*output || script.now == end) {
            return output;
        }
        assert_true(ticks < 20); /* a port that waits has little to wake up for */
        script.now = MIN(end, MAX(script.now, adt_line_deadline(script.port)));
        adt_line_tick(script.port, script.now);
    }
}

void stay_quiet(uint64_t time)
{
    assert_string_equal(run_until(script.now + time), "");
}

uint64_t await(const char *frame)
{
    uint64_t start = script.now;
    assert_string_equal(run_until(start + 60 * SECOND), on_the_wire(frame));
    return script.now - start;
}

/* ---- The fixture --------------------------------------------------------------------------- */

void script_open(enum adt_role role, struct adt_parameters best, struct adt_line line)
{
    static const struct adt_events events = {
        on_up,       on_down,     on_ready,      on_done,           on_command,
        on_data_out, on_function, on_terminated, on_bridging_login, on_bridging_logout,
        on_aer,
    };
    script_end(NULL);
    script = (struct script){.port = adt_port_new(role, best), .now = SECOND};
    adt_port_set_events(script.port, &events, NULL);
    adt_line_open(script.port, &line, script.now);
}

void script_start(enum adt_role role, bool serial)
{
    bool gateway = role == ADT_ROLE_GATEWAY;
    script_open(role, (struct adt_parameters){0}, (struct adt_line){.serial = serial});
    hear(gateway ? "02 80" OFFER : "02 00" OFFER);
    say(gateway ? "02 80" ACCEPT : "02 00" ACCEPT);
    hear(gateway ? "02 80" ACCEPT : "02 00" ACCEPT);
    expect_events("up");
    stay_quiet(200 * MILLISECOND);
}

int script_end(void **state)
{
    (void)state;
    adt_port_free(script.port);
    script.port = NULL;
    buffer_free(&events_seen);
    return 0;
}

void *tag_of(const char *name)
{
    return (void *)name;
}

uint8_t send_test(const char *tag)
{
    return adt_send_command(script.port, &(struct adt_command){0}, NULL, tag_of(tag));
}
