/* What outlasts a restart, and what becomes of a damaged file. */
#include "tests/process/steps.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define RESERVATIONS "state/main.reservations"

static const struct rig_options over_tcp = {.simulator = OVER_TCP};

static void test_reservation_survives_a_kill(void)
{
    struct rig *rig = rig_start(&over_tcp);
    reserve_persistently(rig_host(rig, "holder"), 7);
    process_kill(rig->gateway);
    start_again(rig);

    struct host *other = rig_host(rig, "other");
    settle(other);
    assert_conflict(host_run(other, MOVE_SLOT_TO_DRIVE));
    assert_int_equal(registered_key(other), 7);
    struct host *holder = rig_host(rig, "holder");
    assert_good(settle(holder));
    assert_good(host_run(holder, MOVE_SLOT_TO_DRIVE));
}

static void test_identity_survives_a_restart_with_no_library(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = "--serial KEPT42"});
    const uint8_t *inquiry = CDB(0x12, 0, 0, 0, 255);
    struct reply *before = host_read(rig_host(rig, "a"), inquiry, 255);
    WAIT_UNTIL(strcmp(json_text_at(rig_library_status(rig), "identity.serial"), "KEPT42") == 0 &&
               strstr(test_read_file(test_path("state/main.identity")), "4b4550543432"));
    process_kill(rig->gateway);
    process_stop(rig->library->process);

    rig_start_gateway(rig);
    struct host *host = rig_host(rig, "a");
    struct reply *after = host_read(host, inquiry, 255);
    assert_good(after);
    assert_int_equal(after->length, before->length);
    assert_memory_equal(after->data, before->data, before->length);
    struct reply *serial = host_read(host, CDB(0x12, 1, 0x80, 0, 255), 255);
    assert_non_null(memmem(serial->data, serial->length, "KEPT42", strlen("KEPT42")));
    assert_reply(settle(host), 0x020412);
    assert_contains(json_text_at(rig_library_status(rig), "problems.0"), rig->library->port);
}

/* Starts the gateway on a file that it cannot use. */
static struct host *assert_distrusted(struct rig *rig)
{
    start_again(rig);
    assert_contains(process_log(rig->gateway), "main.reservations is damaged");
    assert_contains(json_text_at(rig_library_status(rig), "problems"), "main.reservations");
    struct host *other = rig_host(rig, "other");
    assert_reply(settle(other), 0x020403);
    assert_reply(host_run(other, MOVE_SLOT_TO_DRIVE), 0x020403);
    assert_reply(host_read(other, CDB(0x5E, 0, 0, 0, 0, 0, 0, 0, 64), 64), 0x020403);
    assert_reply(host_wait(start_registering(other, 9)), 0x020403);
    assert_int_equal(library_count(rig->library, "command * cdb=a5"), 0);
    return other;
}

static void test_damaged_file_is_kept_and_never_means_no_reservations(void)
{
    struct rig *rig = rig_start(&over_tcp);
    reserve_persistently(rig_host(rig, "holder"), 7);
    const char *path = test_path(RESERVATIONS);
    const char *sound = test_read_file(path);
    char *altered = test_format("%s", sound);
    *strstr(altered, "holder") = 'f';
    const char *damaged[] = {"", test_format("%.*s", (int)strlen(sound) / 2, sound), altered};

    struct host *other = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(damaged); i++) {
        process_kill(rig->gateway);
        test_write_file(path, damaged[i]);
        other = assert_distrusted(rig);
        assert_string_equal(test_read_file(path), damaged[i]);
    }

    test_write_file(path, sound);
    rig_reload(rig, NULL);
    settle(other);
    assert_conflict(host_run(other, MOVE_SLOT_TO_DRIVE));
}

static void test_unreadable_file_can_be_given_up(void)
{
    struct rig *rig = rig_prepare(&over_tcp);
    assert_int_equal(mkdir(test_path("state"), 0700), 0);
    assert_int_equal(mkdir(test_path(RESERVATIONS), 0700), 0);
    struct host *host = assert_distrusted(rig);

    assert_int_equal(rmdir(test_path(RESERVATIONS)), 0);
    rig_reload(rig, NULL);
    assert_good(settle(host));
    assert_string_equal(json_text_at(rig_library_status(rig), "problems"), "[]");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_reservation_survives_a_kill),
        IN_BOTH_MODES(test_identity_survives_a_restart_with_no_library),
        SYSTEM_TEST(test_damaged_file_is_kept_and_never_means_no_reservations),
        SYSTEM_TEST(test_unreadable_file_can_be_given_up),
    };
    return RUN_SYSTEM_TESTS(tests);
}
