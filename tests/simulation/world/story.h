/* The readable trace of a run: a line for each event, with its virtual time, on standard output. */
#pragma once

#include "base/macros.h"

#include <stdint.h>

enum story_detail {
    STORY_SILENT,
    STORY_EVENTS,
    STORY_FRAMES,
};

extern enum story_detail story_detail;

PRINTF_LIKE(2) void story_line(uint64_t now, const char *format, ...);

/* The arguments are evaluated only if the line is wanted. */
#define STORY(...) (story_detail >= STORY_EVENTS ? story_line(__VA_ARGS__) : (void)0)

/* The first bytes, in hex. The text lasts until the next call. */
const char *story_bytes(const uint8_t *bytes, size_t length);
