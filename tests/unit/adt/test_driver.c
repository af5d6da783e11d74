/* Two drivers on one loop, over a real pty and real TCP. */
#include "adt/io/device.h"
#include "adt/io/driver.h"
#include "base/clock.h"
#include "tests/support/testing.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

/* The hang guard is the test's own time-out. */
#define RUN_UNTIL(condition)                                                                       \
    while (!(condition)) {                                                                         \
        uv_run(&bench.loop, UV_RUN_ONCE);                                                          \
    }

enum {
    DATA_SIZE = 300000
};

static struct {
    uv_loop_t loop;
    char folder[32];
    char path[64];
    struct adt_port *ports[2]; /* by role */
    struct adt_driver *drivers[2];
    struct error error;
    size_t tapped[2]; /* by direction */
    bool echoed;
} bench;

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    (void)context;
    adt_task_receive(task, command->allocation_length);
}

static void on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    (void)context;
    adt_task_complete(task, &(struct adt_completion){.data_in = data, .data_in_length = length});
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    (void)context;
    assert_int_equal(result->data_in_length, DATA_SIZE);
    assert_memory_equal(result->data_in, tag, DATA_SIZE);
    bench.echoed = true;
}

static void tap(void *context, uint64_t now, enum adt_direction direction, const uint8_t *bytes,
                size_t length)
{
    (void)context;
    (void)bytes;
    assert_in_range(now, 1, clock_now());
    bench.tapped[direction] += length;
}

static int set_up(void **state)
{
    (void)state;
    static const struct adt_events events = {
        .command = on_command, .data_out = on_data_out, .done = on_done};
    memset(&bench, 0, sizeof bench);
    snprintf(bench.folder, sizeof bench.folder, "/tmp/adtgw-test-XXXXXX");
    assert_non_null(mkdtemp(bench.folder));
    snprintf(bench.path, sizeof bench.path, "%s/pty", bench.folder);
    for (enum adt_role role = ADT_ROLE_LIBRARY; role <= ADT_ROLE_GATEWAY; role++) {
        bench.ports[role] = adt_port_new(role, (struct adt_parameters){.baud = 153600});
        adt_port_set_events(bench.ports[role], &events, NULL);
    }
    return uv_loop_init(&bench.loop);
}

static int tear_down(void **state)
{
    (void)state;
    for (size_t role = 0; role < 2; role++) {
        adt_driver_free(bench.drivers[role]);
        adt_port_free(bench.ports[role]);
    }
    uv_run(&bench.loop, UV_RUN_DEFAULT);
    return uv_loop_close(&bench.loop) || rmdir(bench.folder);
}

static struct adt_driver *drive(enum adt_role role, enum adt_medium_kind kind, const char *address)
{
    adt_driver_free(bench.drivers[role]);
    bench.drivers[role] = adt_driver_new(
        &bench.loop, bench.ports[role],
        &(struct adt_driver_options){.kind = kind, .address = address}, &bench.error);
    return bench.drivers[role];
}

static void echo_every_byte_value(void)
{
    static uint8_t data[DATA_SIZE];
    for (size_t i = 0; i < sizeof data; i++) {
        data[i] = (uint8_t)(i + i / 256);
    }
    struct adt_port *gateway = bench.ports[ADT_ROLE_GATEWAY];
    bench.echoed = false;
    RUN_UNTIL(adt_can_send(gateway));
    assert_null(adt_driver_problem(bench.drivers[ADT_ROLE_GATEWAY]));
    adt_send_command(gateway, &(struct adt_command){.allocation_length = DATA_SIZE},
                     &(struct adt_transfer){data, DATA_SIZE, DATA_SIZE}, data);
    RUN_UNTIL(bench.echoed);
}

static void a_missing_pty_is_reported_and_then_used_at_the_agreed_rate(void **state)
{
    (void)state;
    struct adt_driver *gateway = drive(ADT_ROLE_GATEWAY, ADT_MEDIUM_PORT, bench.path);
    assert_non_null(strstr(adt_driver_problem(gateway), "does not exist"));
    adt_driver_set_tap(gateway, tap, NULL);
    assert_non_null(drive(ADT_ROLE_LIBRARY, ADT_MEDIUM_PTY, bench.path));
    echo_every_byte_value();

    int onlooker = open(bench.path, O_RDONLY | O_NOCTTY);
    assert_int_equal(tty_baud(onlooker), 153600);
    close(onlooker);
    const struct adt_counters *counters = adt_port_counters(bench.ports[ADT_ROLE_GATEWAY]);
    assert_int_equal(bench.tapped[ADT_SENT], counters->bytes_sent);
    assert_int_equal(bench.tapped[ADT_RECEIVED], counters->bytes_received);
}

static void a_new_driver_takes_over_a_port_at_once(void **state)
{
    (void)state;
    drive(ADT_ROLE_LIBRARY, ADT_MEDIUM_PTY, bench.path);
    for (int i = 0; i < 2; i++) {
        assert_null(adt_driver_problem(drive(ADT_ROLE_GATEWAY, ADT_MEDIUM_PORT, bench.path)));
        echo_every_byte_value();
    }
}

static void tcp_connects_by_name_and_again_after_a_close(void **state)
{
    (void)state;
    struct adt_driver *library = drive(ADT_ROLE_LIBRARY, ADT_MEDIUM_LISTEN, "127.0.0.1:0");
    char address[64];
    char url[80];
    snprintf(address, sizeof address, "%s", adt_driver_address(library));
    snprintf(url, sizeof url, "tcp://localhost%s", strchr(address, ':'));
    drive(ADT_ROLE_GATEWAY, ADT_MEDIUM_PORT, url);
    echo_every_byte_value();
    assert_non_null(drive(ADT_ROLE_LIBRARY, ADT_MEDIUM_LISTEN, address));
    RUN_UNTIL(!adt_port_is_up(bench.ports[ADT_ROLE_GATEWAY]));
    echo_every_byte_value();
}

static void a_driver_may_go_while_it_looks_up_a_name(void **state)
{
    (void)state;
    assert_non_null(drive(ADT_ROLE_GATEWAY, ADT_MEDIUM_PORT, "tcp://localhost:0"));
    assert_non_null(strstr(adt_driver_problem(drive(ADT_ROLE_GATEWAY, ADT_MEDIUM_PORT, "tcp://")),
                           "HOST:PORT"));
}

static void a_medium_that_cannot_be_made_is_an_error(void **state)
{
    (void)state;
    assert_null(drive(ADT_ROLE_LIBRARY, ADT_MEDIUM_PTY, bench.folder));
    assert_non_null(strstr(bench.error.text, "is not a link"));
    const char *taken =
        adt_driver_address(drive(ADT_ROLE_LIBRARY, ADT_MEDIUM_LISTEN, "127.0.0.1:0"));
    assert_null(drive(ADT_ROLE_GATEWAY, ADT_MEDIUM_LISTEN, taken));
    assert_non_null(strstr(bench.error.text, "in use"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_missing_pty_is_reported_and_then_used_at_the_agreed_rate),
        TEST(a_new_driver_takes_over_a_port_at_once),
        TEST(tcp_connects_by_name_and_again_after_a_close),
        TEST(a_driver_may_go_while_it_looks_up_a_name),
        TEST(a_medium_that_cannot_be_made_is_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
