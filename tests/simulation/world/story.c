#include "tests/simulation/world/story.h"

#include "base/clock.h"
#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>

enum story_detail story_detail;

void story_line(uint64_t now, const char *format, ...)
{
    printf("%5ju.%06ju ", (uintmax_t)(now / SECOND), (uintmax_t)(now % SECOND));
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

const char *story_bytes(const uint8_t *bytes, size_t length)
{
    static char text[73];
    text_to_hex(text, sizeof text, bytes, length);
    return text;
}
