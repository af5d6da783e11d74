/* A growing run of bytes. Start from {0}. The caller enforces its own limit on the length. */
#pragma once

#include "base/macros.h"

#include <stdint.h>

struct buffer {
    uint8_t *data;
    size_t length;
    size_t capacity;
};

/* Adds `length` zero bytes and returns the first; valid until the buffer next changes. */
uint8_t *buffer_extend(struct buffer *buffer, size_t length);
void buffer_append(struct buffer *buffer, const void *data, size_t length);

/* Appends text, and keeps a NUL after it that `length` does not count. */
PRINTF_LIKE(2) void buffer_format(struct buffer *buffer, const char *format, ...);

/* Removes the first `length` bytes. */
void buffer_consume(struct buffer *buffer, size_t length);

/* Releases the memory and leaves the buffer empty and usable. */
void buffer_free(struct buffer *buffer);
