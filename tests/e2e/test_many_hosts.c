#include "tests/e2e/scene.h"

enum {
    HOSTS = 255
};

/* Every host has a command open at once, and each must get the answer to its own. */
static void read_one_slot_each(struct host **hosts)
{
    struct reply *replies[HOSTS];
    for (unsigned i = 0; i < HOSTS; i++) {
        replies[i] =
            host_start(hosts[i], CDB(0xB8, SLOTS, U16(1000 + i), 0, 1, 0, U24(68)), NULL, 68);
    }
    for (unsigned i = 0; i < HOSTS; i++) {
        assert_int_equal(field(host_wait(replies[i]), 16, 2), 1000 + i);
    }
}

static void test_255_hosts_and_one_more(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.simulator = "--slots 300"});
    struct host *hosts[HOSTS];
    for (unsigned i = 0; i < HOSTS; i++) {
        hosts[i] = rig_host(rig, test_format("h%u", i));
    }
    read_one_slot_each(hosts);
    assert_int_equal(json_integer_at(library_status(rig->library), "bridging_logins"),
                     test_is_hosted() ? 0 : HOSTS);

    library_do(rig->library, "attention 2800");
    for (unsigned i = 0; i < HOSTS; i++) {
        assert_attention(hosts[i], 0x062800);
    }

    struct host *extra = rig_host(rig, "extra");
    if (!test_is_hosted()) {
        assert_reply(host_run(extra, MOVE(1000, 500)), 0x020400);
        assert_contains(process_wait_for(rig->gateway, "all 255 bridging ids"), "mode = hosted");
        assert_contains(json_text_at(rig_library_status(rig), "problems"), "255");
        read_one_slot_each(hosts);
        host_logout(hosts[100]);
        library_wait_for(rig->library, "logout", 1);
    }
    assert_good(host_run(extra, MOVE(1000, 500)));
    assert_int_equal(library_count(rig->library, "command * cdb=a5"), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_255_hosts_and_one_more),
    };
    return RUN_SYSTEM_TESTS(tests);
}
