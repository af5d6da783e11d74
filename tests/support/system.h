/* The frame of a test that runs real programs.
 *
 *     static void test_something(void) { struct rig *rig = rig_start(NULL); ... }
 *     const struct CMUnitTest tests[] = {SYSTEM_TEST(test_one), IN_BOTH_MODES(test_something)};
 *     return RUN_SYSTEM_TESTS(tests);
 *
 * A helper that fails, fails the test. Whatever a helper returns lasts until the test ends, and is
 * then released, newest first. A test that fails prints the log of each program that it started. */
#pragma once

#include "base/macros.h"
#include "tests/support/testing.h"

#include <stdbool.h>

struct system_test {
    void (*run)(void);
    const char *mode;
};

#define SYSTEM_TEST_AS(name, function, mode)                                                       \
    ((struct CMUnitTest){name, system_test_run, NULL, system_test_end,                             \
                         &(struct system_test){function, mode}})
#define SYSTEM_TEST(function) SYSTEM_TEST_AS(#function, function, "hosted")
#define IN_PASSTHROUGH(function) SYSTEM_TEST_AS(#function " (passthrough)", function, "passthrough")
#define IN_BOTH_MODES(function) SYSTEM_TEST(function), IN_PASSTHROUGH(function)

/* TEST_FILTER in the environment, a pattern such as "*reset*", picks the tests to run. */
#define RUN_SYSTEM_TESTS(tests) (system_tests_begin(), cmocka_run_group_tests(tests, NULL, NULL))

void system_tests_begin(void);
void system_test_run(void **state);
int system_test_end(void **state);

/* The bridging mode of the running test, which a rig takes unless it is told otherwise. */
const char *test_mode(void);
bool test_is_hosted(void);
bool test_has_failed(void);

/* Has `release` called when the test ends, and returns `thing`. */
void *test_keep(void *thing, void (*release)(void *thing));

/* Releases everything now. For a program that uses the helpers outside a SYSTEM_TEST. */
void test_release_all(void);

PRINTF_LIKE(1) char *test_format(const char *format, ...);

/* A path in the test's own temporary folder. */
const char *test_path(const char *name);

void test_write_file(const char *path, const char *text);

/* A file's content with a NUL after it; empty if there is no such file. */
const char *test_read_file(const char *path);

/* A TCP port on 127.0.0.1 that no other test is given, for a program that cannot take port 0. The
 * program must set SO_REUSEADDR. */
uint16_t test_free_port(void);

/* Tries `condition` until it holds. The limit only ends a test that has hung. */
#define WAIT_UNTIL(condition)                                                                      \
    for (uint64_t wait_limit = wait_deadline(); !(condition);)                                     \
    wait_briefly(wait_limit, #condition)

uint64_t wait_deadline(void);
void wait_briefly(uint64_t deadline, const char *what);
