#include "base/buffer.h"

#include "base/alloc.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    SMALLEST_CAPACITY = 64
};

static uint8_t *make_room(struct buffer *buffer, size_t length)
{
    size_t needed = buffer->length + length;
    if (!buffer->data || needed > buffer->capacity) {
        buffer->capacity = MAX(MAX(needed, SMALLEST_CAPACITY), buffer->capacity * 2);
        buffer->data = alloc_resize(buffer->data, buffer->capacity, 1);
    }
    return buffer->data + buffer->length;
}

uint8_t *buffer_extend(struct buffer *buffer, size_t length)
{
    uint8_t *added = memset(make_room(buffer, length), 0, length);
    buffer->length += length;
    return added;
}

void buffer_append(struct buffer *buffer, const void *data, size_t length)
{
    if (length > 0) {
        memcpy(make_room(buffer, length), data, length);
        buffer->length += length;
    }
}

void buffer_format(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int measured = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);

    size_t length = (size_t)MAX(measured, 0);
    va_start(arguments, format);
    vsnprintf((char *)make_room(buffer, length + 1), length + 1, format, arguments);
    va_end(arguments);
    buffer->length += length;
}

void buffer_consume(struct buffer *buffer, size_t length)
{
    if (length >= buffer->length) {
        buffer->length = 0;
        return;
    }
    buffer->length -= length;
    memmove(buffer->data, buffer->data + length, buffer->length);
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
