#include "gateway/trace/capture.h"

#include "base/wire.h"

#include <string.h>

#define MAGIC "ADTTRACE"

enum {
    MAGIC_SIZE = sizeof MAGIC - 1,
    HEADER_SIZE = MAGIC_SIZE + 2 + 1,
    RECORD_HEAD_SIZE = 1 + 8 + 2,
};

static struct writer append(struct buffer *out, size_t length)
{
    return writer_of(buffer_extend(out, length), length);
}

void capture_write_header(struct buffer *out, const char *library)
{
    size_t length = strnlen(library, UINT8_MAX);
    struct writer header = append(out, HEADER_SIZE + length);
    write_bytes(&header, MAGIC, MAGIC_SIZE);
    write_u16(&header, CAPTURE_VERSION);
    write_u8(&header, (uint8_t)length);
    write_bytes(&header, library, length);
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

static bool read_header(struct reader *in, struct capture_record *record, struct error *error)
{
    if (memcmp(in->data, MAGIC, MIN(in->left, MAGIC_SIZE)) != 0) {
        return error_set(error, "this is not a capture from adtgw trace --save");
    }
    read_skip(in, MAGIC_SIZE);
    uint16_t version = read_u16(in);
    if (!in->overrun && version != CAPTURE_VERSION) {
        return error_set(error, "the capture has version %u, and this adtgw reads only version %d",
                         version, CAPTURE_VERSION);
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
    } else if (!read_header(&in, record, error)) {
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
