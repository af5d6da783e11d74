/* Faults that have a beginning and an end. */
#include "simulator/changer/operator.h"
#include "tests/simulation/run.h"
#include "tests/simulation/world/library.h"

#define SHORTEST_OUTAGE MILLISECOND
#define LONGEST_OUTAGE (100 * SECOND)

/* Either pair of wires, or both. */
static bool pull_cable(struct run *run)
{
    uint32_t pairs = random_below(&run->world.random, 4);
    run->world.line.ends[ADT_ROLE_GATEWAY].unheard = pairs != 0;
    run->world.line.ends[ADT_ROLE_LIBRARY].unheard = pairs != 1;
    return true;
}

static void plug_cable(struct run *run)
{
    run->world.line.ends[ADT_ROLE_GATEWAY].unheard = false;
    run->world.line.ends[ADT_ROLE_LIBRARY].unheard = false;
}

static bool lose_device(struct run *run)
{
    if (run->world.gateway) {
        line_set_open(&run->world.line, ADT_ROLE_GATEWAY, false, run->world.now);
    }
    return run->world.gateway;
}

static void find_device(struct run *run)
{
    if (run->world.gateway) {
        line_set_open(&run->world.line, ADT_ROLE_GATEWAY, true, run->world.now);
    }
}

/* Most often by a crash. */
static bool stop_gateway(struct run *run)
{
    struct world *world = &run->world;
    if (random_one_in(&world->random, 4)) {
        run->model.dropping_link = true;
        gateway_shut_down(world->gateway);
        line_leave(&world->line, ADT_ROLE_GATEWAY, world->now);
        run->model.dropping_link = false;
        if (!list_is_empty(&run->model.open_commands)) {
            BREAK(&run->model, CHECK_ENDING, "a clean stop left a command open");
        }
    }
    world_kill_gateway(world);
    model_gateway_stopped(&run->model);
    return true;
}

static void start_gateway(struct run *run)
{
    const struct settings *settings = &run->world.settings;
    model_switch(&run->model, settings->enabled, settings->mode == MODE_HOSTED);
    world_start_gateway(&run->world);
}

static bool cut_power(struct run *run)
{
    world_cut_library_power(&run->world);
    arrivals_library_reset(&run->model);
    return true;
}

/* It may come back with other link settings. */
static void restore_power(struct run *run)
{
    struct world *world = &run->world;
    if (random_one_in(&world->random, 4)) {
        world->library_offer = hazards_choose_offer(&world->random);
    }
    world_start_library(world);
}

static bool open_door(struct run *run)
{
    struct world *world = &run->world;
    struct error refusal;
    if (!world->changer || !changer_open_door(world->changer, &refusal)) {
        return false;
    }
    bool full = random_one_in(&world->random, 2);
    hazards_swap_tape(run, library_pick_element(world, full));
    return true;
}

static void close_door(struct run *run)
{
    struct error refusal;
    if (run->world.changer) {
        changer_close_door(run->world.changer, &refusal);
    }
}

/* The library acknowledges frames, but ignores commands, task management or both. */
static bool go_deaf(struct run *run)
{
    if (!run->world.changer) {
        return false;
    }
    struct quirks *quirks = changer_quirks(run->world.changer);
    uint32_t choice = random_below(&run->world.random, 3);
    quirks->ignore_commands = choice != 0;
    quirks->ignore_functions = choice != 1;
    run->was_deaf = true;
    run->model.obstacle_at = ++run->model.order;
    return true;
}

static void hear_again(struct run *run)
{
    if (run->world.changer) {
        changer_quirks(run->world.changer)->ignore_commands = false;
        changer_quirks(run->world.changer)->ignore_functions = false;
    }
}

static bool send_pause(struct run *run)
{
    if (run->world.changer) {
        adt_port_pause(run->world.line.ends[ADT_ROLE_LIBRARY].port, true);
        run->model.obstacle_at = ++run->model.order;
    }
    return run->world.changer;
}

static void end_pause(struct run *run)
{
    if (run->world.changer) {
        adt_port_pause(run->world.line.ends[ADT_ROLE_LIBRARY].port, false);
    }
}

static const struct {
    const char *name;
    bool (*begin)(struct run *run); /* false if it cannot happen now */
    void (*end)(struct run *run);
} outages[OUTAGE_COUNT] = {
    [OUTAGE_CABLE] = {"the cable is pulled", pull_cable, plug_cable},
    [OUTAGE_DEVICE] = {"the serial device is gone", lose_device, find_device},
    [OUTAGE_GATEWAY] = {"the gateway is stopped", stop_gateway, start_gateway},
    [OUTAGE_POWER] = {"the library is off", cut_power, restore_power},
    [OUTAGE_DOOR] = {"the door is open", open_door, close_door},
    [OUTAGE_DEAFNESS] = {"the library is deaf", go_deaf, hear_again},
    [OUTAGE_PAUSE] = {"the library has sent Pause", send_pause, end_pause},
};

void outages_begin(struct run *run, enum outage outage)
{
    if (run->outage_ends[outage] == 0 && outages[outage].begin(run)) {
        STORY(run->world.now, "fault: %s", outages[outage].name);
        run->outage_ends[outage] =
            run->world.now + random_scale(&run->world.random, SHORTEST_OUTAGE, LONGEST_OUTAGE);
    }
}

void outages_end_by(struct run *run, uint64_t time)
{
    for (size_t outage = 0; outage < OUTAGE_COUNT; outage++) {
        if (run->outage_ends[outage] != 0 && run->outage_ends[outage] <= time) {
            STORY(run->world.now, "fault over: %s", outages[outage].name);
            run->outage_ends[outage] = 0;
            outages[outage].end(run);
        }
    }
}
