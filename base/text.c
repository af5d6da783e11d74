#include "base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

bool text_copy(char *out, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);
    memmove(out, text, length);
    bool whole = text[length] == '\0';
    out[length] = '\0';
    return whole;
}

void text_escape(char *out, size_t size, const void *data, size_t length)
{
    const uint8_t *bytes = data;
    size_t used = 0;
    for (size_t i = 0; i < length; i++) {
        bool printable = bytes[i] >= ' ' && bytes[i] <= '~';
        if (used + (printable ? 1 : strlen("\\xNN")) >= size) {
            break;
        }
        if (printable) {
            out[used++] = (char)bytes[i];
        } else {
            used += (size_t)snprintf(out + used, size - used, "\\x%02x", bytes[i]);
        }
    }
    out[used] = '\0';
}

void text_from_field(char *out, size_t size, const void *data, size_t length)
{
    const uint8_t *bytes = data;
    while (length > 0 && (bytes[length - 1] == ' ' || bytes[length - 1] == '\0')) {
        length--;
    }
    text_escape(out, size, bytes, length);
}

void text_to_hex(char *out, size_t size, const void *data, size_t length)
{
    static const char digits[] = "0123456789abcdef";
    const uint8_t *bytes = data;
    for (size_t i = 0; i < length && 2 * i + 2 < size; i++) {
        *out++ = digits[bytes[i] >> 4];
        *out++ = digits[bytes[i] & 0x0F];
    }
    *out = '\0';
}

/* The value of a hex digit, or a number that no base accepts. */
static unsigned digit_value(char digit)
{
    if (isdigit((unsigned char)digit)) {
        return (unsigned)(digit - '0');
    }
    if (isxdigit((unsigned char)digit)) {
        return (unsigned)(tolower((unsigned char)digit) - 'a' + 10);
    }
    return UINT8_MAX;
}

bool text_from_hex(const char *text, uint8_t *out, size_t size, size_t *length)
{
    for (*length = 0; *text; text += 2) {
        unsigned high = digit_value(text[0]);
        unsigned low = digit_value(text[1]);
        if (high >= 16 || low >= 16 || *length == size) {
            return false;
        }
        out[(*length)++] = (uint8_t)(high << 4 | low);
    }
    return true;
}

bool text_to_uint(const char *text, uint64_t lowest, uint64_t highest, uint64_t *value)
{
    unsigned base = 10;
    if (text[0] == '0' && (text[1] == 'x' || text[1] == 'X')) {
        base = 16;
        text += 2;
    }
    uint64_t number = 0;
    do {
        unsigned digit = digit_value(*text);
        if (digit >= base || number > (UINT64_MAX - digit) / base) {
            return false;
        }
        number = number * base + digit;
    } while (*++text);
    if (number < lowest || number > highest) {
        return false;
    }
    *value = number;
    return true;
}
