/* The state store, on a real loop and a temporary folder. */
#include "base/alloc.h"
#include "gateway/daemon/state_store.h"
#include "tests/support/testing.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static struct {
    char folder[32];
    char *file;
    uv_loop_t loop;
    struct state_store *store;
    uint64_t last_ticket;
    unsigned failures;
} rig;

static void on_done(void *context, uint64_t ticket, const char *failure)
{
    (void)context;
    assert_int_equal(ticket, ++rig.last_ticket);
    rig.failures += failure != NULL;
}

static int set_up(void **state)
{
    memset(&rig, 0, sizeof rig);
    (void)state;
    memcpy(rig.folder, "/tmp/adtgw-store-XXXXXX", sizeof "/tmp/adtgw-store-XXXXXX");
    rig.file = alloc_format("%s/file", mkdtemp(rig.folder));
    uv_loop_init(&rig.loop);
    struct error error;
    rig.store = state_store_open(&rig.loop, rig.folder, on_done, NULL, &error);
    return rig.store ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    state_store_close(rig.store);
    unlink(rig.file);
    free(rig.file);
    return uv_loop_close(&rig.loop) || rmdir(rig.folder) ? -1 : 0;
}

static void assert_stored(uint8_t expected)
{
    struct buffer content = {0};
    struct error error;
    assert_int_equal(state_store_load(rig.store, "file", 1, &content, &error), FILE_OK);
    assert_bytes(content.data, content.length, expected);
    buffer_free(&content);
}

static void writes_end_in_order_and_a_load_sees_them_all(void **state)
{
    (void)state;
    for (uint8_t value = 1; value <= 10; value++) {
        state_store_save(rig.store, "file", &value, 1, value);
        if (value == 5) {
            assert_stored(5);
        }
    }
    assert_int_equal(rig.last_ticket, 0);
    uv_run(&rig.loop, UV_RUN_DEFAULT);
    assert_int_equal(rig.last_ticket, 10);
    assert_int_equal(rig.failures, 0);
    assert_stored(10);
}

static void a_failure_is_reported_until_a_write_succeeds(void **state)
{
    (void)state;
    assert_int_equal(mkdir(rig.file, 0700), 0);
    state_store_save(rig.store, "file", BYTES(1), 1);
    uv_run(&rig.loop, UV_RUN_DEFAULT);
    assert_int_equal(rig.failures, 1);
    assert_non_null(strstr(state_store_problem(rig.store), "Is a directory"));

    assert_int_equal(rmdir(rig.file), 0);
    state_store_save(rig.store, "file", BYTES(2), 2);
    uv_run(&rig.loop, UV_RUN_DEFAULT);
    assert_null(state_store_problem(rig.store));
    assert_stored(2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(writes_end_in_order_and_a_load_sees_them_all, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_failure_is_reported_until_a_write_succeeds, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
