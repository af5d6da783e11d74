/* The status page, built from page/. */
#pragma once

#include "base/buffer.h"

extern const char *const page_text;

/* Appends a Content-Security-Policy that lets only the page's own script run. */
void page_write_policy(struct buffer *out);
