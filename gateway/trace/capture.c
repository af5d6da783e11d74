#include "gateway/trace/capture.h"

#include "base/wire.h"

#include <string.h>

#define MAGIC "ADTTRACE"

enum {
    MAGIC_SIZE = sizeof MAGIC - 1,
    HEADER_SIZE = MAGIC_SIZE + 2 + 1 + 1,
    RECORD_HEAD_SIZE = 1 + 8 + 2,
    FIELDS_LIMIT = 32 + UINT8_MAX, /* what comes before the data, in a request or an answer */
};

static struct writer append(struct buffer *out, size_t length)
{
    return writer_of(buffer_extend(out, length), length);
}

static void write_name(struct writer *out, const char *name)
{
    size_t length = name ? strnlen(name, UINT8_MAX) : 0;
    write_u8(out, (uint8_t)length);
    write_bytes(out, name, length);
}

void capture_write_header(struct buffer *out, enum capture_source source, const char *name)
{
    struct writer header = append(out, HEADER_SIZE + strnlen(name, UINT8_MAX));
    write_bytes(&header, MAGIC, MAGIC_SIZE);
    write_u16(&header, CAPTURE_VERSION);
    write_u8(&header, (uint8_t)source);
    write_name(&header, name);
}

static struct writer begin_record(struct buffer *out, enum capture_type type, uint64_t wall,
                                  size_t length)
{
    struct writer record = append(out, RECORD_HEAD_SIZE + length);
    write_u8(&record, (uint8_t)type);
    write_u64(&record, wall);
    write_u16(&record, (uint16_t)length);
    return record;
}

void capture_write_bytes(struct buffer *out, uint64_t wall, enum adt_direction direction,
                         const uint8_t *bytes, size_t length)
{
    enum capture_type type = direction == ADT_SENT ? CAPTURE_SENT : CAPTURE_RECEIVED;
    for (size_t done = 0; done < length; done += UINT16_MAX) {
        size_t part = MIN(length - done, UINT16_MAX);
        struct writer record = begin_record(out, type, wall, part);
        write_bytes(&record, bytes + done, part);
    }
}

void capture_write_host(struct buffer *out, uint64_t wall, uint8_t exchange, const char *host)
{
    size_t length = host ? strnlen(host, UINT8_MAX) : 0;
    struct writer record = begin_record(out, CAPTURE_HOST, wall, sizeof exchange + length);
    write_u8(&record, exchange);
    write_bytes(&record, host, length);
}

void capture_write_gap(struct buffer *out, uint64_t wall, uint64_t lost)
{
    struct writer record = begin_record(out, CAPTURE_GAP, wall, sizeof lost);
    write_u64(&record, lost);
}

void capture_write_dialect(struct buffer *out, uint64_t wall, const char *name)
{
    struct writer record = begin_record(out, CAPTURE_DIALECT, wall, strlen(name));
    write_bytes(&record, name, strlen(name));
}

void capture_write_rate(struct buffer *out, uint64_t wall, struct capture_rate rate)
{
    struct writer record = begin_record(out, CAPTURE_RATE, wall, 2 + sizeof rate.baud);
    write_u8(&record, rate.device);
    write_u8(&record, (uint8_t)rate.cause);
    write_u32(&record, rate.baud);
}

static void write_with_data(struct buffer *out, enum capture_type type, uint64_t wall,
                            const struct writer *fields, const uint8_t *data, size_t length)
{
    length = MIN(length, CAPTURE_DATA_LIMIT);
    struct writer record = begin_record(out, type, wall, fields->length + length);
    write_bytes(&record, fields->data, fields->length);
    write_bytes(&record, data, length);
}

void capture_write_command(struct buffer *out, uint64_t wall, uint8_t number,
                           const struct backend_command *command)
{
    uint8_t bytes[FIELDS_LIMIT];
    struct writer fields = writer_of(bytes, sizeof bytes);
    write_u8(&fields, number);
    write_u8(&fields, command->nexus);
    write_bytes(&fields, command->cdb, SCSI_CDB_SIZE);
    write_u32(&fields, command->data_in_limit);
    write_u32(&fields, command->data_out_length);
    write_name(&fields, command->host);
    write_with_data(out, CAPTURE_COMMAND, wall, &fields, command->data_out,
                    command->data_out_length);
}

void capture_write_tmf(struct buffer *out, uint64_t wall, uint8_t number,
                       const struct backend_function *tmf, uint8_t subject)
{
    uint8_t bytes[FIELDS_LIMIT];
    struct writer fields = writer_of(bytes, sizeof bytes);
    write_u8(&fields, number);
    write_u8(&fields, tmf->nexus);
    write_u8(&fields, (uint8_t)tmf->function);
    write_u8(&fields, subject);
    write_name(&fields, tmf->host);
    write_with_data(out, CAPTURE_TMF, wall, &fields, NULL, 0);
}

void capture_write_answer(struct buffer *out, uint64_t wall, uint8_t number,
                          const struct backend_result *result)
{
    uint8_t bytes[FIELDS_LIMIT];
    struct writer fields = writer_of(bytes, sizeof bytes);
    uint8_t sense_length = (uint8_t)MIN(result->sense_length, SCSI_SENSE_LIMIT);
    write_u8(&fields, number);
    write_u8(&fields, (uint8_t)result->outcome);
    write_u8(&fields, result->status);
    write_u8(&fields, (uint8_t)result->response);
    write_u32(&fields, result->data_in_length);
    write_u32(&fields, result->data_in_overflow);
    write_u8(&fields, sense_length);
    write_bytes(&fields, result->sense, sense_length);
    write_with_data(out, CAPTURE_ANSWER, wall, &fields, result->data_in, result->data_in_length);
}

static bool read_header(struct capture_reader *reader, struct reader *in,
                        struct capture_record *record, struct error *error)
{
    if (memcmp(in->data, MAGIC, MIN(in->left, MAGIC_SIZE)) != 0) {
        return error_set(error, "this is not a capture from adtgw trace --save");
    }
    read_skip(in, MAGIC_SIZE);
    reader->version = read_u16(in);
    if (!in->overrun && (reader->version == 0 || reader->version > CAPTURE_VERSION)) {
        return error_set(error, "the capture has version %u, and this adtgw reads only 1 to %d",
                         reader->version, CAPTURE_VERSION);
    }
    reader->source = reader->version == 1 ? CAPTURE_OF_LINK : read_u8(in);
    if (reader->source > CAPTURE_OF_COMMANDS) {
        return error_set(error, "the capture's header is damaged");
    }
    *record = (struct capture_record){.type = CAPTURE_HEADER, .length = read_u8(in)};
    return true;
}

enum capture_step capture_read(struct capture_reader *reader, struct capture_record *record,
                               struct error *error)
{
    struct reader in = reader_of(reader->input.data, reader->input.length);
    read_skip(&in, reader->used);
    if (reader->past_header) {
        record->type = read_u8(&in);
        record->wall = read_u64(&in);
        record->length = read_u16(&in);
    } else if (!read_header(reader, &in, record, error)) {
        return CAPTURE_INVALID;
    }
    record->content = read_bytes(&in, record->length);
    if (in.overrun) {
        buffer_consume(&reader->input, reader->used);
        reader->used = 0;
        return CAPTURE_NEEDS_MORE;
    }
    reader->used = reader->input.length - in.left;
    reader->past_header = true;
    return CAPTURE_RECORD;
}
