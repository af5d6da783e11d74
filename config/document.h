/* The file's syntax: sections, keys, quotes and comments. It knows no key's meaning. */
#pragma once

#include "base/error.h"
#include "base/list.h"

enum {
    DOCUMENT_LINE_LIMIT = 4096
};

/* How sure it is that a value was not cut at a # or ; that belongs to it. */
enum value_end {
    END_CERTAIN,
    END_LIKELY,  /* a b # c: the mark stands alone, as in most comments */
    END_UNCLEAR, /* a b #c, or quotes that can be paired in another way */
};

struct entry {
    struct list node;
    unsigned line;
    char *key;   /* lower case */
    char *value; /* less its quotes and its comment */
    enum value_end end;
};

/* [KIND NAME]. Entries that come before any header are in a section of the kind "". */
struct section {
    struct list node;
    unsigned line;
    char *kind; /* lower case */
    char *name; /* lower case; "" if there is none */
    struct list entries;
};

struct document {
    const char *path;
    struct list sections;
    struct error *error;
};

/* Call document_free() afterwards, whatever the result. `path` and `error` are kept. */
bool document_parse(struct document *document, const char *path, const void *content, size_t length,
                    struct error *error);
void document_free(struct document *document);

/* The first match, or NULL. */
const struct section *document_section(const struct document *document, const char *kind,
                                       const char *name);
const struct entry *section_entry(const struct section *section, const char *key);

/* Where a setting was made: the key's line, or else its section's, or else 1. */
unsigned document_line(const struct document *document, const char *kind, const char *name,
                       const char *key);

/* Sets the error to "PATH:LINE: MESSAGE", and returns false. */
PRINTF_LIKE(3)
bool document_fail(const struct document *document, unsigned line, const char *format, ...);
