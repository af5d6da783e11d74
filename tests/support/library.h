/* A running adtsim, with its control socket and its journal. */
#pragma once

#include "tests/support/process.h"

#include <jansson.h>

struct library {
    struct process *process;
    const char *port; /* for the gateway's config */
    const char *control_path;
    const char *journal_path;
    const char *flags;
    size_t journal_mark;
};

/* On a pty, unless `flags` (which may be NULL) has --listen. */
struct library *library_start(const char *name, const char *flags);

/* After its process has ended: the same command line again. */
void library_restart(struct library *library);

/* Runs a control command that must succeed, and returns its output. */
PRINTF_LIKE(2) const char *library_do(struct library *library, const char *format, ...);

/* Runs one that must fail, and returns the reason. */
const char *library_refuses(struct library *library, const char *command);

/* The answer to the `status` command. */
json_t *library_status(struct library *library);

/* The journal since the last mark. adtsim(1) lists its lines. */
const char *library_journal(struct library *library);
void library_mark(struct library *library);

/* How many of those lines start with `pattern`, in which * stands for any text: for example
 * "command * cdb=a5", "login nexus=1 accepted", "function * ABORT TASK SET" or "moved". */
size_t library_count(struct library *library, const char *pattern);
void library_wait_for(struct library *library, const char *pattern, size_t count);
