/* The kinds of fault that users of similar products have met, in both modes, with warm caches. */
#include "tests/e2e/scene.h"

static void test_a_short_answer_after_a_long_one_has_no_old_bytes(void)
{
    struct host *host = scene_start_with_inventory("--slots 200").a;
    assert_int_equal(read_elements(host, SLOTS, 0, 200, 0, 0xFFFF)->length, 16 + 200 * 52);
    const struct reply *reply = mode_page(host, 0x1D);
    assert_data(reply, 23, 0, 0, 0, 0x1D, 0x12, 0, 1, 0, 1, 0x03, 0xE8, 0, 200, 0, 10, 0, 2, 0x01,
                0xF4, 0, 2, 0, 0);
    assert_int_equal(reply->residual, 231);
}

static void assert_cut(struct host *host, const struct reply *whole, uint32_t allocation)
{
    /* The buffer is larger than the allocation, so that an excess would show. */
    const struct reply *cut =
        host_read(host, CDB(0xB8, SLOTS, 0, 0, 0xFF, 0xFF, 0, U24(allocation)), allocation + 99);
    assert_good(cut);
    assert_int_equal(cut->length, MIN(allocation, whole->length));
    assert_int_equal(cut->residual, allocation + 99 - cut->length);
    assert_memory_equal(cut->data, whole->data, cut->length);
}

static void test_small_allocations_cut_the_data_but_not_the_counts(void)
{
    struct host *host = scene_start_with_inventory(NULL).a;
    const struct reply *whole = read_elements(host, SLOTS, 0, 0xFFFF, 0, 0xFFFF);
    assert_int_equal(whole->length, 1264);
    static const uint32_t allocations[] = {0, 7, 8, 15, 16, 67, 68, 1263};
    for (size_t i = 0; i < ARRAY_LENGTH(allocations); i++) {
        assert_cut(host, whole, allocations[i]);
    }
}

static void check_large_library(unsigned slots)
{
    struct host *host = scene_start_with_inventory(test_format("--slots %u", slots)).a;
    const struct reply *whole = read_elements(host, SLOTS, 0, 0xFFFF, 0, 0xFFFFFF);
    assert_int_equal(whole->length, 16 + slots * 52);
    assert_int_equal(field(whole, 5, 3), 8 + slots * 52);
    for (size_t i = 0; i < slots; i++) {
        assert_int_equal(field(whole, 16 + i * 52, 2), 1000 + i);
    }
    for (uint32_t allocation = 0xFFFF; allocation <= 0x10001; allocation++) {
        assert_cut(host, whole, allocation);
    }
    test_release_all();
}

static void test_nothing_wraps_at_16_bits(void)
{
    check_large_library(1260);
    check_large_library(1261);
    check_large_library(5000);
}

static void test_all_types_from_each_boundary_add_up(void)
{
    struct host *host = scene_start_with_inventory(NULL).a;
    /* A starting address, and how many elements are at or above it. */
    static const uint16_t starts[][2] = {{0, 29},   {1, 29},   {2, 28},    {9, 28},    {10, 28},
                                         {11, 27},  {12, 26},  {499, 26},  {500, 26},  {501, 25},
                                         {502, 24}, {999, 24}, {1000, 24}, {1001, 23}, {1022, 2},
                                         {1023, 1}, {1024, 0}};
    for (size_t i = 0; i < ARRAY_LENGTH(starts); i++) {
        const struct reply *reply = read_elements(host, ALL_TYPES, starts[i][0], 99, 0, 0xFFFF);
        assert_int_equal(field(reply, 2, 2), starts[i][1]);
        assert_int_equal(reply->length, 8 + field(reply, 5, 3));
        size_t offset = 8;
        while (offset < reply->length) {
            offset += 8 + field(reply, offset + 5, 3);
        }
        assert_int_equal(offset, reply->length);
    }
}

static void test_a_short_inquiry_does_not_shorten_the_next(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    for (int round = 0; round < 2; round++) {
        assert_data(host_read(scene.a, CDB(0x12, 0, 0, 0, 5), 5), 0x08, 0x80, 5, 2, 31);
        assert_int_equal(inquiry(scene.a)->length, 36);
        library_do(scene.library,
                   "aer vpd=00"); /* and again, with the short one filling the cache */
    }
}

static void test_each_vpd_page_is_listed_or_refused(void)
{
    struct host *host = scene_start_with_inventory(NULL).a;
    assert_data(vpd_page(host, 0), 8, 0, 0, 3, 0x00, 0x80, 0x83);
    for (unsigned page = 0; page < 256; page++) {
        const struct reply *reply = vpd_page(host, (uint8_t)page);
        if (page == 0x00 || page == 0x80 || page == 0x83) {
            assert_int_equal(field(reply, 1, 1), page);
        } else {
            assert_reply(reply, 0x052400);
        }
    }
}

static void test_old_lun_bits_are_cleared_only_where_they_mean_nothing(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    struct host *host = scene.a;
    assert_same_reply(read_elements(host, 0x32, 1000, 24, 0, 4096),
                      read_elements(host, 0x12, 1000, 24, 0, 4096));
    assert_same_reply(host_read(host, CDB(0x1A, 0x20, 0x1D, 0, 255), 255),
                      host_read(host, CDB(0x1A, 0x00, 0x1D, 0, 255), 255));
    assert_int_equal(crossed(&scene, "command * cdb=b83") + crossed(&scene, "command * cdb=1a2"),
                     0);

    assert_reply(host_read(host, CDB(0xA2, 0x20, [9] = 64), 64), 0x052000);
    assert_reply(host_run(host, CDB(0x1D, 0x20)), 0x052400);
    assert_int_equal(crossed(&scene, "command * cdb=a220"), 1);
    assert_int_equal(crossed(&scene, "command * cdb=1d20"), 1);
}

static void test_a_long_move_holds_up_nobody(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    struct reply *move = begin_move(&scene, scene.a, 1000, 500);
    host_ping(scene.a);
    assert_good(inquiry(scene.b));
    assert_good(host_run(scene.b, TEST_UNIT_READY));
    assert_good(inquiry(rig_host(scene.rig, "c")));
    host_ping(scene.a);
    assert_int_equal(move->state, REPLY_PENDING);

    library_do(scene.library, "robot release");
    assert_good(host_wait(move));
    assert_int_equal(crossed(&scene, "command * cdb=a5"), 1);
    assert_int_equal(crossed(&scene, "moved"), 1);
    assert_int_equal(crossed(&scene, "link"), 0);
}

static void test_abort_and_reset_during_a_move(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    struct reply *move = begin_move(&scene, scene.a, 1000, 1023);
    assert_int_equal(host_manage(scene.a, HOST_ABORT_TASK, move), 0);
    assert_int_equal(host_manage(scene.a, HOST_LUN_RESET, NULL), 0);
    assert_reply(host_run(scene.a, TEST_UNIT_READY), 0x062903);
    assert_attention(scene.a, attention_after_abort());
    /* A look at the slots while the tape is still on its way must not be remembered. */
    assert_good(read_elements(scene.a, SLOTS, 1000, 24, CURDATA, 4096));
    assert_int_equal(crossed(&scene, "moved"), 0);

    library_do(scene.library, "robot release");
    assert_string_equal(label_at(scene.a, 1000), "");
    assert_string_equal(label_at(scene.a, 1023), "ABC001L8");
    assert_int_equal(field(read_elements(scene.a, SLOTS, 1000, 24, CURDATA, 4096), 18, 1), 0x08);
    assert_int_equal(crossed(&scene, "command * cdb=a5"), 1);
    assert_int_equal(crossed(&scene, "moved"), 1);
    assert_int_equal(move->state, REPLY_PENDING);
}

static void test_a_changer_at_lun_1_is_found_through_lun_0(void)
{
    struct rig *rig = rig_start(&(struct rig_options){.library = "lun = 1"});
    struct host *host = rig_host(rig, "a");
    host_set_lun(host, 1);
    assert_int_equal(field(inquiry(host), 0, 1), 0x08);
    assert_good(host_run(host, CDB(0xA5, 0x20, 0, 1, U16(1000), U16(500))));
    assert_int_equal(library_count(rig->library, "command * lun=0 cdb=a500"), 1);

    host_set_lun(host, 0);
    assert_data(report_luns(host), 0, 0, 0, 8, [9] = 1, [15] = 0);
    assert_int_equal(field(inquiry(host), 0, 1), 0x7F);
    assert_reply(host_run(host, TEST_UNIT_READY), 0x052500);
}

static void test_one_event_twenty_times_is_seen_once_by_each_host(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    for (int i = 0; i < 20; i++) {
        library_do(scene.library, "door open");
        library_do(scene.library, "door close");
    }
    /* A probe may have met an early one. This brings the last to the gateway too. */
    wait_until_ready(rig_host(scene.rig, "c"));
    assert_attention(scene.a, 0x062800);
    assert_attention(scene.b, 0x062800);

    /* One host hears each of them, while the other is away. */
    for (int i = 0; i < 20; i++) {
        library_do(scene.library, "attention 2801");
        assert_attention(scene.a, 0x062801);
    }
    assert_attention(scene.b, 0x062801);
    assert_good(host_run(scene.a, TEST_UNIT_READY));
}

static void test_inquiry_and_report_luns_leave_an_attention_pending(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    library_do(scene.library, "insert 10 NEW001L8");
    /* In hosted mode it waits in the library for the first host, and in the gateway for the next.
     */
    struct host *hosts[] = {scene.a, scene.b};
    for (size_t i = 0; i < ARRAY_LENGTH(hosts); i++) {
        assert_good(inquiry(hosts[i]));
        assert_good(report_luns(hosts[i]));
        assert_attention(hosts[i], 0x062801);
        assert_string_equal(label_at(hosts[i], 10), "NEW001L8");
    }
}

static void test_request_sense_when_idle(void)
{
    struct host *host = scene_start_with_inventory(NULL).a;
    assert_data(request_sense(host), 0x70, [7] = 10, [17] = 0);
    assert_reply(host_run(host, MOVE(1023, 500)), 0x053B0E);
    assert_data(request_sense(host), 0x70, [7] = 10, [17] = 0);
}

static void test_impossible_moves_get_distinct_errors(void)
{
    struct scene scene = scene_start_with_inventory(NULL);
    assert_reply(host_run(scene.a, MOVE(1000, 0xFFFF)), 0x052101);
    assert_reply(host_run(scene.a, MOVE(1023, 500)), 0x053B0E);
    assert_reply(host_run(scene.a, MOVE(1000, 1001)), 0x053B0D);
    assert_int_equal(crossed(&scene, "command * cdb=a5"), 3);
    assert_int_equal(crossed(&scene, "moved"), 0);
}

static void test_refused_dvcid_and_padding_reach_the_host_exactly(void)
{
    struct scene scene = scene_start_with_inventory("--quirk refuse-dvcid --quirk padding=7");
    for (uint8_t types = ALL_TYPES; types <= (uint8_t)DRIVES; types++) {
        const struct reply *refusal = read_elements(scene.a, types, 0, 99, CURDATA | DVCID, 4096);
        assert_bytes(refusal->sense_data, refusal->sense_length, 0x70, 0,
                     5, [7] = 10, [12] = 0x24, [17] = 0);
    }
    assert_data(read_elements(scene.a, SLOTS & 0x0F, 1000, 1, 0, 4096), 0x03, 0xE8, 0, 1, 0, 0, 0,
                31, 2, 0, 0, 23, 0, 0, 0, 23, 0x03, 0xE8, 0x09, [25] = 1, [38] = 0);
    const struct reply *slots = read_elements(scene.a, SLOTS, 1000, 24, 0, 4096);
    assert_int_equal(slots->length, 16 + 24 * 59);
    assert_int_equal(field(slots, 16 + 23 * 59, 2), 1023);
    assert_int_equal(crossed(&scene, "link"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_a_short_answer_after_a_long_one_has_no_old_bytes),
        IN_BOTH_MODES(test_small_allocations_cut_the_data_but_not_the_counts),
        IN_BOTH_MODES(test_nothing_wraps_at_16_bits),
        IN_BOTH_MODES(test_all_types_from_each_boundary_add_up),
        IN_BOTH_MODES(test_a_short_inquiry_does_not_shorten_the_next),
        IN_BOTH_MODES(test_each_vpd_page_is_listed_or_refused),
        IN_BOTH_MODES(test_old_lun_bits_are_cleared_only_where_they_mean_nothing),
        IN_BOTH_MODES(test_a_long_move_holds_up_nobody),
        IN_BOTH_MODES(test_abort_and_reset_during_a_move),
        IN_BOTH_MODES(test_a_changer_at_lun_1_is_found_through_lun_0),
        IN_BOTH_MODES(test_one_event_twenty_times_is_seen_once_by_each_host),
        IN_BOTH_MODES(test_inquiry_and_report_luns_leave_an_attention_pending),
        IN_BOTH_MODES(test_request_sense_when_idle),
        IN_BOTH_MODES(test_impossible_moves_get_distinct_errors),
        IN_BOTH_MODES(test_refused_dvcid_and_padding_reach_the_host_exactly),
    };
    return RUN_SYSTEM_TESTS(tests);
}
