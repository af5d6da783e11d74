#include "tests/support/system.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"

#include <ftw.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    PATIENCE_SECONDS = 90,
    PAUSE_MICROSECONDS = 2000,
    FILE_LIMIT = 256 * 1024 * 1024,
};

struct kept {
    struct kept *older;
    void *thing;
    void (*release)(void *thing);
};

static struct kept *newest;
static const char *mode = "hosted";
static char *folder;
static bool failed;

void system_tests_begin(void)
{
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    cmocka_set_test_filter(getenv("TEST_FILTER"));
}

void system_test_run(void **state)
{
    const struct system_test *test = *state;
    mode = test->mode;
    failed = false;
    test->run();
    test_release_all();
}

/* Anything that is still kept was left by a failure, which jumped out of system_test_run(). */
int system_test_end(void **state)
{
    (void)state;
    failed = true;
    test_release_all();
    failed = false;
    return 0;
}

const char *test_mode(void)
{
    return mode;
}

bool test_is_hosted(void)
{
    return strcmp(mode, "hosted") == 0;
}

bool test_has_failed(void)
{
    return failed;
}

void *test_keep(void *thing, void (*release)(void *thing))
{
    newest = alloc_copy(&(struct kept){newest, thing, release}, sizeof *newest);
    return thing;
}

void test_release_all(void)
{
    while (newest) {
        struct kept kept = *newest;
        free(newest);
        newest = kept.older;
        kept.release(kept.thing);
    }
}

char *test_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    assert_true(length >= 0);
    return test_keep(text, free);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static void remove_folder(void *path)
{
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    folder = NULL;
}

const char *test_path(const char *name)
{
    if (!folder) {
        /* Not TMPDIR, which may be too long for a socket's path. */
        folder = mkdtemp(test_format("/tmp/adtgw-test-XXXXXX"));
        assert_non_null(folder);
        test_keep(folder, remove_folder);
    }
    return test_format("%s/%s", folder, name);
}

void test_write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

const char *test_read_file(const char *path)
{
    struct buffer content = {0};
    struct error error;
    if (file_read(path, FILE_LIMIT, &content, &error) == FILE_FAILED) {
        fail_msg("%s", error.text);
    }
    buffer_extend(&content, 1);
    return test_keep(content.data, free);
}

static void close_socket(void *descriptor)
{
    close(*(int *)descriptor);
    free(descriptor);
}

/* A socket that is bound but does not listen keeps the port from everyone who asks for any. */
uint16_t test_free_port(void)
{
    int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    test_keep(alloc_copy(&descriptor, sizeof descriptor), close_socket);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    assert_int_equal(bind(descriptor, (struct sockaddr *)&address, size), 0);
    assert_int_equal(setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), 0);
    assert_int_equal(getsockname(descriptor, (struct sockaddr *)&address, &size), 0);
    return ntohs(address.sin_port);
}

uint64_t wait_deadline(void)
{
    return clock_now() + PATIENCE_SECONDS * SECOND;
}

void wait_briefly(uint64_t deadline, const char *what)
{
    if (clock_now() > deadline) {
        fail_msg("gave up waiting for: %s", what);
    }
    usleep(PAUSE_MICROSECONDS);
}
