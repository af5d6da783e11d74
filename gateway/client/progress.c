/* Shows on standard error that a long wait is still alive. A short one shows nothing. A terminal
 * gets one line that is rewritten each second; a log gets a new line every ten seconds. */
#include "gateway/client/session.h"

#include "base/clock.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#define QUIET_TIME (2 * SECOND)
#define LOG_INTERVAL (10 * SECOND)
#define WIPE_LINE "\r\033[K"

/* A process has one standard error, and so one of these. */
static struct {
    char activity[256];
    uint64_t began;
    uint64_t due;
    bool on_terminal;
} progress = {.due = TIME_NEVER};

void progress_begin(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(progress.activity, sizeof progress.activity, format, arguments);
    va_end(arguments);
    if (progress.due == TIME_NEVER) {
        progress.began = clock_now();
        progress.due = progress.began + QUIET_TIME;
    }
}

void progress_tick(void)
{
    uint64_t now = clock_now();
    if (now < progress.due) {
        return;
    }
    progress.on_terminal = isatty(STDERR_FILENO);
    progress.due = now + (progress.on_terminal ? SECOND : LOG_INTERVAL);
    fprintf(stderr,
            progress.on_terminal ? WIPE_LINE "%s ... %" PRIu64 " s" : "%s ... %" PRIu64 " s\n",
            progress.activity, (now - progress.began) / SECOND);
}

void progress_end(void)
{
    if (progress.on_terminal) {
        fputs(WIPE_LINE, stderr);
    }
    progress.on_terminal = false;
    progress.due = TIME_NEVER;
}
