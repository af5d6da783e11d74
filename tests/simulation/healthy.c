/* The other half of the promise: on a healthy library and line, whatever succeeds in passthrough
 * mode also succeeds in hosted mode. Passthrough mode stands in for a direct cable, so there every
 * motion must get the library's own answer.
 *
 * The passthrough run writes a script as it goes, and the hosted run plays it again. A script is
 * made of rounds. In a round the hosts work at once, each on elements of its own, so that the order
 * in which the library serves them does not change what can succeed. */
#include "scsi/cdb.h"
#include "simulator/changer/operator.h"
#include "tests/simulation/run.h"
#include "tests/simulation/workload.h"
#include "tests/simulation/world/library.h"

#include <string.h>

/* Both are far from `command_timeout`, so that no outcome hangs on a few milliseconds. */
#define LONGEST_SHORT_JOB (15 * SECOND)
#define SHORTEST_LONG_JOB (200 * SECOND)
#define LONGEST_MOVE (10 * SECOND)
#define LONGEST_BACK_OFF (30 * SECOND)
#define LOGIN_TIME (30 * SECOND)

enum {
    STEP_LIMIT = 7, /* for one host in one round */
    TRY_LIMIT = 40,
    ROUND_COMMAND_LIMIT = HOST_COUNT * STEP_LIMIT * TRY_LIMIT,
    LARGE_ALLOCATION = 1 << 20,
    ADDRESSES_OFFSET = 4,
};

_Static_assert((int)ROUND_COMMAND_LIMIT <= (int)SPARE_COMMANDS, "raise SPARE_COMMANDS");

struct step {
    enum command_kind kind;
    uint8_t cdb[SCSI_CDB_SIZE];
    uint64_t delay;        /* after the host's last step */
    uint64_t leaves_after; /* the host drops its connection then; 0 if it stays */
    bool succeeded;        /* in passthrough mode */
};

struct round {
    uint64_t pause;
    uint64_t move_time;
    uint64_t panel_job;
    uint16_t swapped; /* the element at which the operator swaps a tape; 0 for none */
    struct random operator;
    struct step steps[HOST_COUNT][STEP_LIMIT];
    size_t step_count[HOST_COUNT];
};

/* ---- Writing a round ----------------------------------------------------------------------- */

struct author {
    struct run *run;
    struct round *round;
    uint16_t claimed[HOST_COUNT * STEP_LIMIT * 2];
    size_t claimed_count;
};

static struct step *add_step(struct author *author, size_t host, enum command_kind kind)
{
    struct run *run = author->run;
    struct command command = {.kind = kind, .host = host};
    workload_compose(&run->model, &command, &run->data_out);
    struct step *step = &author->round->steps[host][author->round->step_count[host]++];
    *step = (struct step){.kind = kind, .delay = random_scale(&run->world.random, 1, 5 * SECOND)};
    memcpy(step->cdb, command.cdb, sizeof step->cdb);
    return step;
}

/* An element that no other move of this round uses, nor the library for cleaning; or else 0. */
static uint16_t claim(struct author *author, bool full)
{
    uint16_t address = library_pick_element(&author->run->world, full);
    if (place_has_cleaning_tape(inventory_find(&author->run->world.inventory, address))) {
        return 0;
    }
    for (size_t i = 0; i < author->claimed_count; i++) {
        if (author->claimed[i] == address) {
            return 0;
        }
    }
    author->claimed[author->claimed_count++] = address;
    return address;
}

/* One tape is moved up to three times running, and often straight back. */
static void add_moves(struct author *author, size_t host)
{
    struct random *random = &author->run->world.random;
    uint16_t source = claim(author, true);
    uint16_t last = 0;
    for (uint32_t left = random_between(random, 1, 3); left > 0 && source; left--) {
        bool exchanges = random_one_in(random, 6);
        bool returns = last && !exchanges && random_one_in(random, 2);
        uint16_t destination = returns ? last : claim(author, exchanges);
        if (!destination) {
            return;
        }
        struct step *step = add_step(author, host, exchanges ? EXCHANGE : MOVE);
        struct writer out = writer_of(step->cdb + ADDRESSES_OFFSET, 3 * sizeof source);
        write_u16(&out, source);
        write_u16(&out, destination);
        write_u16(&out, exchanges ? source : 0);
        last = source;
        source = destination;
    }
}

static void add_query(struct author *author, size_t host)
{
    static const uint32_t weights[COMMAND_KIND_COUNT] = {
        [TEST_UNIT_READY] = 8, [INQUIRY] = 4,    [REQUEST_SENSE] = 1,  [REPORT_LUNS] = 1,
        [LOG_SENSE] = 2,       [MODE_SENSE] = 6, [READ_ELEMENTS] = 16, [READ_CURRENT_ELEMENTS] = 4,
        [POSITION] = 1,        [INITIALIZE] = 1, [READ_BUFFER] = 1,
    };
    struct random *random = &author->run->world.random;
    size_t kind = random_weighted(random, weights, COMMAND_KIND_COUNT);
    struct step *step = add_step(author, host, (enum command_kind)kind);
    if (kind == READ_ELEMENTS && random_one_in(random, 2)) {
        struct element_request request = element_request_decode(step->cdb);
        request.allocation = LARGE_ALLOCATION;
        element_request_encode(&request, step->cdb);
        step->leaves_after = random_one_in(random, 4) ? random_scale(random, 1000, 5 * SECOND) : 0;
    }
}

/* A reservation or a PREVENT would make the others' outcomes a matter of timing. */
static void write_lone_host(struct author *author, size_t host)
{
    add_step(author, host, RESERVE);
    add_step(author, host, PREVENT);
    add_moves(author, host);
    add_step(author, host, ALLOW);
    add_step(author, host, RELEASE);
}

static void write_round(struct run *run, struct round *round)
{
    struct random *random = &run->world.random;
    struct author author = {.run = run, .round = round};
    if (random_one_in(random, 10)) {
        write_lone_host(&author, random_below(random, READ_ONLY_HOST));
        return;
    }
    if (random_one_in(random, 12)) {
        round->panel_job = random_one_in(random, 2)
                               ? random_scale(random, SECOND, LONGEST_SHORT_JOB)
                               : random_between(random, SHORTEST_LONG_JOB, 3 * SHORTEST_LONG_JOB);
    }
    for (size_t host = 0; host < HOST_COUNT; host++) {
        if (random_one_in(random, 2)) {
            add_query(&author, host);
        }
        if (host != READ_ONLY_HOST && random_one_in(random, 3)) {
            add_moves(&author, host);
        }
        /* Whether a second query outlived a long job would depend on when the first had ended. */
        bool may_time_out = round->panel_job >= SHORTEST_LONG_JOB && round->step_count[host] > 0;
        if (!may_time_out && random_one_in(random, 2)) {
            add_query(&author, host);
        }
    }
}

static struct round choose_setting(struct world *world)
{
    struct random *random = &world->random;
    struct round round = {.pause = random_scale(random, MILLISECOND, 100 * SECOND)};
    round.move_time = random_scale(random, MILLISECOND, LONGEST_MOVE);
    round.swapped = random_one_in(random, 8) ? library_pick_element(world, true) : 0;
    round.operator.state = random_next(random);
    return round;
}

/* ---- Playing a round ----------------------------------------------------------------------- */

struct player {
    size_t next;             /* of its steps */
    struct command *command; /* NULL between two */
    uint64_t due;            /* when it sends the next, or leaves */
    uint32_t tries;
};

/* The operator draws the same random numbers in both runs. */
static void prepare(struct run *run, const struct round *round)
{
    struct world *world = &run->world;
    run_wait(run, round->pause);
    changer_set_move_time(world->changer, round->move_time);
    if (round->swapped) {
        struct error refusal;
        bool by_door = inventory_find(&world->inventory, round->swapped)->type != ELEMENT_MAIL_SLOT;
        STORY(world->now, "operator: swaps the tape at %u", round->swapped);
        world->random = round->operator;
        if (by_door) {
            changer_open_door(world->changer, &refusal);
        }
        hazards_swap_tape(run, round->swapped);
        changer_close_door(world->changer, &refusal);
    }
}

/* What a host sends again by itself, as a load into a drive that is being cleaned. The model checks
 * each unit attention's cause. */
static bool is_transient(const struct world *world, const struct command *command)
{
    struct scsi_outcome ending = command->ending;
    if (ending.sense == SENSE_DESTINATION_FULL) {
        return world->library_options.quirks.cleaning_ms > 0;
    }
    return ending.status == STATUS_BUSY || sense_key(ending.sense) == KEY_UNIT_ATTENTION ||
           (command_ended_as_answered(command) && sense_key(ending.sense) == KEY_NOT_READY &&
            sense_asc(ending.sense) == sense_asc(SENSE_BECOMING_READY));
}

static void judge(struct run *run, struct step *step, const struct command *command)
{
    if (!run->model.hosted) {
        step->succeeded = command->got_good;
        if (command_is(command, MOTION_LIMIT) && command->host != READ_ONLY_HOST &&
            !command_ended_as_answered(command)) {
            model_blame(&run->model, CHECK_TRANSPARENT, command,
                        "got %06x from the gateway in passthrough mode",
                        outcome_code(command->ending));
        }
    } else if (step->succeeded && !command->got_good) {
        model_blame(&run->model, CHECK_TRANSPARENT, command,
                    "got %06x, but succeeded in passthrough mode", outcome_code(command->ending));
    } else {
        run->model.tally->compared += step->succeeded;
    }
}

static void play_host(struct run *run, struct round *round, size_t host, struct player *player)
{
    uint64_t now = run->world.now;
    struct step *step = &round->steps[host][player->next];
    struct command *command = player->command;
    if (!command && now >= player->due) {
        player->command = hosts_submit_as(run, host, step->kind, step->cdb);
        player->due = step->leaves_after ? now + step->leaves_after : TIME_NEVER;
        return;
    }
    if (!command || (command->open && now < player->due)) {
        return;
    }
    if (command->open) {
        hosts_reconnect(run, host);
    } else if (is_transient(&run->world, command) && ++player->tries < TRY_LIMIT) {
        player->command = NULL;
        player->due = now + MIN((10 * MILLISECOND) << player->tries, LONGEST_BACK_OFF);
        return;
    } else {
        judge(run, step, command);
    }
    *player = (struct player){.next = player->next + 1};
    player->due = now + (player->next < round->step_count[host] ? step[1].delay : 0);
}

static void play(struct run *run, struct round *round)
{
    struct world *world = &run->world;
    uint64_t job_ends = world->now + round->panel_job;
    library_start_panel_job(world, round->panel_job);
    struct player players[HOST_COUNT];
    for (size_t host = 0; host < HOST_COUNT; host++) {
        players[host] = (struct player){.due = world->now + round->steps[host][0].delay};
    }
    for (bool busy = true; busy && !run_is_broken(run);) {
        uint64_t due = world->now + SECOND;
        busy = world->now < job_ends || changer_state(world->changer).cleaning;
        for (size_t host = 0; host < HOST_COUNT; host++) {
            struct player *player = &players[host];
            if (player->next < round->step_count[host]) {
                play_host(run, round, host, player);
                due = MIN(due, player->command && !player->command->open ? 0 : player->due);
                busy = true;
            }
        }
        world_step(world, due);
        run_wait(run, 0);
    }
}

void healthy_write_script(struct run *run, struct buffer *script)
{
    run_wait(run, LOGIN_TIME);
    while (run->model.command_count < run->command_limit / 2 && !run_is_broken(run)) {
        struct round round = choose_setting(&run->world);
        prepare(run, &round);
        write_round(run, &round);
        play(run, &round);
        buffer_append(script, &round, sizeof round);
    }
}

void healthy_play_script(struct run *run, const struct buffer *script)
{
    run_wait(run, LOGIN_TIME);
    struct round round;
    for (size_t at = 0; at < script->length && run->model.command_count < run->command_limit &&
                        !run_is_broken(run);
         at += sizeof round) {
        memcpy(&round, script->data + at, sizeof round);
        prepare(run, &round);
        play(run, &round);
    }
}
