/* The gateway's ADC device server, as the library sees it, and its effect on the hosts. */
#include "tests/e2e/scene.h"

/* Page 0Eh, subpage 03h, up to byte 6 of the descriptor. */
#define PAGE                                                                                       \
    "4e030008"                                                                                     \
    "00080004"                                                                                     \
    "0000"
#define MODE_SENSE(control) "send 5a08" control "0300000000ff"

static const char *select_bits(const char *bits)
{
    return test_format("send 551000000000000014 0000000000000000" PAGE "%s00", bits);
}

static const char *page_with(const char *bits)
{
    return test_format("0012000000000000" PAGE "%s00", bits);
}

static void test_lun_0_is_an_automation_interface(void)
{
    struct library *library = rig_start(NULL)->library;
    assert_string_equal(library_do(library, "send 1200000001"), "12");
    assert_string_equal(library_do(library, "send 00"), "");
    assert_string_equal(library_do(library, "send a0000000000000000010"),
                        "00000010000000000000000000000000");
    assert_string_equal(library_do(library, "send 0300000003"), "700000");
    assert_contains(library_refuses(library, "send a5"), "05/20/00");

    assert_string_equal(library_do(library, MODE_SENSE("0e")),
                        page_with(test_is_hosted() ? "05" : "03"));
    assert_string_equal(library_do(library, MODE_SENSE("4e")), page_with("07"));
}

static void test_the_library_selects_the_mode(void)
{
    struct scene scene = scene_start(NULL);
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    library_do(scene.library, "bridging passthrough");
    assert_reply(host_wait(move), 0x0B2907);
    library_do(scene.library, "robot release");
    assert_attention(scene.a, 0x062907);
    assert_int_equal(crossed(&scene, "command nexus=1 * cdb=00"), 1);
    assert_string_equal(library_do(scene.library, MODE_SENSE("0e")), page_with("03"));
    assert_string_equal(json_text_at(rig_library_status(scene.rig), "mode"), "passthrough");

    /* A reload puts the configured values back. */
    rig_reload(scene.rig, NULL);
    library_wait_for(scene.library, "logout nexus=1", 1);
    assert_string_equal(library_do(scene.library, MODE_SENSE("0e")), page_with("05"));
}

static void test_clearing_enabled_or_both_modes_disables(void)
{
    struct scene scene = scene_start(NULL);
    static const char *const disabling[] = {"02", "01"};
    for (size_t i = 0; i < ARRAY_LENGTH(disabling); i++) {
        assert_attention(scene.a, i == 0 ? 0 : 0x062907);
        assert_attention(scene.b, i == 0 ? 0 : 0x062907);
        struct reply *move = begin_move(&scene, scene.a, 1000, 1000);
        library_do(scene.library, "%s", select_bits(disabling[i]));
        assert_reply(host_wait(move), 0x0B2907);
        library_wait_for(scene.library, "logout", 2 * (i + 1));
        assert_data(report_luns(scene.b), [7] = 0);
        assert_reply(host_run(scene.b, TEST_UNIT_READY), 0x052500);
        assert_int_equal(crossed(&scene, "login"), 2 * i);
        library_do(scene.library, "robot release");
        library_do(scene.library, "bridging passthrough");
    }
}

static void test_no_aer_is_sent_while_bridging_is_off(void)
{
    struct library *library = rig_start(NULL)->library;
    library_wait_for(library, "command * cdb=120183", 1);
    library_do(library, "bridging off");
    assert_contains(library_refuses(library, "aer mode=1d"), "bridging is off");
    library_do(library, "bridging hosted");
    library_do(library, "aer mode=1d");
}

static void test_both_modes_at_once_are_refused(void)
{
    struct scene scene = scene_start(NULL);
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    assert_contains(library_refuses(scene.library, select_bits("07")), "05/26/00");
    library_do(scene.library, "robot release");
    assert_good(host_wait(move));
}

static void test_a_locked_mode_cannot_be_changed(void)
{
    struct library *library =
        rig_start(&(struct rig_options){.library = "mode_locked = yes"})->library;
    assert_string_equal(library_do(library, MODE_SENSE("4e")), page_with("00"));
    assert_contains(library_refuses(library, "bridging passthrough"), "05/26/00");
    assert_contains(library_refuses(library, "bridging off"), "05/26/00");
    library_do(library, "bridging hosted");
    assert_string_equal(library_do(library, MODE_SENSE("0e")), page_with("05"));
}

static void test_notify_raises_an_attention_for_every_host(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "notify attention 2801");
    assert_attention(scene.a, 0x062801);
    assert_attention(scene.b, 0x062801);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_lun_0_is_an_automation_interface),
        SYSTEM_TEST(test_the_library_selects_the_mode),
        IN_PASSTHROUGH(test_clearing_enabled_or_both_modes_disables),
        SYSTEM_TEST(test_no_aer_is_sent_while_bridging_is_off),
        IN_BOTH_MODES(test_both_modes_at_once_are_refused),
        SYSTEM_TEST(test_a_locked_mode_cannot_be_changed),
        IN_BOTH_MODES(test_notify_raises_an_attention_for_every_host),
    };
    return RUN_SYSTEM_TESTS(tests);
}
