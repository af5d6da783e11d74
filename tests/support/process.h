/* Programs that a test starts. They die with the test. One that is still running when the test ends
 * gets SIGTERM and must then exit with 0, and no program may leave a sanitizer's report. */
#pragma once

#include "tests/support/system.h"

#include <sys/types.h>

struct process;

/* The command is split at spaces, with no quoting. Our own programs come from ADTGW_BIN_DIR. */
PRINTF_LIKE(1) struct process *process_start(const char *format, ...);

/* Runs a command to its end, which must be exit status 0, and returns its standard output. */
PRINTF_LIKE(1) const char *process_run(const char *format, ...);

/* Waits for `text` on standard error, after the last text waited for. Returns the line's rest. */
const char *process_wait_for(struct process *process, const char *text);

/* All that it has written so far: to standard output, and to standard error. */
const char *process_output(struct process *process);
const char *process_log(struct process *process);

pid_t process_id(const struct process *process);
bool process_is_running(struct process *process);
void process_signal(struct process *process, int number);

/* Waits for the end. Returns the exit status, or 128 plus the signal's number. */
int process_finish(struct process *process);

/* Each waits for the end: after SIGTERM, which must give exit status 0, or after SIGKILL. */
void process_stop(struct process *process);
void process_kill(struct process *process);

/* Fails unless `part` is in `text`, and then shows both. */
void assert_contains(const char *text, const char *part);
