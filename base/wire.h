/* The one reader and the one writer of wire data. All integers are big-endian. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reading past the end gives zeros and sets `overrun`, so a decoder checks once, at its end. */
struct reader {
    const uint8_t *data;
    size_t left;
    bool overrun;
};

struct reader reader_of(const void *data, size_t length);
uint8_t read_u8(struct reader *reader);
uint16_t read_u16(struct reader *reader);
uint32_t read_u24(struct reader *reader);
uint32_t read_u32(struct reader *reader);
uint64_t read_u64(struct reader *reader);
/* An integer of `width` bytes, from 0 to 8. */
uint64_t read_uint(struct reader *reader, size_t width);
/* The next `length` bytes in place, or NULL after an overrun. */
const uint8_t *read_bytes(struct reader *reader, size_t length);
void read_skip(struct reader *reader, size_t length);
/* A reader of the next `length` bytes. After an overrun both readers are empty and marked. */
struct reader read_part(struct reader *reader, size_t length);

/* Writing past the capacity drops the bytes but still counts them in `length`. That is SCSI's rule
 * for an allocation length: the data is cut, and its length fields are not. */
struct writer {
    uint8_t *data;
    size_t capacity;
    size_t length;
};

/* With NULL and 0 the writer only measures. */
struct writer writer_of(void *data, size_t capacity);
/* How many bytes are really in `data`. */
size_t writer_stored(const struct writer *writer);
void write_u8(struct writer *writer, uint8_t value);
void write_u16(struct writer *writer, uint16_t value);
void write_u24(struct writer *writer, uint32_t value);
void write_u32(struct writer *writer, uint32_t value);
void write_u64(struct writer *writer, uint64_t value);
void write_uint(struct writer *writer, uint64_t value, size_t width);
void write_bytes(struct writer *writer, const void *data, size_t length);
void write_zeros(struct writer *writer, size_t length);
/* `text`, cut or padded with spaces to `width` bytes. */
void write_padded(struct writer *writer, const char *text, size_t width);
/* Fills in an earlier field, such as a length that was not known when its place was written. */
void write_uint_at(struct writer *writer, size_t offset, uint64_t value, size_t width);
