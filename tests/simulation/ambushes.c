/* Orders of events that chance would seldom hit upon. In each but the last, a host reads the slots,
 * a tape is swapped, and the host asks for the tape that was there. */
#include "simulator/changer/operator.h"
#include "tests/simulation/run.h"
#include "tests/simulation/world/library.h"

#define PATIENCE (20 * SECOND)
#define LONG_MOVE (70 * SECOND)

enum {
    COMMAND_LIMIT = 20, /* that one ambush submits */
    TRIES = 3,
};

static bool await_end(struct run *run, const struct command *command)
{
    for (uint64_t end = run->world.now + PATIENCE; command->open && run->world.now < end;) {
        run_wait(run, 20 * MILLISECOND);
    }
    return !command->open && command->got_good;
}

/* `cdb` may be NULL. */
static bool insist(struct run *run, size_t host, enum command_kind kind, const uint8_t *cdb)
{
    for (int tries = 0; tries < TRIES; tries++) {
        if (await_end(run, hosts_submit_as(run, host, kind, cdb))) {
            return true;
        }
    }
    return false;
}

static bool read_slots(struct run *run, size_t host)
{
    const struct layout *layout = &run->world.inventory.layout;
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&(struct element_request){.type = ELEMENT_SLOT,
                                                     .voltag = true,
                                                     .start = layout->first[ELEMENT_SLOT],
                                                     .count = layout->count[ELEMENT_SLOT],
                                                     .allocation = UINT16_MAX},
                           cdb);
    return insist(run, host, READ_ELEMENTS, cdb);
}

static void swap_by_hand(struct run *run, uint16_t address)
{
    struct error refusal;
    if (changer_open_door(run->world.changer, &refusal)) {
        hazards_swap_tape(run, address);
        changer_close_door(run->world.changer, &refusal);
    }
}

/* The library's answer, with its unit attention, goes with the link. */
static void lose_answer(struct run *run, const struct command *poll)
{
    for (int steps = 0; steps < 200 && poll->open && !poll->answered; steps++) {
        world_step(&run->world, run->world.now + SECOND);
    }
    outages_begin(run, OUTAGE_DEVICE);
    run_wait(run, SECOND);
    outages_end_by(run, TIME_NEVER);
    run_wait(run, PATIENCE);
}

static void swap_as_host(struct run *run, size_t host, uint16_t address)
{
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_EXCHANGE_MEDIUM};
    struct writer out = writer_of(cdb + 4, 6);
    write_u16(&out, address);
    write_u16(&out, library_pick_element(&run->world, true));
    write_u16(&out, address);
    insist(run, host, EXCHANGE, cdb);
}

static void ignore_abort(struct run *run, size_t host)
{
    changer_set_move_time(run->world.changer, LONG_MOVE);
    hosts_submit(run, host, MOVE);
    run_wait(run, 2 * SECOND);
    outages_begin(run, OUTAGE_DEAFNESS);
    hosts_manage(run, host, TMF_ABORT_TASK);
    run_wait(run, LONG_MOVE);
}

void ambushes_spring(struct run *run, int ambush)
{
    struct world *world = &run->world;
    size_t victim = random_below(&world->random, READ_ONLY_HOST);
    size_t other = (victim + 1) % READ_ONLY_HOST;
    if (!world->gateway || !world_link_is_up(world) || changer_state(world->changer).door_open ||
        run->model.command_count + COMMAND_LIMIT > run->command_limit) {
        return;
    }
    STORY(world->now, "ambush %d for host %zu", ambush, victim);
    if (ambush == AMBUSH_IGNORED_ABORT) {
        /* The inventory cache counts on no motion outlasting its time limit. */
        if (world->settings.motion_seconds * SECOND > 2 * LONG_MOVE) {
            ignore_abort(run, victim);
        }
        return;
    }
    if ((ambush == AMBUSH_RECONNECTION && !insist(run, victim, RESERVE, NULL)) ||
        !insist(run, other, LOG_SENSE, NULL) || !read_slots(run, victim)) {
        return;
    }
    uint8_t move[SCSI_CDB_SIZE];
    library_pick_move(world, OP_MOVE_MEDIUM, move);
    uint16_t source = medium_move_decode(move).source;
    if (ambush == AMBUSH_RECONNECTION) {
        hosts_reconnect(run, victim);
        swap_as_host(run, other, source);
    } else {
        swap_by_hand(run, source);
        const struct command *poll = hosts_submit(run, other, LOG_SENSE);
        if (ambush == AMBUSH_LOST_ANSWER) {
            lose_answer(run, poll);
        }
    }
    await_end(run, hosts_submit_as(run, victim, MOVE, move));
}
