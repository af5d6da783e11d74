/* The path that a real serial port takes, through the real libserialport. */
#include "adt/io/device.h"
#include "adt/io/driver.h"
#include "tests/support/testing.h"
#include "tests/unit/line/stand_in.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

static struct {
    int master;
    int onlooker; /* opened first, so that TIOCEXCL does not keep it out */
    char path[64];
    struct adt_device device;
    struct error error;
} bench;

static int set_up(void **state)
{
    (void)state;
    stand_in = (struct stand_in){.library_locks = true};
    bench.device = (struct adt_device){.descriptor = -1};
    bench.master = posix_openpt(O_RDWR | O_NOCTTY);
    assert_int_equal(unlockpt(bench.master), 0);
    assert_int_equal(ptsname_r(bench.master, bench.path, sizeof bench.path), 0);
    bench.onlooker = open(bench.path, O_RDWR | O_NOCTTY);
    return bench.onlooker < 0;
}

static int tear_down(void **state)
{
    (void)state;
    adt_device_close(&bench.device);
    return close(bench.onlooker) || close(bench.master);
}

static void open_uart(void)
{
    if (!adt_device_open(&bench.device, bench.path, &bench.error)) {
        fail_msg("%s", bench.error.text);
    }
    assert_non_null(bench.device.uart);
}

static void it_opens_and_is_locked_whether_or_not_libserialport_locks(void **state)
{
    (void)state;
    for (int locks = 0; locks < 2; locks++) {
        stand_in.library_locks = locks;
        open_uart();
        assert_int_equal(bench.device.rate_count, 7);
        assert_int_equal(tty_baud(bench.onlooker), 9600);
        assert_int_equal(flock(bench.onlooker, LOCK_EX | LOCK_NB), -1);
        adt_device_close(&bench.device);
        assert_int_equal(flock(bench.onlooker, LOCK_EX | LOCK_NB), 0);
        flock(bench.onlooker, LOCK_UN);
    }
}

static void a_port_in_use_is_refused_and_keeps_its_settings(void **state)
{
    (void)state;
    open_uart();
    assert_true(adt_device_set_baud(&bench.device, 76800));
    struct adt_device second;
    assert_false(adt_device_open(&second, bench.path, &bench.error));
    assert_non_null(strstr(bench.error.text, "in use by another program"));
    assert_int_equal(tty_baud(bench.onlooker), 76800);
}

static void what_another_program_left_set_is_cleared(void **state)
{
    (void)state;
    struct termios settings;
    assert_int_equal(tcgetattr(bench.onlooker, &settings), 0);
    settings.c_cflag |= CRTSCTS | CSTOPB;
    settings.c_iflag |= IXON | IXOFF | ISTRIP;
    assert_int_equal(tcsetattr(bench.onlooker, TCSANOW, &settings), 0);
    open_uart();
    assert_int_equal(tcgetattr(bench.onlooker, &settings), 0);
    assert_int_equal(settings.c_cflag & (CRTSCTS | CSTOPB | PARENB | CSIZE), CS8);
    assert_int_equal(settings.c_iflag & (IXON | IXOFF | ISTRIP | ICRNL), 0);
    assert_int_equal(settings.c_lflag & (ECHO | ICANON), 0);
}

static void the_rate_changes_only_after_a_drain_that_cannot_hang(void **state)
{
    (void)state;
    open_uart();
    stand_in.unsent = 15;
    assert_true(adt_device_change_baud(&bench.device, 115200));
    assert_int_equal(stand_in.drained_at, 9600);
    assert_int_equal(tty_baud(bench.onlooker), 115200);

    stand_in.unsent = INT32_MAX;
    assert_true(adt_device_change_baud(&bench.device, 9600));
    assert_int_equal(tty_baud(bench.onlooker), 9600);
}

static void a_listener_hears_but_cannot_write_or_echo(void **state)
{
    (void)state;
    assert_true(adt_device_listen(&bench.device, bench.path, &bench.error));
    assert_true(adt_device_set_baud(&bench.device, 38400));
    assert_int_equal(stand_in.modem_lines & TIOCM_RTS, 0);
    assert_int_equal(write(bench.device.descriptor, "x", 1), -1);
    assert_int_equal(write(bench.master, "\x13", 1), 1);
    char byte = 0;
    while (read(bench.device.descriptor, &byte, 1) != 1) {
    }
    assert_int_equal(byte, 0x13);
    int echoed = -1;
    assert_int_equal(ioctl(bench.master, FIONREAD, &echoed), 0);
    assert_int_equal(echoed, 0);
}

static void on_done(void *answered, void *tag, const struct adt_result *result)
{
    (void)tag;
    assert_int_equal(result->outcome, ADT_ANSWERED);
    *(bool *)answered = true;
}

static void a_driver_logs_in_changes_rate_and_carries_a_command(void **state)
{
    (void)state;
    char folder[] = "/tmp/adtgw-test-XXXXXX";
    char link[64];
    snprintf(link, sizeof link, "%s/uart", mkdtemp(folder));
    uv_loop_t loop;
    uv_loop_init(&loop);
    struct adt_port *ports[2];
    struct adt_driver *drivers[2];
    for (enum adt_role role = ADT_ROLE_LIBRARY; role <= ADT_ROLE_GATEWAY; role++) {
        const struct adt_driver_options options = {
            .kind = role == ADT_ROLE_LIBRARY ? ADT_MEDIUM_PTY : ADT_MEDIUM_PORT, .address = link};
        ports[role] = adt_port_new(role, (struct adt_parameters){0});
        drivers[role] = adt_driver_new(&loop, ports[role], &options, &bench.error);
        assert_null(adt_driver_problem(drivers[role]));
    }
    static const struct adt_events events = {.done = on_done};
    bool answered = false;
    adt_port_set_events(ports[ADT_ROLE_GATEWAY], &events, &answered);
    while (!adt_send_command(ports[ADT_ROLE_GATEWAY], &(struct adt_command){0}, NULL, NULL)) {
        uv_run(&loop, UV_RUN_ONCE);
    }
    while (!answered) {
        uv_run(&loop, UV_RUN_ONCE);
    }
    assert_int_equal(stand_in.opens, 1);
    assert_int_equal(stand_in.drained_at, 9600);
    assert_int_equal(adt_port_parameters(ports[ADT_ROLE_GATEWAY]).baud, 115200);
    for (size_t role = 0; role < 2; role++) {
        adt_driver_free(drivers[role]);
        adt_port_free(ports[role]);
    }
    uv_run(&loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&loop) || rmdir(folder), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(it_opens_and_is_locked_whether_or_not_libserialport_locks),
        TEST(a_port_in_use_is_refused_and_keeps_its_settings),
        TEST(what_another_program_left_set_is_cleared),
        TEST(the_rate_changes_only_after_a_drain_that_cannot_hang),
        TEST(a_listener_hears_but_cannot_write_or_echo),
        TEST(a_driver_logs_in_changes_rate_and_carries_a_command),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
