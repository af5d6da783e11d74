#include "config/document.h"

#include "base/alloc.h"
#include "base/text.h"
#include "config/encoding.h"

#include <ctype.h>
#include <ini.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t"
#define KEY_LETTERS "abcdefghijklmnopqrstuvwxyz0123456789_-"

struct parser {
    struct document *document;
    const char *rest;
    unsigned line;
    struct section *section;
    bool failed;
};

bool document_fail(const struct document *document, unsigned line, const char *format, ...)
{
    char raw[sizeof document->error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    char message[sizeof raw];
    text_escape(message, sizeof message, raw, strlen(raw));
    return error_set(document->error, "%s:%u: %s", document->path, line, message);
}

static bool fail(struct parser *parser, const char *message)
{
    parser->failed = true;
    return document_fail(parser->document, parser->line, "%s", message);
}

static char *copy_trimmed(const char *text, size_t length)
{
    while (length > 0 && isblank((unsigned char)text[length - 1])) {
        length--;
    }
    return alloc_format("%.*s", (int)length, text);
}

static char *lower_case(char *text)
{
    for (char *letter = text; *letter; letter++) {
        *letter = (char)tolower((unsigned char)*letter);
    }
    return text;
}

static bool is_quote(char letter)
{
    return letter == '"' || letter == '\'';
}

/* Whether only blanks and a comment are left. */
static bool at_end(const char *text)
{
    text += strspn(text, BLANKS);
    return *text == '\0' || *text == '#' || *text == ';';
}

static void start_section(struct parser *parser, char *kind, char *name)
{
    struct section *section = alloc_zeroed(1, sizeof *section);
    section->line = parser->line;
    section->kind = lower_case(kind);
    section->name = lower_case(name);
    list_init(&section->entries);
    list_append(&parser->document->sections, &section->node);
    parser->section = section;
}

static bool read_header(struct parser *parser, const char *line)
{
    const char *close = strchr(line, ']');
    if (!close || !at_end(close + 1)) {
        return fail(parser, "a section's header has a line to itself, as in [library main]");
    }
    const char *kind = line + 1 + strspn(line + 1, BLANKS);
    size_t kind_length = strcspn(kind, BLANKS "]");
    const char *after = kind + kind_length + strspn(kind + kind_length, BLANKS);
    char *name = copy_trimmed(after, (size_t)(close - after));
    size_t length = strlen(name);
    if (length >= 2 && is_quote(name[0]) && name[length - 1] == name[0]) {
        text_copy(name, length - 1, name + 1);
    }
    start_section(parser, copy_trimmed(kind, kind_length), name);
    return true;
}

/* inih's source of lines. Headers are read here, because inih cuts them at 49 bytes and never
 * reports a section that has no key. */
static char *next_line(char *line, int size, void *context)
{
    struct parser *parser = context;
    if (parser->failed || *parser->rest == '\0') {
        return NULL;
    }
    parser->line++;
    const char *start = parser->rest + strspn(parser->rest, BLANKS "\f\v");
    size_t length = strcspn(start, "\n");
    parser->rest = start + length + (start[length] == '\n');
    line[0] = '\0';
    if (at_end(start)) {
        return line;
    }
    if (length > DOCUMENT_LINE_LIMIT || length >= (size_t)size) {
        parser->failed = !document_fail(parser->document, parser->line,
                                        "the line is longer than %d bytes", DOCUMENT_LINE_LIMIT);
        return NULL;
    }
    text_copy(line, length + 1, start);
    if (line[0] == '[') {
        read_header(parser, line);
        line[0] = '\0';
    }
    return line;
}

/* A value is quoted if it starts with a quote, and only a comment follows a matching one. Any other
 * value runs up to a # or ; that starts a word. */
static void read_value(struct entry *entry, const char *text)
{
    char quote = text[0];
    for (const char *close = text; is_quote(quote) && (close = strchr(close + 1, quote));) {
        if (at_end(close + 1)) {
            entry->value = alloc_format("%.*s", (int)(close - text - 1), text + 1);
            bool reopened = close[1] != '\0' && text[strlen(text) - 1] == quote;
            entry->end = reopened ? END_UNCLEAR : END_CERTAIN;
            return;
        }
    }
    size_t length = 0;
    while (text[length] &&
           !((length == 0 || isblank((unsigned char)text[length])) && at_end(text + length))) {
        length++;
    }
    entry->value = copy_trimmed(text, length);
    const char *comment = text + length + strspn(text + length, BLANKS);
    if (is_quote(quote)) {
        entry->end = END_UNCLEAR;
    } else if (comment[0] != '\0') {
        entry->end = isblank((unsigned char)comment[1]) ? END_LIKELY : END_UNCLEAR;
    }
}

static int add_entry(void *context, const char *header, const char *key, const char *value)
{
    (void)header;
    struct parser *parser = context;
    if (!parser->section) {
        start_section(parser, alloc_string(""), alloc_string(""));
    }
    struct entry *entry = alloc_zeroed(1, sizeof *entry);
    entry->line = parser->line;
    entry->key = lower_case(alloc_string(key));
    read_value(entry, value);
    list_append(&parser->section->entries, &entry->node);
    /* Later messages quote the key, so refuse what could be a stray part of a secret. */
    return key[0] != '\0' && entry->key[strspn(entry->key, KEY_LETTERS)] == '\0' &&
           strcmp(value, "=") != 0;
}

/* Debian's inih takes its options at run time. */
static void set_inih_options(void)
{
    ini_use_stack = false;
    ini_allow_realloc = false;
    ini_max_line = DOCUMENT_LINE_LIMIT + sizeof "\r\n";
    ini_initial_alloc = ini_max_line;
    ini_allow_multiline = false;       /* it would join an indented key to the one before */
    ini_allow_inline_comments = false; /* it would cut a secret at its " ;" */
    ini_allow_bom = false;
    ini_stop_on_first_error = true;
}

bool document_parse(struct document *document, const char *path, const void *content, size_t length,
                    struct error *error)
{
    *document = (struct document){.path = path, .error = error};
    list_init(&document->sections);
    char *text = encoding_decode(path, content, length, error);
    if (!text) {
        return false;
    }
    struct parser parser = {.document = document, .rest = text};
    set_inih_options();
    if (ini_parse_stream(next_line, &parser, add_entry, &parser) != 0) {
        fail(&parser, "expected 'key = value', a [section] or a # comment; a key has only ASCII "
                      "letters, digits and '_', and its value stays on the same line");
    }
    free(text);
    return !parser.failed;
}

void document_free(struct document *document)
{
    LIST_EACH (section, &document->sections, struct section, node) {
        LIST_EACH (entry, &section->entries, struct entry, node) {
            free(entry->key);
            free(entry->value);
            free(entry);
        }
        free(section->kind);
        free(section->name);
        free(section);
    }
    list_init(&document->sections);
}

const struct section *document_section(const struct document *document, const char *kind,
                                       const char *name)
{
    LIST_EACH (section, &document->sections, struct section, node) {
        if (strcmp(section->kind, kind) == 0 && strcmp(section->name, name) == 0) {
            return section;
        }
    }
    return NULL;
}

const struct entry *section_entry(const struct section *section, const char *key)
{
    LIST_EACH (entry, &section->entries, struct entry, node) {
        if (strcmp(entry->key, key) == 0) {
            return entry;
        }
    }
    return NULL;
}

unsigned document_line(const struct document *document, const char *kind, const char *name,
                       const char *key)
{
    const struct section *section = document_section(document, kind, name);
    if (!section) {
        return 1;
    }
    const struct entry *entry = section_entry(section, key);
    return entry ? entry->line : section->line;
}
