#include "tests/support/process.h"

#include "base/alloc.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    WORD_LIMIT = 64,
    EXIT_NOT_FOUND = 127,
    EXIT_BY_SIGNAL = 128,
    LOG_TAIL_SIZE = 8000,
};

/* What a program has written, in a file that never fills up as a pipe would. */
struct capture {
    int descriptor;
    char *text;
};

struct process {
    char *command;
    pid_t id;
    bool running;
    bool judged; /* the test has seen its exit status */
    int status;
    struct capture output;
    struct capture log;
    size_t log_seen;
};

static const char *capture_read(struct capture *capture)
{
    struct stat status;
    assert_int_equal(fstat(capture->descriptor, &status), 0);
    capture->text = alloc_resize(capture->text, (size_t)status.st_size + 1, 1);
    ssize_t count = pread(capture->descriptor, capture->text, (size_t)status.st_size, 0);
    capture->text[MAX(count, 0)] = '\0';
    return capture->text;
}

static void free_process(void *thing)
{
    struct process *process = thing;
    if (process_is_running(process)) {
        kill(process->id, SIGKILL);
        waitpid(process->id, NULL, 0);
    }
    const char *log = capture_read(&process->log);
    if (test_has_failed() && log[0]) {
        size_t length = strlen(log);
        fprintf(stderr, "---- %s\n%s", process->command, log + length - MIN(length, LOG_TAIL_SIZE));
    }
    close(process->output.descriptor);
    close(process->log.descriptor);
    free(process->output.text);
    free(process->log.text);
    free(process->command);
    free(process);
}

static void judge_process(void *thing)
{
    struct process *process = thing;
    if (!test_has_failed() && !process->judged) {
        process_stop(process);
    }
}

static _Noreturn void become(const struct process *process, pid_t parent)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGPIPE, SIG_DFL);
    dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2(process->output.descriptor, STDOUT_FILENO);
    dup2(process->log.descriptor, STDERR_FILENO);
    const char *ours = getenv("ADTGW_BIN_DIR");
    setenv("PATH", alloc_format("%s:%s:/usr/sbin", ours ? ours : "bin", getenv("PATH")), 1);
    char *words[WORD_LIMIT + 1] = {strtok(process->command, " ")};
    for (size_t i = 1; i < WORD_LIMIT && words[i - 1]; i++) {
        words[i] = strtok(NULL, " ");
    }
    if (getppid() == parent) {
        execvp(words[0], words);
    }
    perror(words[0]);
    _exit(EXIT_NOT_FOUND);
}

__attribute__((format(printf, 1, 0))) static struct process *start(const char *format,
                                                                   va_list arguments)
{
    struct process *process = alloc_zeroed(1, sizeof *process);
    assert_true(vasprintf(&process->command, format, arguments) > 0);
    process->output.descriptor = memfd_create("output", MFD_CLOEXEC);
    process->log.descriptor = memfd_create("log", MFD_CLOEXEC);
    pid_t parent = getpid();
    process->id = fork();
    if (process->id == 0) {
        become(process, parent);
    }
    assert_true(process->id > 0);
    process->running = true;
    /* Two steps, so that the log is still there to print if the judgement fails the test. */
    return test_keep(test_keep(process, free_process), judge_process);
}

struct process *process_start(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct process *process = start(format, arguments);
    va_end(arguments);
    return process;
}

static void expect_success(struct process *process)
{
    if (process_finish(process) != 0) {
        fail_msg("'%s' ended with status %d:\n%s", process->command, process->status,
                 process_output(process));
    }
}

const char *process_run(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct process *process = start(format, arguments);
    va_end(arguments);
    expect_success(process);
    return process_output(process);
}

const char *process_wait_for(struct process *process, const char *text)
{
    for (uint64_t deadline = wait_deadline();; wait_briefly(deadline, text)) {
        bool running = process_is_running(process);
        const char *log = capture_read(&process->log);
        const char *found = strstr(log + process->log_seen, text);
        const char *rest = found ? found + strlen(text) : NULL;
        const char *end = found ? strchr(rest - 1, '\n') : NULL;
        if (end) {
            process->log_seen = (size_t)(end - log);
            return test_format("%.*s", (int)MAX(end - rest, 0), rest);
        }
        if (!running) {
            fail_msg("'%s' ended before it logged '%s'", process->command, text);
        }
    }
}

const char *process_output(struct process *process)
{
    return test_format("%s", capture_read(&process->output));
}

const char *process_log(struct process *process)
{
    return test_format("%s", capture_read(&process->log));
}

pid_t process_id(const struct process *process)
{
    return process->id;
}

bool process_is_running(struct process *process)
{
    int status = 0;
    if (process->running && waitpid(process->id, &status, WNOHANG) == process->id) {
        process->running = false;
        process->status =
            WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_BY_SIGNAL + WTERMSIG(status);
    }
    return process->running;
}

void process_signal(struct process *process, int number)
{
    if (!process_is_running(process)) {
        fail_msg("'%s' has ended by itself, with status %d", process->command, process->status);
    }
    assert_int_equal(kill(process->id, number), 0);
}

int process_finish(struct process *process)
{
    for (uint64_t deadline = wait_deadline(); process_is_running(process);) {
        wait_briefly(deadline, process->command);
    }
    process->judged = true;
    const char *log = capture_read(&process->log);
    if (strstr(log, "Sanitizer") || strstr(log, "runtime error:")) {
        fail_msg("'%s' left a sanitizer's report", process->command);
    }
    return process->status;
}

void process_stop(struct process *process)
{
    if (process_is_running(process)) {
        process_signal(process, SIGTERM);
    }
    expect_success(process);
}

void process_kill(struct process *process)
{
    process_signal(process, SIGKILL);
    process_finish(process);
}

void assert_contains(const char *text, const char *part)
{
    if (!strstr(text, part)) {
        fail_msg("'%s' is not in:\n%s", part, text);
    }
}
