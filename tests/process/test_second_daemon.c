/* A second gateway that wants something of the first's fails with the reason, and harms nothing. */
#include "tests/process/steps.h"

#include <string.h>

/* Any field may be NULL, for a place that is the second gateway's own. */
struct claims {
    const char *state;
    const char *control;
    const char *handler;
    const char *listen;
};

/* It always names the first gateway's serial port. */
static const char *write_second_config(const struct rig *rig, struct claims claims)
{
    const char *path = test_path("second.conf");
    test_write_file(path,
                    test_format("[gateway]\nstate_dir = ./%s\ncontrol_socket = ./%s\n"
                                "handler_socket = ./%s\n[iscsi]\nlisten = %s\n"
                                "[library main]\nport = %s\n",
                                claims.state ? claims.state : "second/state",
                                claims.control ? claims.control : "second/control",
                                claims.handler ? claims.handler : "second/handler",
                                claims.listen ? claims.listen : "127.0.0.1:0", rig->library->port));
    return path;
}

static void assert_first_unharmed(struct rig *rig, struct reply *move)
{
    library_do(rig->library, "robot release");
    assert_good(host_wait(move));
    json_t *status = rig_status(rig);
    assert_int_equal(json_integer_at(status, "pid"), process_id(rig->gateway));
    assert_int_equal(json_integer_at(status, "libraries.0.link.counters.logins"), 1);
}

static void test_same_state_socket_or_address(void)
{
    struct rig *rig = rig_start(NULL);
    struct reply *move = start_held_move(rig->library, rig_host(rig, "a"));
    const struct {
        struct claims claims;
        const char *reason;
    } cases[] = {
        {{.state = "state"}, "another gateway is using the state folder"},
        {{.control = "control.sock"}, "control.sock; stop it"},
        {{.handler = "handler.sock"}, "handler.sock"},
        {{.listen = rig->portal}, rig->portal},
        {{.control = "adtgw.conf"}, "adtgw.conf is in the way"},
        {{.state = "adtgw.conf/state"}, "Not a directory; run as a user who may write there"},
        {{.control = "adtgw.conf/control"}, "set control_socket in [gateway] to another path"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        const char *log = adtgw_fails("serve", write_second_config(rig, cases[i].claims), 1);
        assert_contains(log, cases[i].reason);
        assert_null(strstr(log, ": ready"));
    }
    assert_first_unharmed(rig, move);
}

static void test_same_serial_port(void)
{
    struct rig *rig = rig_start(NULL);
    struct reply *move = start_held_move(rig->library, rig_host(rig, "a"));
    struct process *second =
        process_start("adtgw serve -c %s", write_second_config(rig, (struct claims){0}));
    assert_contains(process_wait_for(second, rig->library->port), "another program");
    assert_first_unharmed(rig, move);
}

int main(void)
{
    const struct CMUnitTest tests[] = {SYSTEM_TEST(test_same_state_socket_or_address),
                                       SYSTEM_TEST(test_same_serial_port)};
    return RUN_SYSTEM_TESTS(tests);
}
