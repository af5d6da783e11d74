/* The ways of real libraries, as adtsim has them. */
#include "simulator/changer/models.h"
#include "tests/simulation/run.h"

#define SENSE_OPERATION_IN_PROGRESS ((enum scsi_sense)0x020407)

static void mix(struct random *random, struct quirks *quirks)
{
    static const uint32_t cleanings_ms[] = {100, 3000, 120000, 120000};
    quirks->descriptor_sense = random_one_in(random, 8);
    quirks->whole_descriptors = random_one_in(random, 8);
    quirks->padding = random_one_in(random, 8) ? 4 : 0;
    quirks->nul_tags = random_one_in(random, 8);
    quirks->refuse_voltag = random_one_in(random, 16);
    quirks->refuse_dvcid = random_one_in(random, 8);
    quirks->refuse_dbd = random_one_in(random, 16);
    quirks->count_limit = random_one_in(random, 12) ? random_between(random, 2, 20) : 0;
    quirks->one_at_a_time = random_one_in(random, 4);
    quirks->busy_moving = !quirks->one_at_a_time && random_one_in(random, 6);
    quirks->abort_ms = random_one_in(random, 4) ? random_between(random, 1, 8000) : 0;
    quirks->reset_ms = random_one_in(random, 4) ? random_between(random, 1, 8000) : 0;
    quirks->refuse_aborts = random_one_in(random, 8);
    quirks->refuse_resets = random_one_in(random, 8);
    quirks->keep_prevent = random_one_in(random, 4);
    quirks->magazine_attention = random_one_in(random, 4);
    quirks->scan_ms = random_one_in(random, 8) ? random_between(random, 100, 10000) : 0;
    quirks->cleaning_ms = random_one_in(random, 6) ? RANDOM_OF(random, cleanings_ms) : 0;
    quirks->cleaning_exception = random_one_in(random, 4);
    quirks->no_attentions = random_one_in(random, 16);
    quirks->unreachable = (struct address_range){1001, random_one_in(random, 12) ? 2 : 0};
    quirks->no_magazine = (struct address_range){1003, random_one_in(random, 12)};
}

static uint32_t perhaps(struct random *random, uint32_t longest_ms)
{
    return random_one_in(random, 4) ? (uint32_t)random_scale(random, 100, longest_ms) : 0;
}

/* The gateway is promised that status catches up within `status_lag`. */
static void add_late_status(struct world *world, struct quirks *quirks)
{
    struct random *random = &world->random;
    uint32_t longest_lag = (world->settings.lag_seconds - 1) * 1000;
    quirks->status_lag_ms = perhaps(random, longest_lag);
    quirks->drive_lag_ms = perhaps(random, longest_lag);
    quirks->label_lag_ms = perhaps(random, longest_lag);
    quirks->door_labels_ms = perhaps(random, 20000);
    quirks->threading_ms = perhaps(random, LONGEST_THREADING_MS);
    quirks->tape_in_picker = random_one_in(random, 4);
    quirks->moving_sense = random_one_in(random, 6) ? SENSE_OPERATION_IN_PROGRESS : SENSE_NONE;
    quirks->no_drive_tags = random_one_in(random, 6);
    quirks->refuse_mode_sense_6 = random_one_in(random, 12);
    quirks->exact_allocation = random_one_in(random, 24);
    quirks->no_mode_pages = random_one_in(random, 24);
    quirks->unreadable = (struct address_range){1002, random_one_in(random, 24)};
    STORY(world->now, "world: lags of %u ms, %u for drives and %u for labels; threading %u ms",
          quirks->status_lag_ms, quirks->drive_lag_ms, quirks->label_lag_ms, quirks->threading_ms);
}

void habits_choose(struct world *world)
{
    struct random *random = &world->random;
    struct quirks *quirks = &world->library_options.quirks;
    uint32_t models = 0;
    while (library_models[models].name) {
        models++;
    }
    uint32_t choice = random_below(random, 4);
    if (choice == 0) {
        const struct library_model *model = &library_models[random_below(random, models)];
        STORY(world->now, "world: the library has the ways of %s", model->name);
        *quirks = model->quirks;
    } else if (choice > 1) {
        mix(random, quirks);
    }
    if (random_one_in(random, 2)) {
        add_late_status(world, quirks);
    }
    /* The inventory cache is not for a library that moves tapes and tells nobody. */
    if (world->settings.inventory_cache) {
        quirks->cleaning_ms = 0;
        quirks->no_attentions = false;
    }
    if (quirks->cleaning_ms > 0 || quirks->cleaning_exception) {
        inventory_fill(&world->inventory, (struct stock){.cleaning_tape = true});
    }
    bool ratified = random_one_in(random, 5);
    world->library_dialect = ratified ? ADT_DIALECT_RATIFIED : ADT_DIALECT_2003;
    world->settings.dialect = random_one_in(random, 3) ? world->library_dialect : ADT_DIALECT_AUTO;
    if (ratified) {
        world->settings.mode = MODE_HOSTED;
    }
    STORY(world->now, "world: %s dialect%s%s%s%s", adt_dialect_name(world->library_dialect),
          quirks->one_at_a_time ? ", one at a time" : "", quirks->busy_moving ? ", busy" : "",
          quirks->refuse_aborts ? ", no aborts" : "", quirks->no_attentions ? ", silent" : "");
}
