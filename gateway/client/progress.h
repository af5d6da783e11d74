/* Shows on standard error that a long wait is still alive. A short one shows nothing. A terminal
 * gets one line that is rewritten each second; a log gets a new line every ten seconds. */
#pragma once

#include "base/macros.h"

/* Names the activity. The clock starts at the first call after progress_end(). */
PRINTF_LIKE(1) void progress_begin(const char *format, ...);

/* Call this often while waiting. It does nothing outside an activity. */
void progress_tick(void);

/* Wipes the terminal's line. */
void progress_end(void);
