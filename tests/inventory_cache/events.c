#include "tests/inventory_cache/events.h"

#include "simulator/changer/operator.h"
#include "simulator/changer/requests.h"
#include "tests/simulation/world/story.h"
#include "tests/support/testing.h"

/* Dell advises this much for a move. The default time limit is a little longer. */
#define LONGEST_MOVE (1500 * SECOND)

enum {
    REPLACE_PRIMARY_TAG = 0x0A,
    TAG_PARAMETERS_SIZE = 40,
};

static void await_robot(struct site *site)
{
    while (changer_state(site->world.changer).moving || site->errands[MOVER].open) {
        assert_true(world_step(&site->world, TIME_NEVER - 1));
    }
}

static void choose_move(struct site *site, uint8_t cdb[SCSI_CDB_SIZE])
{
    bool exchange = random_one_in(&site->world.random, 4);
    library_pick_move(&site->world, exchange ? OP_EXCHANGE_MEDIUM : OP_MOVE_MEDIUM, cdb);
}

/* It may queue behind a motion that was aborted. */
static void move(struct site *site)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    choose_move(site, cdb);
    changer_set_move_time(site->world.changer, SECOND);
    site_run(site, READER, cdb, NULL);
}

static void fail_move(struct site *site)
{
    changer_quirks(site->world.changer)->failed_moves = 1;
    move(site);
}

static void start_move(struct site *site, size_t host, uint64_t duration)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    site_run(site, host, CDB(OP_TEST_UNIT_READY), NULL);
    choose_move(site, cdb);
    changer_set_move_time(site->world.changer, duration);
    site_start(site, host, cdb, NULL);
    world_run_for(&site->world, random_scale(&site->world.random, MILLISECOND, SECOND / 4));
}

/* Most end while the inventories that follow are being read. */
static void begin_move(struct site *site)
{
    struct random *random = &site->world.random;
    await_robot(site);
    uint64_t longest = random_one_in(random, 4) ? LONGEST_MOVE : 2 * SECOND;
    start_move(site, MOVER, random_scale(random, SECOND / 4, longest));
}

static void abort_move(struct site *site)
{
    static const enum scsi_tmf functions[] = {TMF_ABORT_TASK, TMF_ABORT_TASK, TMF_ABORT_TASK_SET,
                                              TMF_CLEAR_TASK_SET, TMF_LOGICAL_UNIT_RESET};
    begin_move(site);
    site_manage(site, MOVER, RANDOM_OF(&site->world.random, functions));
    site_await_link(site);
}

static void desert_move(struct site *site)
{
    begin_move(site);
    world_log_out(&site->world, MOVER, false);
    site->errands[MOVER].open = false;
    site_await_link(site);
}

static void crash_gateway(struct site *site)
{
    if (random_one_in(&site->world.random, 2)) {
        begin_move(site);
    }
    world_kill_gateway(&site->world);
    site->errands[MOVER].open = false;
    world_run_for(&site->world, random_scale(&site->world.random, MILLISECOND, 10 * SECOND));
    world_start_gateway(&site->world);
    site_await_link(site);
}

/* The library cannot tell that its cable is out, and works through the moves that it has. */
static void pull_cable(struct site *site)
{
    struct world *world = &site->world;
    await_robot(site);
    start_move(site, MOVER, LONGEST_MOVE);
    start_move(site, MOVER + 1, LONGEST_MOVE);
    for (int pulled = 1; pulled >= 0; pulled--) {
        world->line.ends[ADT_ROLE_GATEWAY].unheard = pulled;
        world->line.ends[ADT_ROLE_LIBRARY].unheard = pulled;
        world_run_for(world, pulled ? random_between(&world->random, 30, 3000) * SECOND : 0);
    }
    site_await_link(site);
}

static void swap_some_tape(struct site *site)
{
    bool full = random_one_in(&site->world.random, 2);
    library_swap_tape(&site->world, library_pick_element(&site->world, full));
}

static void open_door(struct site *site)
{
    struct error error;
    await_robot(site);
    assert_true(changer_open_door(site->world.changer, &error));
    swap_some_tape(site);
}

static void close_door(struct site *site)
{
    struct error error;
    if (changer_state(site->world.changer).door_open) {
        swap_some_tape(site);
        assert_true(changer_close_door(site->world.changer, &error));
    }
}

static void use_door(struct site *site)
{
    open_door(site);
    close_door(site);
}

static void use_mail_slot(struct site *site)
{
    library_swap_tape(&site->world, site->world.inventory.layout.first[ELEMENT_MAIL_SLOT]);
}

static void select_addresses(struct site *site)
{
    struct layout layout = site->world.inventory.layout;
    enum element_type type =
        random_one_in(&site->world.random, 2) ? ELEMENT_SLOT : ELEMENT_MAIL_SLOT;
    layout.first[type] ^= 1;
    uint8_t parameters[ADDRESS_PARAMETERS_SIZE];
    library_write_addresses(&layout, parameters);
    site_run(site, READER, CDB(OP_MODE_SELECT_6, 0x10, 0, 0, sizeof parameters), parameters);
}

/* A slot's descriptor also holds the address of the mail slot that its tape came from. */
static void renumber(struct site *site)
{
    static const uint8_t page = MODE_PAGE_ELEMENT_ADDRESSES;
    struct world *world = &site->world;
    struct error error;
    enum element_type type = random_one_in(&world->random, 2) ? ELEMENT_SLOT : ELEMENT_MAIL_SLOT;
    uint16_t first = world->inventory.layout.first[type] ^ 2;
    assert_true(changer_set_first_address(world->changer, type, first, &error));
    switch (random_below(&world->random, 3)) {
    case 0:
        changer_raise_attention(world->changer, SENSE_MODE_PARAMETERS_CHANGED);
        break;
    case 1:
        assert_true(changer_send_aer(world->changer, &(struct adt_aer){.mode = {&page, 1}},
                                     (struct reply){0}, &error));
        break;
    default:
        assert_true(changer_send_notify(world->changer, NOTIFY_MODE_DATA, SENSE_NONE,
                                        (struct reply){0}, &error));
    }
}

static void relabel(struct site *site)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {
        OP_SEND_VOLUME_TAG, [5] = REPLACE_PRIMARY_TAG, [9] = TAG_PARAMETERS_SIZE};
    struct writer out = writer_of(cdb, sizeof cdb);
    write_uint_at(&out, 2, library_pick_element(&site->world, true), 2);
    uint8_t parameters[TAG_PARAMETERS_SIZE] = {0};
    out = writer_of(parameters, BARCODE_LENGTH);
    write_u8(&out, (uint8_t)random_between(&site->world.random, 'A', 'Z'));
    write_padded(&out, "00001L8", BARCODE_LENGTH);
    site_run(site, READER, cdb, parameters);
}

static void reset_library(struct site *site)
{
    changer_reset(site->world.changer);
    site_await_link(site);
}

/* The only sign of a tape taken out while the power is off is the new login. */
static void cut_power(struct site *site)
{
    struct world *world = &site->world;
    world_cut_library_power(world);
    place_empty(inventory_find(&world->inventory, library_pick_element(world, true)));
    world_start_library(world);
    site_await_link(site);
}

static void move_in_passthrough(struct site *site)
{
    site->world.settings.mode = MODE_PASSTHROUGH;
    world_reload(&site->world);
    begin_move(site);
    site->world.settings.mode = MODE_HOSTED;
    world_reload(&site->world);
    site_await_link(site);
}

static void idle(struct site *site)
{
    world_run_for(&site->world, random_scale(&site->world.random, SECOND, 2000 * SECOND));
}

static const struct {
    const char *name;
    void (*happen)(struct site *site);
    uint32_t weight;
    bool needs_attentions;
} events[] = {
    {"a move", move, 90, false},
    {"a failed move", fail_move, 4, false},
    {"the start of a move", begin_move, 6, false},
    {"an aborted move", abort_move, 6, false},
    {"a logout during a move", desert_move, 2, false},
    {"a crash of the gateway", crash_gateway, 4, false},
    {"a pulled cable", pull_cable, 1, false},
    {"the opening of the door", open_door, 2, true},
    {"the use of the door", use_door, 4, true},
    {"the use of the mail slot", use_mail_slot, 4, false},
    {"MODE SELECT", select_addresses, 2, false},
    {"new element addresses", renumber, 3, false},
    {"SEND VOLUME TAG", relabel, 2, false},
    {"a reset of the library", reset_library, 2, false},
    {"a power cut", cut_power, 2, false},
    {"a move in passthrough mode", move_in_passthrough, 1, false},
    {"an idle time", idle, 8, false},
};

const char *event_happen(struct site *site)
{
    uint32_t weights[ARRAY_LENGTH(events)];
    bool silent = site->world.library_options.quirks.no_attentions;
    for (size_t i = 0; i < ARRAY_LENGTH(events); i++) {
        weights[i] = silent && events[i].needs_attentions ? 0 : events[i].weight;
    }
    size_t chosen = random_weighted(&site->world.random, weights, ARRAY_LENGTH(weights));
    STORY(site->world.now, "event: %s", events[chosen].name);
    close_door(site);
    events[chosen].happen(site);
    return events[chosen].name;
}
