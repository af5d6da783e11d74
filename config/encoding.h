/* From a file's bytes, as any editor saved them, to plain text. */
#pragma once

#include "base/error.h"

#include <stddef.h>

/* New text for free(), from UTF-8, UTF-16 or UTF-32: UTF-8 with no byte-order mark, whose lines end
 * in LF. Bytes of a legacy code page pass through, since they do no harm in a comment. */
char *encoding_decode(const char *path, const void *content, size_t length, struct error *error);

bool encoding_is_utf8(const char *text);
