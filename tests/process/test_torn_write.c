/* The gateway is killed before each system call of a reservation write in turn. The thread that
 * writes is stepped with ptrace, so the test needs no list of the calls that it makes. */
#include "base/alloc.h"
#include "tests/process/steps.h"

#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    OLD_KEY = 1,
    NEW_KEY = 2,
    SYNCS_OF_A_WRITE = 2, /* the file, and then its folder */
};

struct attempt {
    bool finished; /* the host had GOOD before the kill */
    unsigned syncs;
};

static long trace(int request, pid_t thread, unsigned long address, unsigned long data)
{
    return syscall(SYS_ptrace, request, thread, address, data);
}

/* After a failure, the gateway could not be reaped while its thread is still traced. */
static void release_writer(void *writer)
{
    trace(PTRACE_DETACH, *(pid_t *)writer, 0, 0);
    free(writer);
}

/* The daemon's only thread beside its loop. */
static pid_t seize_writer(pid_t gateway)
{
    DIR *threads = opendir(test_format("/proc/%d/task", gateway));
    pid_t writer = 0;
    for (const struct dirent *entry; (entry = readdir(threads));) {
        pid_t thread = (pid_t)strtol(entry->d_name, NULL, 10);
        writer = thread != 0 && thread != gateway ? thread : writer;
    }
    closedir(threads);
    assert_int_not_equal(writer, 0);
    if (trace(PTRACE_SEIZE, writer, 0, PTRACE_O_TRACESYSGOOD) != 0 && errno == EPERM) {
        cannot_run("this machine does not let a process trace its own child");
    }
    test_keep(alloc_copy(&writer, sizeof writer), release_writer);
    assert_int_equal(trace(PTRACE_INTERRUPT, writer, 0, 0), 0);
    assert_int_equal(waitpid(writer, NULL, __WALL), writer);
    return writer;
}

/* Runs the writer up to the start of its next system call, and returns the call's number. */
static unsigned long step(pid_t writer)
{
    struct __ptrace_syscall_info call = {0};
    while (call.op != PTRACE_SYSCALL_INFO_ENTRY) {
        assert_int_equal(trace(PTRACE_SYSCALL, writer, 0, 0), 0);
        WAIT_UNTIL(waitpid(writer, NULL, __WALL | WNOHANG) == writer);
        assert_true(trace(PTRACE_GET_SYSCALL_INFO, writer, sizeof call, (unsigned long)&call) > 0);
    }
    return call.entry.nr;
}

/* Lets the writer make `calls` system calls, and kills the gateway before the next one. If the
 * writer goes back to sleep first, the kill comes after the host's answer. */
static struct attempt kill_during_write(struct rig *rig, struct host *host, unsigned calls)
{
    const char *path = test_path("state/main.reservations");
    const char *before = test_read_file(path);
    pid_t writer = seize_writer(process_id(rig->gateway));
    struct reply *reply = start_registering(host, NEW_KEY);
    struct attempt attempt = {0};
    for (unsigned made = 0; made <= calls && !attempt.finished; made++) {
        unsigned long call = step(writer);
        attempt.finished = call == SYS_futex && strcmp(test_read_file(path), before) != 0;
        if (call == SYS_fsync) {
            /* The loop still serves while the disk is busy, and does not yet say GOOD. */
            host_ping(host);
            assert_int_equal(reply->state, REPLY_PENDING);
            attempt.syncs++;
        }
    }
    if (attempt.finished) {
        assert_int_equal(trace(PTRACE_DETACH, writer, 0, 0), 0);
        assert_good(host_wait(reply));
    }
    process_signal(rig->gateway, SIGKILL);
    waitpid(writer, NULL, __WALL);
    process_finish(rig->gateway);
    return attempt;
}

static void test_a_kill_leaves_the_old_state_or_the_new(void)
{
    setenv("UV_THREADPOOL_SIZE", "1", 1);
    struct rig *rig = rig_start(&(struct rig_options){.simulator = OVER_TCP});
    struct host *host = rig_host(rig, "a");
    assert_good(settle(host));
    unsigned unanswered[NEW_KEY + 1] = {0};
    struct attempt attempt = {0};
    for (unsigned calls = 0; !attempt.finished; calls++) {
        assert_good(host_wait(start_registering(host, OLD_KEY)));
        attempt = kill_during_write(rig, host, calls);

        start_again(rig);
        host = rig_host(rig, "a");
        assert_good(settle(host));
        uint8_t key = registered_key(host);
        assert_in_range(key, attempt.finished ? NEW_KEY : OLD_KEY, NEW_KEY);
        unanswered[key] += !attempt.finished;
    }
    print_message("%u kills left the old state, and %u the new\n", unanswered[OLD_KEY],
                  unanswered[NEW_KEY]);
    assert_true(unanswered[OLD_KEY] > 0 && unanswered[NEW_KEY] > 0);
    assert_true(attempt.syncs >= SYNCS_OF_A_WRITE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {SYSTEM_TEST(test_a_kill_leaves_the_old_state_or_the_new)};
    return RUN_SYSTEM_TESTS(tests);
}
