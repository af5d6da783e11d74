#include "base/wire.h"

#include "base/macros.h"

#include <string.h>

struct reader reader_of(const void *data, size_t length)
{
    static const uint8_t nothing[1];
    return (struct reader){.data = data ? data : nothing, .left = data ? length : 0};
}

const uint8_t *read_bytes(struct reader *reader, size_t length)
{
    if (reader->overrun || length > reader->left) {
        reader->overrun = true;
        reader->left = 0;
        return NULL;
    }
    const uint8_t *bytes = reader->data;
    reader->data += length;
    reader->left -= length;
    return bytes;
}

void read_skip(struct reader *reader, size_t length)
{
    read_bytes(reader, length);
}

struct reader read_part(struct reader *reader, size_t length)
{
    struct reader part = reader_of(read_bytes(reader, length), length);
    part.overrun = reader->overrun;
    return part;
}

/* Inline, so that the readers of fixed width below need no loop. */
inline uint64_t read_uint(struct reader *reader, size_t width)
{
    const uint8_t *bytes = read_bytes(reader, width);
    uint64_t value = 0;
    for (size_t i = 0; bytes && i < width; i++) {
        value = value << 8 | bytes[i];
    }
    return value;
}

uint8_t read_u8(struct reader *reader)
{
    return (uint8_t)read_uint(reader, 1);
}

uint16_t read_u16(struct reader *reader)
{
    return (uint16_t)read_uint(reader, 2);
}

uint32_t read_u24(struct reader *reader)
{
    return (uint32_t)read_uint(reader, 3);
}

uint32_t read_u32(struct reader *reader)
{
    return (uint32_t)read_uint(reader, 4);
}

uint64_t read_u64(struct reader *reader)
{
    return read_uint(reader, 8);
}

struct writer writer_of(void *data, size_t capacity)
{
    return (struct writer){.data = data, .capacity = capacity};
}

size_t writer_stored(const struct writer *writer)
{
    return MIN(writer->length, writer->capacity);
}

static size_t room_for(const struct writer *writer, size_t length)
{
    return MIN(length, writer->capacity - writer_stored(writer));
}

static void write_repeated(struct writer *writer, uint8_t byte, size_t length)
{
    size_t room = room_for(writer, length);
    if (room > 0) {
        memset(writer->data + writer->length, byte, room);
    }
    writer->length += length;
}

void write_bytes(struct writer *writer, const void *data, size_t length)
{
    size_t room = room_for(writer, length);
    if (room > 0) {
        memcpy(writer->data + writer->length, data, room);
    }
    writer->length += length;
}

void write_zeros(struct writer *writer, size_t length)
{
    write_repeated(writer, 0, length);
}

void write_padded(struct writer *writer, const char *text, size_t width)
{
    size_t length = strnlen(text, width);
    write_bytes(writer, text, length);
    write_repeated(writer, ' ', width - length);
}

void write_uint_at(struct writer *writer, size_t offset, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width && offset + i < writer->capacity; i++) {
        writer->data[offset + i] = (uint8_t)(value >> 8 * (width - 1 - i));
    }
}

void write_uint(struct writer *writer, uint64_t value, size_t width)
{
    write_uint_at(writer, writer->length, value, width);
    writer->length += width;
}

void write_u8(struct writer *writer, uint8_t value)
{
    write_uint(writer, value, 1);
}

void write_u16(struct writer *writer, uint16_t value)
{
    write_uint(writer, value, 2);
}

void write_u24(struct writer *writer, uint32_t value)
{
    write_uint(writer, value, 3);
}

void write_u32(struct writer *writer, uint32_t value)
{
    write_uint(writer, value, 4);
}

void write_u64(struct writer *writer, uint64_t value)
{
    write_uint(writer, value, 8);
}
