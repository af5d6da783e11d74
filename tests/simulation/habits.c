/* The ways of real libraries, as adtsim has them. */
#include "simulator/changer/models.h"
#include "tests/simulation/run.h"

static void mix(struct random *random, struct quirks *quirks)
{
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
    quirks->cleaning_ms = random_one_in(random, 8) ? random_between(random, 1, 5000) : 0;
    quirks->cleaning_exception = random_one_in(random, 4);
    quirks->no_attentions = random_one_in(random, 16);
    quirks->unreachable = (struct address_range){1001, random_one_in(random, 12) ? 2 : 0};
    quirks->no_magazine = (struct address_range){1003, random_one_in(random, 12)};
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
    /* The inventory cache is not for a library that moves tapes without a word. */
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
