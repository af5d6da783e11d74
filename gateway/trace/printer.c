#include "gateway/trace/printer.h"

#include "adt/ldi.h"
#include "base/alloc.h"
#include "base/text.h"
#include "gateway/trace/describe.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    NAME_SIZE = 4 * UINT8_MAX + 1, /* with every byte escaped */
    STRAY_SHOWN = 16,
    HEX_ROW = 32,
};

/* What an exchange's next Response may answer. */
struct open_requests {
    const char *command;
    const char *function;
    uint64_t since;
};

struct stream {
    struct adt_decoder decoder;
    struct ldi_detector ldi;
    uint8_t stray[STRAY_SHOWN];
    size_t stray_count;
    bool stray_is_ldi;
};

struct printer {
    struct printer_options options;
    struct capture_reader reader;
    struct stream streams[2];                             /* by direction */
    struct open_requests requests[2][ADT_EXCHANGE_COUNT]; /* by origin and id */
    char hosts[ADT_EXCHANGE_COUNT][NAME_SIZE];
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
    return printer;
}

static void forget_streams(struct printer *printer)
{
    adt_decoder_free(&printer->streams[ADT_SENT].decoder);
    adt_decoder_free(&printer->streams[ADT_RECEIVED].decoder);
    memset(printer->requests, 0, sizeof printer->requests);
    memset(printer->hosts, 0, sizeof printer->hosts);
}

void printer_free(struct printer *printer)
{
    forget_streams(printer);
    buffer_free(&printer->reader.input);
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
    buffer_format(printer->out, "%02d:%02d:%02d.%06" PRIu64 " ", local.tm_hour, local.tm_min,
                  local.tm_sec, printer->wall % SECOND);
}

static void begin_line(struct printer *printer)
{
    print_time(printer);
    buffer_format(printer->out, "%s ", printer->direction == ADT_SENT ? "->" : "<-");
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
    bool is_function = false;
    const char *name = describe_request_name(frame, &is_function);
    open->command = is_function ? open->command : name;
    open->function = is_function ? name : NULL;
    open->since = printer->wall;
}

static void print_response(struct printer *printer, struct open_requests *open,
                           const struct adt_frame *frame)
{
    describe_response(printer->out, frame, open->command, open->function);
    if ((open->command || open->function) && printer->wall >= open->since) {
        buffer_format(printer->out, ", after %.1f ms",
                      (double)(printer->wall - open->since) / MILLISECOND);
    }
    *open = (struct open_requests){0};
}

static void print_hex(struct printer *printer, const struct adt_frame *frame)
{
    for (size_t offset = 0; offset < frame->length; offset += HEX_ROW) {
        buffer_format(printer->out, "    %04zX:", offset);
        describe_bytes(printer->out, frame->payload + offset, MIN(frame->length - offset, HEX_ROW));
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
    begin_line(printer);
    buffer_format(printer->out, "%c%u #%u ", ours ? 'G' : 'L', address.exchange, address.number);
    if (frame->kind == ADT_RESPONSE) {
        print_response(printer, open, frame);
    } else {
        describe_frame(printer->out, frame);
    }
    if (frame->kind == ADT_REQUEST) {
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
    if (printer->options.hex) {
        print_hex(printer, frame);
    }
}

static void print_bytes(struct printer *printer, enum adt_direction direction, struct reader in)
{
    struct stream *stream = &printer->streams[direction];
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
            continue;
        }
        print_stray(printer, stream);
        if (decoded == ADT_DECODED_FRAME) {
            print_frame(printer, &frame);
        } else if (decoded == ADT_DECODED_DAMAGED) {
            begin_line(printer);
            buffer_format(printer->out, "a damaged frame: cut short, or with a bad checksum\n");
        }
    }
    print_stray(printer, stream);
}

static void print_record(struct printer *printer, const struct capture_record *record)
{
    struct reader in = reader_of(record->content, record->length);
    char name[NAME_SIZE];
    printer->wall = record->wall;
    switch (record->type) {
    case CAPTURE_HEADER:
        text_escape(name, sizeof name, in.data, in.left);
        buffer_format(printer->out,
                      "# Library %s. -> is to it and <- from it. G2 is the gateway's exchange 2, "
                      "L2 the library's.\n",
                      name);
        break;
    case CAPTURE_SENT:
    case CAPTURE_RECEIVED:
        print_bytes(printer, record->type == CAPTURE_SENT ? ADT_SENT : ADT_RECEIVED, in);
        break;
    case CAPTURE_HOST: {
        uint8_t exchange = read_u8(&in) % ADT_EXCHANGE_COUNT;
        text_escape(printer->hosts[exchange], NAME_SIZE, in.data, in.left);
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

bool printer_finish(const struct printer *printer, struct error *error)
{
    if (!printer->reader.past_header) {
        return error_set(error, "the capture is empty, or ends within its header");
    }
    return printer->reader.input.length == 0 ||
           error_set(error, "the capture ends within a record; all before it is shown");
}
