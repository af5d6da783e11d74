/* Once mtx has warmed the cache, other clients' requests for slots need no bulk read. */
#include "tests/inventory_cache/site.h"
#include "tests/support/testing.h"

enum {
    SLOTS = 2000,
    FIRST_SLOT = 1000,
    ONE_SLOT_REPORT = 68, /* bytes, with its volume tag */
};

/* A new shape of request may cost a few single slots, to learn how the library treats it. */
static void assert_served_from_cache(struct site *site, struct element_request request)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&request, cdb);
    assert_true(site_read(site, cdb));
    assert_int_equal(site->errands[READER].outcome.status, STATUS_GOOD);
    assert_in_range(site->bytes_read, 0, 4 * ONE_SLOT_REPORT);
    assert_true(site_read(site, cdb));
    assert_int_equal(site->bytes_read, 0);
}

static struct element_request slots_from(uint32_t start, uint16_t count, uint32_t allocation)
{
    return (struct element_request){.type = ELEMENT_SLOT,
                                    .voltag = true,
                                    .start = (uint16_t)start,
                                    .count = count,
                                    .allocation = allocation};
}

static void run_mtx_status(struct site *site)
{
    site_run(site, READER, CDB(0x12, 0, 0, 0, 0x38), NULL);
    site_run(site, READER, CDB(0x1a, 0x08, 0x1d, 0, 0x88), NULL);
    assert_true(site_read(site, CDB(0xb8, 0x12, 0x03, 0xe8, 0x07, 0xd0, 0, 0x02, 0x92, 0x0c)));
    size_t for_slots = site->bytes_read;
    assert_true(site_read(site, CDB(0xb8, 0x13, 0x00, 0x0a, 0, 2, 0, 0x02, 0x92, 0x0c)));
    assert_true(site_read(site, CDB(0xb8, 0x14, 0x01, 0xf4, 0, 2, 0, 0x02, 0x92, 0x0c)));
    assert_true(site_read(site, CDB(0xb8, 0x11, 0x00, 0x01, 0, 1, 0, 0x02, 0x92, 0x0c)));
    site->bytes_read = for_slots;
}

static void load_drive(struct site *site)
{
    const uint8_t *cdb = CDB(0xa5, 0, 0, 1, 0x03, 0xe9, 0x01, 0xf4);
    assert_int_equal(site_run(site, MOVER, cdb, NULL)->outcome.status, STATUS_GOOD);
}

static int warm(void **state)
{
    static struct site site;
    site_open(&site, 1, SLOTS, (struct quirks){0});
    run_mtx_status(&site);
    assert_true(site.bytes_read > SLOTS * (ONE_SLOT_REPORT - 2 * ELEMENT_HEADER_SIZE));
    *state = &site;
    return 0;
}

static int finish(void **state)
{
    site_close(*state);
    return 0;
}

static void test_mtx_reads_only_the_slot_that_a_move_touched(void **state)
{
    struct site *site = *state;
    load_drive(site);
    run_mtx_status(site);
    assert_int_equal(site->bytes_read, ONE_SLOT_REPORT);
}

/* Batches of 1,000 from address 0, and after a full batch one more. */
static void test_proxmox(void **state)
{
    struct site *site = *state;
    load_drive(site);
    assert_served_from_cache(site, slots_from(0, 1000, UINT16_MAX));
    assert_served_from_cache(site, slots_from(FIRST_SLOT + 1000, 1000, UINT16_MAX));

    uint8_t past_the_end[SCSI_CDB_SIZE];
    struct element_request last = slots_from(FIRST_SLOT + SLOTS, 1000, UINT16_MAX);
    element_request_encode(&last, past_the_end);
    assert_true(site_read(site, past_the_end));
    assert_int_equal(site->bytes_read, ELEMENT_HEADER_SIZE);
    assert_served_from_cache(site, slots_from(0, 1000, UINT16_MAX));
}

/* One element at a time, with an allocation length of 255. */
static void test_linux_ch(void **state)
{
    struct site *site = *state;
    load_drive(site);
    size_t bytes = 0;
    for (uint32_t slot = FIRST_SLOT; slot < FIRST_SLOT + SLOTS; slot++) {
        uint8_t cdb[SCSI_CDB_SIZE];
        struct element_request request = slots_from(slot, 1, UINT8_MAX);
        element_request_encode(&request, cdb);
        assert_true(site_read(site, cdb));
        bytes += site->bytes_read;
    }
    assert_in_range(bytes, ONE_SLOT_REPORT, 4 * ONE_SLOT_REPORT);
}

/* With no host to ask, from the start and again after the mail slot is used. */
static void test_it_fills_itself(void **state)
{
    (void)state;
    struct site site;
    site_open(&site, 1, SLOTS, (struct quirks){0});
    for (int round = 0; round < 2; round++) {
        world_run_for(&site.world, 25 * SECOND);
        run_mtx_status(&site);
        assert_int_equal(site.bytes_read, 0);
        library_swap_tape(&site.world, site.world.inventory.layout.first[ELEMENT_MAIL_SLOT]);
    }
    site_close(&site);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_it_fills_itself),
        cmocka_unit_test_setup_teardown(test_mtx_reads_only_the_slot_that_a_move_touched, warm,
                                        finish),
        cmocka_unit_test_setup_teardown(test_proxmox, warm, finish),
        cmocka_unit_test_setup_teardown(test_linux_ch, warm, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
