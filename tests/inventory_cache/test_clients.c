/* Once mtx has warmed the cache, other clients' requests for slots need no bulk read. */
#include "tests/inventory_cache/fixture.h"
#include "tests/support/testing.h"

enum {
    SLOTS = 2000,
    FIRST_SLOT = 1000,
    ONE_SLOT_REPORT = 68, /* bytes, with its volume tag */
};

/* A new shape of request may cost a few single slots, to learn how the library treats it. */
static void assert_served_from_cache(struct fixture *fixture, struct element_request request)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&request, cdb);
    assert_true(fixture_read(fixture, cdb));
    assert_int_equal(fixture->commands[READER].outcome.status, STATUS_GOOD);
    assert_in_range(fixture->bytes_read, 0, 4 * ONE_SLOT_REPORT);
    assert_true(fixture_read(fixture, cdb));
    assert_int_equal(fixture->bytes_read, 0);
}

static struct element_request slots_from(uint32_t start, uint16_t count, uint32_t allocation)
{
    return (struct element_request){.type = ELEMENT_SLOT,
                                    .voltag = true,
                                    .start = (uint16_t)start,
                                    .count = count,
                                    .allocation = allocation};
}

static void run_mtx_status(struct fixture *fixture)
{
    fixture_run(fixture, READER, CDB(0x12, 0, 0, 0, 0x38), NULL);
    fixture_run(fixture, READER, CDB(0x1a, 0x08, 0x1d, 0, 0x88), NULL);
    assert_true(
        fixture_read(fixture, CDB(0xb8, 0x12, 0x03, 0xe8, 0x07, 0xd0, 0, 0x02, 0x92, 0x0c)));
    size_t for_slots = fixture->bytes_read;
    assert_true(fixture_read(fixture, CDB(0xb8, 0x13, 0x00, 0x0a, 0, 2, 0, 0x02, 0x92, 0x0c)));
    assert_true(fixture_read(fixture, CDB(0xb8, 0x14, 0x01, 0xf4, 0, 2, 0, 0x02, 0x92, 0x0c)));
    assert_true(fixture_read(fixture, CDB(0xb8, 0x11, 0x00, 0x01, 0, 1, 0, 0x02, 0x92, 0x0c)));
    fixture->bytes_read = for_slots;
}

static void load_drive(struct fixture *fixture)
{
    const uint8_t *cdb = CDB(0xa5, 0, 0, 1, 0x03, 0xe9, 0x01, 0xf4);
    assert_int_equal(fixture_run(fixture, MOVER, cdb, NULL)->outcome.status, STATUS_GOOD);
}

static int warm(void **state)
{
    static struct fixture fixture;
    fixture_open(&fixture, 1, SLOTS, (struct quirks){0});
    run_mtx_status(&fixture);
    assert_true(fixture.bytes_read > SLOTS * (ONE_SLOT_REPORT - 2 * ELEMENT_HEADER_SIZE));
    *state = &fixture;
    return 0;
}

static int finish(void **state)
{
    fixture_close(*state);
    return 0;
}

static void test_mtx_reads_only_the_slot_that_a_move_touched(void **state)
{
    struct fixture *fixture = *state;
    load_drive(fixture);
    run_mtx_status(fixture);
    assert_int_equal(fixture->bytes_read, ONE_SLOT_REPORT);
}

/* Batches of 1,000 from address 0, and after a full batch one more. */
static void test_proxmox(void **state)
{
    struct fixture *fixture = *state;
    load_drive(fixture);
    assert_served_from_cache(fixture, slots_from(0, 1000, UINT16_MAX));
    assert_served_from_cache(fixture, slots_from(FIRST_SLOT + 1000, 1000, UINT16_MAX));

    uint8_t past_the_end[SCSI_CDB_SIZE];
    struct element_request last = slots_from(FIRST_SLOT + SLOTS, 1000, UINT16_MAX);
    element_request_encode(&last, past_the_end);
    assert_true(fixture_read(fixture, past_the_end));
    assert_int_equal(fixture->bytes_read, ELEMENT_HEADER_SIZE);
    assert_served_from_cache(fixture, slots_from(0, 1000, UINT16_MAX));
}

/* One element at a time, with an allocation length of 255. */
static void test_linux_ch(void **state)
{
    struct fixture *fixture = *state;
    load_drive(fixture);
    size_t bytes = 0;
    for (uint32_t slot = FIRST_SLOT; slot < FIRST_SLOT + SLOTS; slot++) {
        uint8_t cdb[SCSI_CDB_SIZE];
        struct element_request request = slots_from(slot, 1, UINT8_MAX);
        element_request_encode(&request, cdb);
        assert_true(fixture_read(fixture, cdb));
        bytes += fixture->bytes_read;
    }
    assert_in_range(bytes, ONE_SLOT_REPORT, 4 * ONE_SLOT_REPORT);
}

/* With no host to ask, from the start and again after the mail slot is used. */
static void test_it_fills_itself(void **state)
{
    (void)state;
    struct fixture fixture;
    fixture_open(&fixture, 1, SLOTS, (struct quirks){0});
    for (int round = 0; round < 2; round++) {
        world_run_for(&fixture.world, 25 * SECOND);
        run_mtx_status(&fixture);
        assert_int_equal(fixture.bytes_read, 0);
        library_swap_tape(&fixture.world, fixture.world.inventory.layout.first[ELEMENT_MAIL_SLOT]);
    }
    fixture_close(&fixture);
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
