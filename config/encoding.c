#include "config/encoding.h"

#include "base/alloc.h"

#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    LARGEST_GROWTH = 2 /* from UTF-16 or UTF-32 to UTF-8 */
};

struct encoding {
    const char *name; /* NULL for bytes that are taken as they are */
    const char *mark;
    size_t mark_length;
};

static struct encoding detect(const char *content, size_t length)
{
    /* UTF-32LE's mark starts with UTF-16LE's, so it comes first. */
    static const struct encoding marked[] = {
        {"UTF-32LE", "\xFF\xFE\0\0", 4}, {"UTF-32BE", "\0\0\xFE\xFF", 4},
        {"UTF-16LE", "\xFF\xFE", 2},     {"UTF-16BE", "\xFE\xFF", 2},
        {NULL, "\xEF\xBB\xBF", 3},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(marked); i++) {
        if (length >= marked[i].mark_length &&
            memcmp(content, marked[i].mark, marked[i].mark_length) == 0) {
            return marked[i];
        }
    }
    /* A config file starts with an ASCII character, which in UTF-16 has one zero byte. */
    if (length >= 2 && (content[0] == 0) != (content[1] == 0)) {
        return (struct encoding){.name = content[0] ? "UTF-16LE" : "UTF-16BE"};
    }
    return (struct encoding){0};
}

/* Converts as far as the input is valid, into `out`, which has room for the largest growth. */
static bool convert(const char *encoding, const char *in, size_t length, char *out, size_t *written)
{
    *written = 0;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        return false;
    }
    char *next_in = (char *)in;
    char *next_out = out;
    size_t room = length * LARGEST_GROWTH;
    bool valid = iconv(converter, &next_in, &length, &next_out, &room) != (size_t)-1;
    iconv_close(converter);
    *written = (size_t)(next_out - out);
    return valid;
}

/* Turns CRLF and CR into LF, up to the first NUL. Returns the number of the last line. */
static unsigned unify_line_ends(char *text)
{
    unsigned line = 1;
    char *out = text;
    for (const char *in = text; *in; in++) {
        if (in[0] != '\r' || in[1] != '\n') {
            *out = (char)(*in == '\r' ? '\n' : *in);
            line += *out++ == '\n';
        }
    }
    *out = '\0';
    return line;
}

char *encoding_decode(const char *path, const void *content, size_t length, struct error *error)
{
    struct encoding encoding = detect(content, length);
    length -= encoding.mark_length;
    char *text = alloc_zeroed(length + 1, LARGEST_GROWTH);
    if (length == 0) {
        return text;
    }
    const char *body = (const char *)content + encoding.mark_length;
    bool valid = true;
    if (encoding.name) {
        valid = convert(encoding.name, body, length, text, &length);
    } else {
        memcpy(text, body, length);
    }
    bool holds_nul = strlen(text) < length;
    unsigned line = unify_line_ends(text);
    if (valid && !holds_nul) {
        return text;
    }
    error_set(error, "%s:%u: this is not valid %s text; save the file as UTF-8", path, line,
              encoding.name ? encoding.name : "UTF-8");
    free(text);
    return NULL;
}

bool encoding_is_utf8(const char *text)
{
    size_t length = strlen(text);
    char *copy = alloc_zeroed(length + 1, LARGEST_GROWTH);
    bool valid = convert("UTF-8", text, length, copy, &length);
    free(copy);
    return valid;
}
