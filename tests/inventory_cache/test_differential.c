/* Whatever has happened, every form of READ ELEMENT STATUS gets exactly the library's own answer.
 *
 * Usage: inventory_cache_differential [SEEDS], or --trace SEED to replay one. */
#include "base/text.h"
#include "simulator/changer/operator.h"
#include "tests/inventory_cache/events.h"
#include "tests/inventory_cache/forms.h"
#include "tests/simulation/world/story.h"
#include "tests/support/testing.h"

#include <string.h>

enum {
    EVENTS_A_SEED = 60,
    MOST_READS_AN_EVENT = 16,
    LEAST_CACHED_PERCENT = 15,
};

static uint64_t first_seed = 1;
static uint64_t seed_count = 10;

struct score {
    uint64_t reads;
    uint64_t cached;
};

static void choose_read(struct fixture *fixture, const struct element_request *habit, uint8_t *cdb)
{
    struct world *world = &fixture->world;
    struct element_request form = form_choose(&world->random, &world->inventory.layout, habit);
    struct buffer whole = {0};
    element_request_encode(&form, cdb);
    library_would_answer(world, cdb, &whole);
    form.allocation = form_choose_allocation(&world->random, whole.length);
    element_request_encode(&form, cdb);
    buffer_free(&whole);
}

static void run_seed(uint64_t seed, struct quirks quirks, struct score *score)
{
    static const uint16_t sizes[] = {1, 2, 8, 24, 24, 24, 50, 100};
    struct fixture fixture;
    fixture_open(&fixture, seed, sizes[seed % ARRAY_LENGTH(sizes)], quirks);
    struct random *random = &fixture.world.random;
    struct element_request habit = form_of_random_flags(random);
    habit.dvcid &= !quirks.refuse_dvcid;
    for (int i = 0; i < EVENTS_A_SEED; i++) {
        const char *event = event_happen(&fixture);
        for (uint32_t reads = random_below(random, MOST_READS_AN_EVENT); reads > 0; reads--) {
            uint8_t cdb[SCSI_CDB_SIZE];
            choose_read(&fixture, &habit, cdb);
            if (!fixture_read(&fixture, cdb)) {
                fail_msg("seed %ju: after %s, %s got an answer that is not the library's",
                         (uintmax_t)seed, event, story_bytes(cdb, sizeof cdb));
            }
            score->reads++;
            score->cached += !fixture.forwarded;
        }
    }
    fixture_close(&fixture);
}

static void test_library(void **state)
{
    const struct quirks *quirks = *state;
    struct score score = {0};
    for (uint64_t seed = first_seed; seed < first_seed + seed_count; seed++) {
        run_seed(seed, *quirks, &score);
    }
    print_message("%ju answers, %ju from the cache\n", (uintmax_t)score.reads,
                  (uintmax_t)score.cached);
    assert_true(seed_count == 1 || score.cached * 100 >= score.reads * LEAST_CACHED_PERCENT);
}

/* Few seeds read the same slots on both sides of the end of such a move. */
static void test_a_move_that_outlasts_a_crash(void **state)
{
    (void)state;
    const uint8_t *slots = CDB(0xb8, 0x12, 0x03, 0xe8, 0, 24, 0x02, 0, 0x09, 0xac);
    struct fixture fixture;
    fixture_open(&fixture, 1, 24, (struct quirks){0});
    changer_set_move_time(fixture.world.changer, 60 * SECOND);
    fixture_start(&fixture, MOVER, CDB(0xa5, 0, 0, 1, 0x03, 0xe8, 0x03, 0xff), NULL);
    world_run_for(&fixture.world, SECOND);
    world_kill_gateway(&fixture.world);
    fixture.commands[MOVER].open = false;
    world_start_gateway(&fixture.world);
    fixture_await_link(&fixture);
    assert_true(changer_state(fixture.world.changer).moving);
    assert_true(fixture_read(&fixture, slots));
    world_run_for(&fixture.world, 60 * SECOND);
    if (!fixture_read(&fixture, slots)) {
        fail_msg("after the move, the host got an answer that is not the library's");
    }
    fixture_close(&fixture);
}

/* The second move begins only after the first, so it ends long after its own time limit. */
static void test_moves_that_outlast_a_pulled_cable(void **state)
{
    (void)state;
    const uint8_t *slots = CDB(0xb8, 0x12, 0x03, 0xe8, 0, 24, 0x02, 0, 0x09, 0xac);
    struct fixture fixture;
    struct world *world = &fixture.world;
    fixture_open(&fixture, 1, 24, (struct quirks){0});
    world->settings.mode = MODE_PASSTHROUGH;
    world_reload(world);
    changer_set_move_time(world->changer, 1500 * SECOND);
    fixture_start(&fixture, MOVER, CDB(0xa5, 0, 0, 1, 0x03, 0xe8, 0x03, 0xff), NULL);
    fixture_start(&fixture, MOVER + 1, CDB(0xa5, 0, 0, 1, 0x03, 0xe9, 0x03, 0xfe), NULL);
    world_run_for(world, SECOND);
    for (int pulled = 1; pulled >= 0; pulled--) {
        world->line.ends[ADT_ROLE_GATEWAY].unheard = pulled;
        world->line.ends[ADT_ROLE_LIBRARY].unheard = pulled;
        world_run_for(world, pulled ? 2000 * SECOND : 0);
    }
    world->settings.mode = MODE_HOSTED;
    world_reload(world);
    fixture_await_link(&fixture);
    assert_true(changer_state(world->changer).moving);
    for (int reads = 0; reads < 3; reads++) {
        if (!fixture_read(&fixture, slots)) {
            fail_msg("after the moves, the host got an answer that is not the library's");
        }
        world_run_for(world, 600 * SECOND);
    }
    fixture_close(&fixture);
}

/* This is why the cache is off by default. It also shows that the comparison can fail. */
static void test_a_change_with_no_unit_attention_goes_unseen(void **state)
{
    (void)state;
    const uint8_t *slots = CDB(0xb8, 0x12, 0x03, 0xe8, 0, 24, 0, 0, 0x09, 0xac);
    struct fixture fixture;
    struct error error;
    fixture_open(&fixture, 1, 24, (struct quirks){.no_attentions = true});
    world_run_for(&fixture.world, 5 * SECOND);
    assert_true(fixture_read(&fixture, slots));
    assert_true(changer_open_door(fixture.world.changer, &error));
    assert_true(changer_remove_tape(fixture.world.changer, 1000, &error));
    assert_true(changer_close_door(fixture.world.changer, &error));
    assert_false(fixture_read(&fixture, slots));
    fixture_close(&fixture);
}

#define LIBRARY_TEST(name, ...)                                                                    \
    {                                                                                              \
        name, test_library, NULL, NULL, &(struct quirks)                                           \
        {                                                                                          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }

int main(int argc, char **argv)
{
    bool traced = argc == 3 && strcmp(argv[1], "--trace") == 0;
    if (traced) {
        story_detail = STORY_EVENTS;
        seed_count = 1;
    }
    if (argc > 1 &&
        !text_to_uint(argv[argc - 1], 1, UINT32_MAX, traced ? &first_seed : &seed_count)) {
        print_error("usage: %s [SEEDS | --trace SEED]\n", argv[0]);
        return 2;
    }
    const struct CMUnitTest tests[] = {
        LIBRARY_TEST("a plain library", 0),
        LIBRARY_TEST("padded descriptors", .padding = 6),
        LIBRARY_TEST("reports cut at a descriptor", .whole_descriptors = true),
        LIBRARY_TEST("no DVCID, descriptor sense", .refuse_dvcid = true, .descriptor_sense = true),
        LIBRARY_TEST("one command at a time", .one_at_a_time = true, .nul_tags = true),
        LIBRARY_TEST("labels read late", .label_lag_ms = 3000, .door_labels_ms = 5000),
        LIBRARY_TEST("a silent mail slot", .no_attentions = true),
        cmocka_unit_test(test_a_move_that_outlasts_a_crash),
        cmocka_unit_test(test_moves_that_outlast_a_pulled_cable),
        cmocka_unit_test(test_a_change_with_no_unit_attention_goes_unseen),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
