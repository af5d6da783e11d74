#include "tests/simulation/run.h"

#include "adt/protocol.h"
#include "base/alloc.h"
#include "tests/simulation/tap.h"
#include "tests/simulation/workload.h"

#include <stdlib.h>

/* The inventory cache counts on a write of its motion file within two seconds. */
#define SLOWEST_WRITE_WITH_CACHE (300 * MILLISECOND)
#define SLOWEST_WRITE (40 * SECOND)

enum {
    LONGEST_STORM = 1000, /* commands */
    HEALTHY_RARITY = 4,   /* seeds */
    LARGE_LIBRARY = 2000, /* slots */
    AIMED_RARITY = 16,    /* moves */
    TURNS_A_COMMAND = 20, /* a storm in which hosts can hardly send ends early */
};

enum run_kind {
    RUN_STORMS,
    RUN_HEALTHY_PASSTHROUGH,
    RUN_HEALTHY_HOSTED,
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
    settings->lag_seconds = random_one_in(random, 2) ? random_between(random, 2, 20) : 60;
    run->keeps_mode = random_one_in(random, 2);
}

/* Takes away all that would keep passthrough mode from serving, and the short time limits that
 * would make an outcome a matter of timing. */
static void make_healthy(struct world *world, enum config_mode mode)
{
    struct settings *settings = &world->settings;
    settings->mode = mode;
    settings->command_seconds = 120;
    settings->motion_seconds = 1800;
    settings->inventory_seconds = 3600;
    struct adt_parameters *offers[] = {&settings->offer, &world->library_offer};
    for (size_t i = 0; i < ARRAY_LENGTH(offers); i++) {
        offers[i]->payload_limit = MAX(offers[i]->payload_limit, ADT_BRIDGING_PAYLOAD);
        if (world->inventory.layout.count[ELEMENT_SLOT] == LARGE_LIBRARY) {
            offers[i]->baud = ADT_TUNED_BAUD;
        }
    }
    if (mode == MODE_PASSTHROUGH) {
        settings->dialect = world->library_dialect = ADT_DIALECT_2003;
    }
}

static void build_world(struct run *run, enum run_kind kind)
{
    struct world *world = &run->world;
    struct random *random = &world->random;
    choose_settings(run);
    run->model.healthy = kind != RUN_STORMS;
    bool large = run->model.healthy && random_one_in(random, 24);
    world_stock(world, large ? LARGE_LIBRARY : (uint16_t)random_scale(random, 4, 48));
    world->library_offer = hazards_choose_offer(random);
    world->line.tcp = random_one_in(random, 10);
    world->line.latency = random_one_in(random, 2) ? 0 : random_below(random, 16 * MILLISECOND);
    habits_choose(world);
    if (run->model.healthy) {
        make_healthy(world, kind == RUN_HEALTHY_HOSTED ? MODE_HOSTED : MODE_PASSTHROUGH);
    }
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

static struct storm choose_storm(struct run *run)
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
    uint64_t threading = world->library_options.quirks.threading_ms * MILLISECOND;
    uint64_t very_long = world->settings.inventory_cache ? limit - threading - SECOND : 2 * limit;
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

static void run_storm(struct run *run, const struct storm *storm)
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

static void run_storms(struct run *run)
{
    while (run->model.command_count < run->command_limit && !run_is_broken(run)) {
        struct storm storm = choose_storm(run);
        run_storm(run, &storm);
        if (!run_is_broken(run)) {
            calm_follow_storm(run);
        }
    }
}

static struct verdict run_once(uint64_t seed, enum run_kind kind, const struct run_options *options,
                               struct run_results *results, struct buffer *script)
{
    struct run run = {.command_limit = options->commands, .heap_blocks_before = tap_heap_blocks()};
    run.tmfs = alloc_resize(NULL, options->commands, sizeof *run.tmfs);
    world_init(&run.world, seed);
    run.world.line.deliver_unseen = options->deliver_unseen;
    model_init(&run.model, &run.world, &results->tally, options->commands + SPARE_COMMANDS);
    if (options->deliver_unseen) {
        run.world.line.aim = AIMED_RARITY;
        run.model.verdict.unseen = &run.world.line.counters.unseen;
    }
    tap_attach(&run.model);
    build_world(&run, kind);

    if (kind == RUN_STORMS) {
        run_storms(&run);
    } else if (kind == RUN_HEALTHY_PASSTHROUGH) {
        healthy_write_script(&run, script);
    } else {
        healthy_play_script(&run, script);
    }

    add_counters(&results->line, &run.world.line.counters);
    results->tally.virtual_time += run.world.now;
    world_free(&run.world);
    model_free(&run.model);
    buffer_free(&run.data_out);
    free(run.tmfs);
    if (tap_heap_blocks() != run.heap_blocks_before) {
        BREAK(&run.model, CHECK_MEMORY, "%ld blocks were never freed",
              tap_heap_blocks() - run.heap_blocks_before);
    }
    run.model.verdict.unseen = NULL;
    return run.model.verdict;
}

struct verdict run_seed(uint64_t seed, const struct run_options *options,
                        struct run_results *results)
{
    if (seed % HEALTHY_RARITY != 0 || options->deliver_unseen) {
        return run_once(seed, RUN_STORMS, options, results, NULL);
    }
    /* Allocated here, so that neither run counts it as a leak. */
    struct buffer script = {0};
    buffer_extend(&script, 1);
    script.length = 0;
    struct verdict verdict = run_once(seed, RUN_HEALTHY_PASSTHROUGH, options, results, &script);
    if (!verdict.broken) {
        verdict = run_once(seed, RUN_HEALTHY_HOSTED, options, results, &script);
    }
    buffer_free(&script);
    return verdict;
}
