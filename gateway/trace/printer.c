#include "gateway/trace/printer.h"

#include "adt/frame.h"
#include "base/alloc.h"
#include "base/text.h"
#include "gateway/trace/describe.h"
#include "gateway/trace/facts.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    STRAY_SHOWN = 16,
    HEX_ROW = 32,
};

/* What an exchange's next Response may answer. */
struct open_requests {
    const char *command;
    const char *tmf;
    uint64_t since;
};

struct stream {
    struct adt_decoder decoder;
    struct ldi_detector ldi;
    uint8_t stray[STRAY_SHOWN];
    size_t stray_count;
    bool stray_is_ldi;
    bool escaped; /* within the frame in hand */
};

struct printer {
    struct printer_options options;
    struct capture_reader reader;
    struct stream streams[2];                             /* by direction */
    struct open_requests requests[2][ADT_EXCHANGE_COUNT]; /* by origin and id */
    char hosts[ADT_EXCHANGE_COUNT][ESCAPED_NAME_SIZE];
    struct requests commands;
    struct facts *facts; /* which only a tap's capture reports */
    char dialect[ESCAPED_NAME_SIZE];
    char date[sizeof "2026-12-31 +0000"];

    /* Of the record in hand. */
    struct buffer *out;
    uint64_t wall;
    enum adt_direction direction;
};

struct printer *printer_new(struct printer_options options)
{
    struct printer *printer = alloc_zeroed(1, sizeof *printer);
    printer->options = options;
    printer->facts = facts_new();
    return printer;
}

static void forget_streams(struct printer *printer)
{
    adt_decoder_free(&printer->streams[ADT_SENT].decoder);
    adt_decoder_free(&printer->streams[ADT_RECEIVED].decoder);
    memset(printer->requests, 0, sizeof printer->requests);
    memset(printer->hosts, 0, sizeof printer->hosts);
    memset(&printer->commands, 0, sizeof printer->commands);
}

void printer_free(struct printer *printer)
{
    forget_streams(printer);
    buffer_free(&printer->reader.input);
    facts_free(printer->facts);
    free(printer);
}

static void print_time(struct printer *printer)
{
    time_t seconds = (time_t)(printer->wall / SECOND);
    struct tm local = {0};
    localtime_r(&seconds, &local);
    char date[sizeof printer->date];
    if (strftime(date, sizeof date, "%F %z", &local) > 0 && strcmp(date, printer->date) != 0) {
        text_copy(printer->date, sizeof printer->date, date);
        buffer_format(printer->out, "# %s\n", date);
    }
    describe_time(printer->out, printer->wall);
    buffer_format(printer->out, " ");
}

static bool is_tap(const struct printer *printer)
{
    return printer->reader.source == CAPTURE_OF_TAP;
}

static void begin_line(struct printer *printer)
{
    static const char *const marks[2][2] = {{"->", "<-"}, {"1>", "2>"}};
    print_time(printer);
    buffer_format(printer->out, "%s ", marks[is_tap(printer)][printer->direction]);
}

/* `name` may be NULL. */
static void name_dialect(struct printer *printer, const char *name)
{
    if (name && strcmp(name, printer->dialect) != 0) {
        text_copy(printer->dialect, sizeof printer->dialect, name);
        buffer_format(printer->out, "# Dialect: %s\n", name);
    }
}

static void print_stray(struct printer *printer, struct stream *stream)
{
    if (stream->stray_count == 0) {
        return;
    }
    begin_line(printer);
    buffer_format(printer->out, "%zu bytes outside any frame%s:", stream->stray_count,
                  stream->stray_is_ldi ? " (IBM's LDI)" : "");
    describe_bytes(printer->out, stream->stray, MIN(stream->stray_count, STRAY_SHOWN));
    buffer_format(printer->out, "%s\n", stream->stray_count > STRAY_SHOWN ? " ..." : "");
    stream->stray_count = 0;
    stream->stray_is_ldi = false;
}

static void note_request(struct printer *printer, struct open_requests *open,
                         const struct adt_frame *frame)
{
    bool is_tmf = false;
    const char *name = describe_request_name(frame, &is_tmf);
    open->command = is_tmf ? open->command : name;
    open->tmf = is_tmf ? name : NULL;
    open->since = printer->wall;
}

static void print_response(struct printer *printer, struct open_requests *open,
                           const struct adt_frame *frame)
{
    describe_response(printer->out, frame, open->command, open->tmf);
    if (open->command || open->tmf) {
        describe_delay(printer->out, open->since, printer->wall);
    }
    *open = (struct open_requests){0};
}

static void print_hex(struct printer *printer, struct reader in)
{
    for (size_t offset = 0; printer->options.hex && offset < in.left; offset += HEX_ROW) {
        buffer_format(printer->out, "    %04zX:", offset);
        describe_bytes(printer->out, in.data + offset, MIN(in.left - offset, HEX_ROW));
        buffer_format(printer->out, "\n");
    }
}

static void print_frame(struct printer *printer, const struct adt_frame *frame)
{
    struct adt_address address = frame->address;
    bool routine = frame->kind == ADT_ACK || frame->kind == ADT_NOP;
    if (routine && printer->options.brief) {
        return;
    }
    bool ours = address.origin == ADT_ROLE_GATEWAY;
    struct open_requests *open = &printer->requests[address.origin][address.exchange];
    const char *drive = is_tap(printer) ? "D" : "G";
    name_dialect(printer, describe_dialect(frame));
    begin_line(printer);
    buffer_format(printer->out, "%s%u #%u ", ours ? drive : "L", address.exchange, address.number);
    if (frame->kind == ADT_RESPONSE) {
        print_response(printer, open, frame);
    } else {
        describe_frame(printer->out, frame);
    }
    if (frame->kind == ADT_REQUEST || frame->kind == ADT_TASK_MANAGEMENT) {
        note_request(printer, open, frame);
    } else if (frame->kind == ADT_PORT_LOGIN) {
        memset(printer->requests, 0, sizeof printer->requests);
    }
    if (frame->length != frame->declared_length) {
        buffer_format(printer->out, " (declares %u bytes, has %zu)", frame->declared_length,
                      frame->length);
    }
    const char *host = printer->hosts[address.exchange];
    if (ours && !routine && *host) {
        buffer_format(printer->out, " [%s]", host);
    }
    buffer_format(printer->out, "%s\n", frame->reserved_bit ? " (reserved bit set)" : "");
    print_hex(printer, adt_frame_reader(frame));
}

static void print_bytes(struct printer *printer, enum adt_direction direction, struct reader in)
{
    struct stream *stream = &printer->streams[direction];
    uint8_t device = direction == ADT_RECEIVED;
    printer->direction = direction;
    while (in.left > 0) {
        uint8_t byte = read_u8(&in);
        struct adt_frame frame;
        enum adt_decoded decoded = adt_decoder_feed(&stream->decoder, byte, &frame);
        if (decoded == ADT_DECODED_STRAY) {
            if (stream->stray_count < STRAY_SHOWN) {
                stream->stray[stream->stray_count] = byte;
            }
            stream->stray_count++;
            stream->stray_is_ldi |= ldi_detector_feed(&stream->ldi, byte);
            facts_note_stray(printer->facts, device, stream->stray_is_ldi, printer->wall);
            continue;
        }
        print_stray(printer, stream);
        if (decoded == ADT_DECODED_FRAME) {
            facts_note_frame(printer->facts, device, &frame, stream->escaped, printer->wall);
            print_frame(printer, &frame);
        } else if (decoded == ADT_DECODED_DAMAGED) {
            facts_note_damage(printer->facts, device, stream->escaped, printer->wall);
            begin_line(printer);
            buffer_format(printer->out, "a damaged frame: cut short, or with a bad checksum\n");
        }
        stream->escaped = byte != ADT_START && (stream->escaped || byte == ADT_ESCAPE);
    }
    print_stray(printer, stream);
}

static void print_header(struct printer *printer, const char *name)
{
    static const char *const legends[] = {
        [CAPTURE_OF_LINK] = "-> is to it and <- from it. G2 is the gateway's exchange 2, L2 the "
                            "library's",
        [CAPTURE_OF_TAP] = "1> is heard by the first device and 2> by the second. D2 is the "
                           "drive's exchange 2, L2 the library's",
        [CAPTURE_OF_COMMANDS] = "-> is to it and <- from it. R2 is the gateway's request 2",
    };
    buffer_format(printer->out, "# %s %s. %s.\n", is_tap(printer) ? "Tap on" : "Library", name,
                  legends[printer->reader.source]);
    if (printer->reader.version == 1) {
        /* Its writer spoke no other. */
        text_copy(printer->dialect, sizeof printer->dialect, adt_dialect_name(ADT_DIALECT_2003));
    }
}

static void print_rate(struct printer *printer, struct reader in)
{
    static const char *const causes[UINT8_MAX + 1] = {
        [RATE_AT_START] = "to begin with",
        [RATE_AFTER_LOGIN] = "as the Port Login agreed",
        [RATE_AFTER_LOGOUT] = "after the Port Logout",
        [RATE_AFTER_NOISE] = "to see whether that ends the noise",
        [RATE_OF_OTHER_DEVICE] = "as the other device does",
        [RATE_OUT_OF_REACH] = "which this device cannot do; use another adapter",
    };
    struct capture_rate rate = {.device = read_u8(&in) != 0};
    rate.cause = read_u8(&in);
    rate.baud = read_u32(&in);
    printer->direction = rate.device ? ADT_RECEIVED : ADT_SENT;
    facts_note_rate(printer->facts, rate, printer->wall);
    begin_line(printer);
    buffer_format(printer->out, "%s at %u baud, %s\n",
                  rate.cause == RATE_OUT_OF_REACH ? "the line goes on" : "listening", rate.baud,
                  causes[rate.cause] ? causes[rate.cause] : "for an unknown reason");
}

static void print_record(struct printer *printer, const struct capture_record *record)
{
    struct reader in = reader_of(record->content, record->length);
    char name[ESCAPED_NAME_SIZE];
    printer->wall = record->wall;
    switch (record->type) {
    case CAPTURE_HEADER:
        text_escape(name, sizeof name, in.data, in.left);
        print_header(printer, name);
        break;
    case CAPTURE_DIALECT:
        text_escape(name, sizeof name, in.data, in.left);
        name_dialect(printer, name);
        break;
    case CAPTURE_RATE:
        print_rate(printer, in);
        break;
    case CAPTURE_COMMAND:
    case CAPTURE_TMF:
    case CAPTURE_ANSWER:
        print_time(printer);
        in = requests_describe(&printer->commands, record, printer->out);
        buffer_format(printer->out, "\n");
        print_hex(printer, in);
        break;
    case CAPTURE_SENT:
    case CAPTURE_RECEIVED:
        print_bytes(printer, record->type == CAPTURE_SENT ? ADT_SENT : ADT_RECEIVED, in);
        break;
    case CAPTURE_HOST: {
        uint8_t exchange = read_u8(&in) % ADT_EXCHANGE_COUNT;
        text_escape(printer->hosts[exchange], ESCAPED_NAME_SIZE, in.data, in.left);
        break;
    }
    case CAPTURE_GAP:
        print_time(printer);
        buffer_format(printer->out, "%" PRIu64 " bytes are missing here: the reader was too slow\n",
                      read_u64(&in));
        forget_streams(printer);
        break;
    }
}

bool printer_feed(struct printer *printer, const uint8_t *bytes, size_t length, struct buffer *out,
                  struct error *error)
{
    buffer_append(&printer->reader.input, bytes, length);
    printer->out = out;
    struct capture_record record;
    enum capture_step step;
    while ((step = capture_read(&printer->reader, &record, error)) == CAPTURE_RECORD) {
        print_record(printer, &record);
    }
    return step != CAPTURE_INVALID;
}

void printer_sum_up(struct printer *printer, struct buffer *out)
{
    if (printer->reader.past_header && is_tap(printer)) {
        facts_report(printer->facts, out);
    }
}

bool printer_finish(const struct printer *printer, struct error *error)
{
    if (!printer->reader.past_header) {
        return error_set(error, "the capture is empty, or ends within its header");
    }
    return printer->reader.input.length == 0 ||
           error_set(error, "the capture ends within a record; all before it is shown");
}
