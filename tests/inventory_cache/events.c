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

static void await_robot(struct fixture *fixture)
{
    while (changer_state(fixture->world.changer).moving || fixture->commands[MOVER].open) {
        assert_true(world_step(&fixture->world, TIME_NEVER - 1));
    }
}

static void choose_move(struct fixture *fixture, uint8_t cdb[SCSI_CDB_SIZE])
{
    bool exchange = random_one_in(&fixture->world.random, 4);
    library_pick_move(&fixture->world, exchange ? OP_EXCHANGE_MEDIUM : OP_MOVE_MEDIUM, cdb);
}

/* It may queue behind a motion that was aborted. */
static void move(struct fixture *fixture)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    choose_move(fixture, cdb);
    changer_set_move_time(fixture->world.changer, SECOND);
    fixture_run(fixture, READER, cdb, NULL);
}

static void fail_move(struct fixture *fixture)
{
    changer_quirks(fixture->world.changer)->failed_moves = 1;
    move(fixture);
}

static void start_move(struct fixture *fixture, size_t host, uint64_t duration)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    fixture_run(fixture, host, CDB(OP_TEST_UNIT_READY), NULL);
    choose_move(fixture, cdb);
    changer_set_move_time(fixture->world.changer, duration);
    fixture_start(fixture, host, cdb, NULL);
    world_run_for(&fixture->world, random_scale(&fixture->world.random, MILLISECOND, SECOND / 4));
}

/* Most end while the inventories that follow are being read. */
static void begin_move(struct fixture *fixture)
{
    struct random *random = &fixture->world.random;
    await_robot(fixture);
    uint64_t longest = random_one_in(random, 4) ? LONGEST_MOVE : 2 * SECOND;
    start_move(fixture, MOVER, random_scale(random, SECOND / 4, longest));
}

static void abort_move(struct fixture *fixture)
{
    static const enum scsi_tmf functions[] = {TMF_ABORT_TASK, TMF_ABORT_TASK, TMF_ABORT_TASK_SET,
                                              TMF_CLEAR_TASK_SET, TMF_LOGICAL_UNIT_RESET};
    begin_move(fixture);
    fixture_manage(fixture, MOVER, RANDOM_OF(&fixture->world.random, functions));
    fixture_await_link(fixture);
}

static void desert_move(struct fixture *fixture)
{
    begin_move(fixture);
    world_log_out(&fixture->world, MOVER, false);
    fixture->commands[MOVER].open = false;
    fixture_await_link(fixture);
}

static void crash_gateway(struct fixture *fixture)
{
    if (random_one_in(&fixture->world.random, 2)) {
        begin_move(fixture);
    }
    world_kill_gateway(&fixture->world);
    fixture->commands[MOVER].open = false;
    world_run_for(&fixture->world, random_scale(&fixture->world.random, MILLISECOND, 10 * SECOND));
    world_start_gateway(&fixture->world);
    fixture_await_link(fixture);
}

/* The library cannot tell that its cable is out, and works through the moves that it has. */
static void pull_cable(struct fixture *fixture)
{
    struct world *world = &fixture->world;
    await_robot(fixture);
    start_move(fixture, MOVER, LONGEST_MOVE);
    start_move(fixture, MOVER + 1, LONGEST_MOVE);
    for (int pulled = 1; pulled >= 0; pulled--) {
        world->line.ends[ADT_ROLE_GATEWAY].unheard = pulled;
        world->line.ends[ADT_ROLE_LIBRARY].unheard = pulled;
        world_run_for(world, pulled ? random_between(&world->random, 30, 3000) * SECOND : 0);
    }
    fixture_await_link(fixture);
}

static void swap_some_tape(struct fixture *fixture)
{
    bool full = random_one_in(&fixture->world.random, 2);
    library_swap_tape(&fixture->world, library_pick_element(&fixture->world, full));
}

static void open_door(struct fixture *fixture)
{
    struct error error;
    await_robot(fixture);
    assert_true(changer_open_door(fixture->world.changer, &error));
    swap_some_tape(fixture);
}

static void close_door(struct fixture *fixture)
{
    struct error error;
    if (changer_state(fixture->world.changer).door_open) {
        swap_some_tape(fixture);
        assert_true(changer_close_door(fixture->world.changer, &error));
    }
}

static void use_door(struct fixture *fixture)
{
    open_door(fixture);
    close_door(fixture);
}

static void use_mail_slot(struct fixture *fixture)
{
    library_swap_tape(&fixture->world, fixture->world.inventory.layout.first[ELEMENT_MAIL_SLOT]);
}

static void select_addresses(struct fixture *fixture)
{
    struct layout layout = fixture->world.inventory.layout;
    enum element_type type =
        random_one_in(&fixture->world.random, 2) ? ELEMENT_SLOT : ELEMENT_MAIL_SLOT;
    layout.first[type] ^= 1;
    uint8_t parameters[ADDRESS_PARAMETERS_SIZE];
    library_write_addresses(&layout, parameters);
    fixture_run(fixture, READER, CDB(OP_MODE_SELECT_6, 0x10, 0, 0, sizeof parameters), parameters);
}

/* A slot's descriptor also holds the address of the mail slot that its tape came from. */
static void renumber(struct fixture *fixture)
{
    static const uint8_t page = MODE_PAGE_ELEMENT_ADDRESSES;
    struct world *world = &fixture->world;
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

static void relabel(struct fixture *fixture)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {
        OP_SEND_VOLUME_TAG, [5] = REPLACE_PRIMARY_TAG, [9] = TAG_PARAMETERS_SIZE};
    struct writer out = writer_of(cdb, sizeof cdb);
    write_uint_at(&out, 2, library_pick_element(&fixture->world, true), 2);
    uint8_t parameters[TAG_PARAMETERS_SIZE] = {0};
    out = writer_of(parameters, BARCODE_LENGTH);
    write_u8(&out, (uint8_t)random_between(&fixture->world.random, 'A', 'Z'));
    write_padded(&out, "00001L8", BARCODE_LENGTH);
    fixture_run(fixture, READER, cdb, parameters);
}

static void reset_library(struct fixture *fixture)
{
    changer_reset(fixture->world.changer);
    fixture_await_link(fixture);
}

/* The only sign of a tape taken out while the power is off is the new login. */
static void cut_power(struct fixture *fixture)
{
    struct world *world = &fixture->world;
    world_cut_library_power(world);
    place_empty(inventory_find(&world->inventory, library_pick_element(world, true)));
    world_start_library(world);
    fixture_await_link(fixture);
}

static void move_in_passthrough(struct fixture *fixture)
{
    fixture->world.settings.mode = MODE_PASSTHROUGH;
    world_reload(&fixture->world);
    begin_move(fixture);
    fixture->world.settings.mode = MODE_HOSTED;
    world_reload(&fixture->world);
    fixture_await_link(fixture);
}

static void idle(struct fixture *fixture)
{
    world_run_for(&fixture->world, random_scale(&fixture->world.random, SECOND, 2000 * SECOND));
}

static const struct {
    const char *name;
    void (*happen)(struct fixture *fixture);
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

const char *event_happen(struct fixture *fixture)
{
    uint32_t weights[ARRAY_LENGTH(events)];
    bool silent = fixture->world.library_options.quirks.no_attentions;
    for (size_t i = 0; i < ARRAY_LENGTH(events); i++) {
        weights[i] = silent && events[i].needs_attentions ? 0 : events[i].weight;
    }
    size_t chosen = random_weighted(&fixture->world.random, weights, ARRAY_LENGTH(weights));
    STORY(fixture->world.now, "event: %s", events[chosen].name);
    close_door(fixture);
    events[chosen].happen(fixture);
    return events[chosen].name;
}
