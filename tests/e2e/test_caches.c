/* The caches of INQUIRY, VPD and mode pages, and all that drops them. */
#include "tests/e2e/scene.h"

/* Reads each page of a warm cache, and names those that had to cross the link. */
static const char *pages_fetched(const struct scene *scene)
{
    static const struct {
        const char *name;
        uint8_t cdb[16];
    } pages[] = {
        {" inquiry", {0x12, 0, 0, 0, 255}}, {" 80", {0x12, 1, 0x80, 0, 255}},
        {" 83", {0x12, 1, 0x83, 0, 255}},   {" 1d", {0x1A, 8, 0x1D, 0, 255}},
        {" 1e", {0x1A, 8, 0x1E, 0, 255}},   {" 1f", {0x1A, 8, 0x1F, 0, 255}},
        {" 3f", {0x1A, 8, 0x3F, 0, 255}},
    };
    const char *names = "";
    for (size_t i = 0; i < ARRAY_LENGTH(pages); i++) {
        assert_good(host_read(scene->a, pages[i].cdb, 255));
        const uint8_t *cdb = pages[i].cdb;
        const char *pattern = test_format("command * cdb=%02x%02x%02x", cdb[0], cdb[1], cdb[2]);
        if (crossed(scene, pattern) > 0) {
            names = test_format("%s%s", names, pages[i].name);
        }
    }
    wait_for_quiet(scene);
    library_mark(scene->library);
    return names;
}

#define EVERY_PAGE " inquiry 80 83 1d 1e 1f 3f"

static void test_pages_are_kept_whole_and_cut_to_each_request(void)
{
    struct scene scene = scene_start(NULL);
    assert_data(host_read(scene.b, CDB(0x1A, 8, 0x1D, 0, 6), 255), 23, 0, 0, 0, 0x1D, 0x12);
    assert_data(host_read(scene.b, CDB(0x12, 1, 0x80, 0, 5), 255), 8, 0x80, 0, 10, 'S');
    assert_int_equal(commands_crossed(&scene), 0);
    assert_string_equal(pages_fetched(&scene), "");
    assert_true(json_integer_at(rig_library_status(scene.rig), "cache.hits") >= 8);
}

static void test_a_cached_answer_does_not_wait_for_the_link(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "answers hold");
    for (int i = 0; i < 10; i++) {
        host_start(scene.a, TEST_UNIT_READY, NULL, 0);
    }
    library_wait_for(scene.library, "command", 6);
    assert_good(inquiry(scene.a));
    assert_good(mode_page(scene.b, 0x1D));
}

static void test_an_aer_drops_only_the_pages_that_it_names(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "set rotate 1 aer");
    /* After any news of mode pages, the gateway reads the addresses for its own use. */
    assert_string_equal(pages_fetched(&scene), " 1d 1e 3f");
    assert_int_equal(field(mode_page(scene.b, 0x1E), 6, 1), 1);

    library_do(scene.library, "aer vpd=80");
    assert_string_equal(pages_fetched(&scene), " inquiry 80");
    library_do(scene.library, "aer log=14");
    assert_string_equal(pages_fetched(&scene), "");

    library_do(scene.library, "set revision 0200 aer");
    assert_memory_equal(inquiry(scene.b)->data + 32, "0200", 4);
    assert_good(host_run(scene.b, TEST_UNIT_READY));
}

static void test_notify_drops_one_kind_of_page(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "set slot-address 2000 notify");
    assert_string_equal(pages_fetched(&scene), " 1d 1e 1f 3f");
    assert_int_equal(field(mode_page(scene.b, 0x1D), 10, 2), 2000);

    library_do(scene.library, "set serial NEW notify");
    assert_string_equal(pages_fetched(&scene), " inquiry 80 83");
    assert_data(vpd_page(scene.b, 0x80), 8, 0x80, 0, 3, 'N', 'E', 'W');
}

static void test_mode_select_is_seen_by_every_host(void)
{
    struct scene scene = scene_start(NULL);
    uint8_t list[24];
    memcpy(list, mode_page(scene.a, 0x1D)->data, sizeof list);
    list[0] = 0;
    list[10] = 0x10;
    assert_good(host_write(scene.a, CDB(0x15, 0x10, 0, 0, 24), list, sizeof list));
    assert_int_equal(field(mode_page(scene.a, 0x1D), 10, 2), 0x10E8);
    assert_attention(scene.b, 0x062A01);
    assert_int_equal(field(mode_page(scene.b, 0x3F), 10, 2), 0x10E8);
}

static void test_an_attention_that_implies_a_change_drops_pages(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "insert 10 NEW001L8");
    assert_attention(scene.a, 0x062801);
    assert_string_equal(pages_fetched(&scene), "");

    library_do(scene.library, "set rotate 1 attention");
    assert_attention(scene.a, 0x062A01);
    assert_string_equal(pages_fetched(&scene), " 1d 1e 1f 3f");

    library_do(scene.library, "set serial NEW attention");
    assert_attention(scene.a, 0x063F03);
    assert_data(vpd_page(scene.a, 0x80), 8, 0x80, 0, 3, 'N', 'E', 'W');
}

static void test_a_reset_or_a_new_port_login_drops_every_page(void)
{
    struct scene scene = scene_start(NULL);
    assert_int_equal(host_manage(scene.a, HOST_LUN_RESET, NULL), 0);
    assert_attention(scene.a, 0x062903);
    assert_string_equal(pages_fetched(&scene), EVERY_PAGE);

    /* The new adtsim raises no unit attention, so the login alone must do it. */
    process_stop(scene.library->process);
    process_wait_for(scene.rig->gateway, "link down");
    library_restart(scene.library);
    wait_until_ready(scene.a);
    assert_string_equal(pages_fetched(&scene), EVERY_PAGE);
}

static void test_an_answer_in_flight_when_a_notice_came_is_not_kept(void)
{
    struct scene scene = scene_start(NULL);
    library_do(scene.library, "aer mode=1e");
    wait_for_quiet(&scene);
    library_do(scene.library, "answers hold");
    struct reply *stale = host_start(scene.a, CDB(0x1A, 8, 0x1E, 0, 255), NULL, 255);
    library_wait_for(scene.library, "command * cdb=1a081e", 1);
    library_do(scene.library, "set rotate 1 aer");
    library_do(scene.library, "answers release");
    assert_int_equal(field(host_wait(stale), 6, 1), 0);
    assert_int_equal(field(mode_page(scene.b, 0x1E), 6, 1), 1);
}

static void test_log_pages_are_not_cached(void)
{
    struct host *host = scene_start(NULL).a;
    const uint8_t *statistics = CDB(0x4D, 0, 0x54, [8] = 255);
    assert_int_equal(field(host_read(host, statistics, 255), 8, 4), 0);
    assert_good(host_run(host, MOVE(1000, 500)));
    assert_int_equal(field(host_read(host, statistics, 255), 8, 4), 1);
}

static void test_passthrough_answers_nothing_from_a_cache(void)
{
    struct scene scene = scene_start(NULL);
    assert_string_equal(pages_fetched(&scene), EVERY_PAGE);
    library_do(scene.library, "set serial NEW silent");
    assert_data(vpd_page(scene.a, 0x80), 8, 0x80, 0, 3, 'N', 'E', 'W');
}

static void test_the_inventory_cache_spares_the_link_and_follows_changes(void)
{
    struct scene scene = scene_start_with_inventory("--slots 400");
    assert_good(host_run(scene.a, MOVE(1000, 1399)));
    const struct reply *slots = read_elements(scene.b, SLOTS, 1000, 400, 0, 0xFFFF);
    assert_int_equal(field(slots, 18, 1), 0x08);
    assert_memory_equal(slots->data + 16 + 399 * 52 + 12, "ABC001L8", 8);
    /* The report has 20,816 bytes. No piece of the second read, in the background, has 10,000. */
    assert_int_equal(crossed(&scene, "answer * length=[0-9][0-9][0-9][0-9][0-9]"), 0);
    assert_true(crossed(&scene, "command * cdb=00") > 0);

    library_do(scene.library, "door open");
    library_do(scene.library, "remove 1001");
    library_do(scene.library, "door close");
    assert_reply(read_elements(scene.b, SLOTS, 1000, 400, 0, 0xFFFF), 0x062800);
    assert_string_equal(label_at(scene.b, 1001), "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_pages_are_kept_whole_and_cut_to_each_request),
        SYSTEM_TEST(test_a_cached_answer_does_not_wait_for_the_link),
        SYSTEM_TEST(test_an_aer_drops_only_the_pages_that_it_names),
        SYSTEM_TEST(test_notify_drops_one_kind_of_page),
        IN_BOTH_MODES(test_mode_select_is_seen_by_every_host),
        SYSTEM_TEST(test_an_attention_that_implies_a_change_drops_pages),
        SYSTEM_TEST(test_a_reset_or_a_new_port_login_drops_every_page),
        SYSTEM_TEST(test_an_answer_in_flight_when_a_notice_came_is_not_kept),
        SYSTEM_TEST(test_log_pages_are_not_cached),
        IN_PASSTHROUGH(test_passthrough_answers_nothing_from_a_cache),
        SYSTEM_TEST(test_the_inventory_cache_spares_the_link_and_follows_changes),
    };
    return RUN_SYSTEM_TESTS(tests);
}
