#include "tests/simulation/run.h"

#include "base/alloc.h"
#include "tests/simulation/tap.h"
#include "tests/simulation/workload.h"

#include <stdlib.h>

/* The inventory cache counts on a write of its motion file within two seconds. */
#define SLOWEST_WRITE_WITH_CACHE (300 * MILLISECOND)
#define SLOWEST_WRITE (40 * SECOND)

enum {
    LONGEST_STORM = 1000, /* commands */
    AIMED_RARITY = 16,    /* moves */
    TURNS_A_COMMAND = 20, /* a storm in which hosts can hardly send ends early */
};

struct storm {
    uint32_t commands[COMMAND_KIND_COUNT];
    uint32_t hazards[HAZARD_LIMIT];
    uint32_t hazard_rarity; /* one turn in so many */
    uint32_t host_count;
    uint32_t depth; /* of each host's queue */
    uint64_t longest_gap;
    uint64_t longest_move;
};

void run_wait(struct run *run, uint64_t duration)
{
    world_run_for(&run->world, duration);
    if (run->world.spinning) {
        BREAK(&run->model, CHECK_SERVICE, "a deadline keeps falling due, and time stands still");
    }
    endings_check_deadlines(&run->model);
}

static void choose_settings(struct run *run)
{
    struct random *random = &run->world.random;
    struct settings *settings = &run->world.settings;
    settings->inventory_cache = random_one_in(random, 3);
    settings->mode =
        settings->inventory_cache || random_one_in(random, 3) ? MODE_HOSTED : MODE_PASSTHROUGH;
    settings->mode_locked = random_one_in(random, 8);
    settings->lio = random_one_in(random, 3);
    settings->offer = hazards_choose_offer(random);
    if (!random_one_in(random, 3)) {
        settings->command_seconds = random_between(random, 10, 60);
        settings->motion_seconds = random_between(random, 20, 120);
        settings->inventory_seconds = random_between(random, 120, 240);
    }
    settings->unchecked_moves = random_one_in(random, 8);
    settings->patience_seconds = random_one_in(random, 4) ? random_below(random, 3) : 30;
    run->keeps_mode = random_one_in(random, 2);
}

static void build_world(struct run *run)
{
    struct world *world = &run->world;
    struct random *random = &world->random;
    choose_settings(run);
    world_stock(world, (uint16_t)random_scale(random, 4, 48));
    world->library_offer = hazards_choose_offer(random);
    world->line.tcp = random_one_in(random, 10);
    world->line.latency = random_one_in(random, 2) ? 0 : random_below(random, 16 * MILLISECOND);
    habits_choose(world);
    run->keeps_mode |= world->library_dialect == ADT_DIALECT_RATIFIED;
    run->model.enabled = true;
    run->model.hosted = world->settings.mode == MODE_HOSTED;
    STORY(world->now, "world: %s, inventory cache %s, %s front end, %s line, %u slots",
          config_mode_name(world->settings.mode), world->settings.inventory_cache ? "on" : "off",
          world->settings.lio ? "LIO" : "built-in", world->line.tcp ? "TCP" : "serial",
          world->inventory.layout.count[ELEMENT_SLOT]);
    world_start_library(world);
    world_start_gateway(world);
}

static uint32_t choose_rarity(struct random *random, uint32_t commonest, uint32_t rarest)
{
    return random_one_in(random, 2) ? 0 : (uint32_t)random_scale(random, commonest, rarest);
}

static void worsen_line_and_disk(struct world *world)
{
    struct random *random = &world->random;
    struct line_faults *faults = &world->line.faults;
    if (!random_one_in(random, 4)) {
        faults->drop = choose_rarity(random, 6, 1000);
        faults->delay = choose_rarity(random, 6, 1000);
        faults->cut = choose_rarity(random, 6, 1000);
        faults->corrupt = choose_rarity(random, 6, 1000);
    }
    bool cached = world->settings.inventory_cache;
    world->disk.slowest =
        random_scale(random, MILLISECOND, cached ? SLOWEST_WRITE_WITH_CACHE : SLOWEST_WRITE);
    world->disk.fail[SAVED_RESERVATIONS] = choose_rarity(random, 1, 20);
    world->disk.fail[SAVED_IDENTITY] = choose_rarity(random, 1, 20);
}

static struct storm brew(struct run *run)
{
    struct world *world = &run->world;
    struct random *random = &world->random;
    struct storm storm = {0};
    workload_choose_mix(random, storm.commands);
    if (world->settings.inventory_cache) {
        /* Enough of them that the cache is often warm when a fault strikes. */
        storm.commands[READ_ELEMENTS] *= 8;
        storm.commands[READ_CURRENT_ELEMENTS] *= 8;
    }
    if (hazards_choose_mix(random, storm.hazards) > 0) {
        storm.hazard_rarity = (uint32_t)random_scale(random, 2, 100);
    }
    storm.host_count = random_between(random, 1, HOST_COUNT + 2);
    storm.depth =
        random_one_in(random, 50) ? NEXUS_TASK_LIMIT + 2 : (uint32_t)random_scale(random, 1, 8);
    storm.longest_gap = random_scale(random, 2 * MILLISECOND, 4 * SECOND);
    /* The inventory cache counts on no motion outlasting its time limit. */
    uint64_t limit = world->settings.motion_seconds * SECOND;
    uint64_t very_long = world->settings.inventory_cache ? limit - SECOND : 2 * limit;
    storm.longest_move =
        random_one_in(random, 12) ? very_long : random_scale(random, MILLISECOND, 2 * SECOND);
    worsen_line_and_disk(world);
    STORY(world->now, "storm: drop 1/%u, delay 1/%u, cut 1/%u, corrupt 1/%u, hazards 1/%u",
          world->line.faults.drop, world->line.faults.delay, world->line.faults.cut,
          world->line.faults.corrupt, storm.hazard_rarity);
    return storm;
}

/* Hosts send little to a library that is away, so that most commands meet a working link. */
static bool try_to_submit(struct run *run, const struct storm *storm)
{
    struct world *world = &run->world;
    struct random *random = &world->random;
    size_t host = random_below(random, MIN(storm->host_count, HOST_COUNT));
    bool away = !world_link_is_up(world) || !run->model.enabled;
    if (!world->gateway || run->model.hosts[host].open_commands >= storm->depth ||
        (away && !random_one_in(random, 12))) {
        return false;
    }
    if (world->changer) {
        changer_set_move_time(world->changer, random_scale(random, 100, storm->longest_move));
    }
    size_t kind = random_weighted(random, storm->commands, COMMAND_KIND_COUNT);
    hosts_submit(run, host, (enum command_kind)kind);
    return true;
}

static void rage(struct run *run, const struct storm *storm)
{
    struct random *random = &run->world.random;
    uint32_t length = (uint32_t)random_scale(random, 30, LONGEST_STORM);
    uint32_t last = MIN(run->model.command_count + length, run->command_limit);
    uint64_t idleness = 1;
    for (uint32_t turn = 0;
         turn < length * TURNS_A_COMMAND && run->model.command_count < last && !run_is_broken(run);
         turn++) {
        bool submitted = try_to_submit(run, storm);
        idleness = submitted ? 1 : MIN(idleness + 1, 16);
        run_wait(run, random_scale(random, 100, storm->longest_gap) * idleness);
        outages_end_by(run, run->world.now);
        if (random_one_in(random, storm->hazard_rarity * (submitted ? 1 : 4))) {
            hazards_strike(run, storm->hazards);
        }
    }
}

static void add_counters(struct line_counters *sum, const struct line_counters *more)
{
    sum->frames += more->frames;
    sum->bytes += more->bytes;
    sum->lost += more->lost;
    sum->delayed += more->delayed;
    sum->cut += more->cut;
    sum->corrupted += more->corrupted;
    sum->wrong_rate += more->wrong_rate;
    sum->unseen += more->unseen;
    sum->aimed += more->aimed;
}

struct verdict run_seed(uint64_t seed, const struct run_options *options, struct tally *tally,
                        struct line_counters *line)
{
    struct run run = {.command_limit = options->commands, .heap_blocks_before = tap_heap_blocks()};
    run.functions = alloc_resize(NULL, options->commands, sizeof *run.functions);
    world_init(&run.world, seed);
    run.world.line.deliver_unseen = options->deliver_unseen;
    model_init(&run.model, &run.world, tally, options->commands + CALM_COMMAND_LIMIT);
    if (options->deliver_unseen) {
        run.world.line.aim = AIMED_RARITY;
        run.model.verdict.unseen = &run.world.line.counters.unseen;
    }
    tap_attach(&run.model);
    build_world(&run);

    while (run.model.command_count < run.command_limit && !run_is_broken(&run)) {
        struct storm storm = brew(&run);
        rage(&run, &storm);
        if (!run_is_broken(&run)) {
            calm_follow_storm(&run);
        }
    }

    add_counters(line, &run.world.line.counters);
    tally->virtual_time += run.world.now;
    world_free(&run.world);
    model_free(&run.model);
    buffer_free(&run.data_out);
    free(run.functions);
    if (tap_heap_blocks() != run.heap_blocks_before) {
        BREAK(&run.model, CHECK_MEMORY, "%ld blocks were never freed",
              tap_heap_blocks() - run.heap_blocks_before);
    }
    run.model.verdict.unseen = NULL;
    return run.model.verdict;
}
