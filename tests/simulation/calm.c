/* When the faults stop, service returns with no help, and nothing is left over from the storm. */
#include "tests/simulation/run.h"
#include "tests/simulation/tap.h"

#include <string.h>

/* For the link to come back and stay: at 9600 baud, with the largest payload, two ack time-outs
 * alone take 17 s. */
#define LINK_GRACE (45 * SECOND)
/* For a library that ignored requests: two minutes for a command, and another for its abort. */
#define DEAFNESS_GRACE (190 * SECOND)
#define LONGEST_CHECK_PAUSE (3 * SECOND) /* between two reads of a moved tape */
#define STALL_LIMIT (30 * SECOND)

enum {
    IDLE_LINE_BYTES =
        3000, /* of NOPs, and of probes and retries every two seconds, in STALL_LIMIT */
    COMMAND_EXCHANGES = 6,
    HEAP_BLOCK_LIMIT = 200, /* an idle world holds about 100 */
};

static void stop_faults(struct run *run)
{
    struct world *world = &run->world;
    outages_end_by(run, TIME_NEVER);
    world->line.faults = (struct line_faults){0};
    memset(world->disk.fail, 0, sizeof world->disk.fail);
    *changer_quirks(world->changer) = world->library_options.quirks;
    changer_set_move_time(world->changer, SECOND);
    STORY(world->now, "calm: the faults stop");
}

static void await_link(struct run *run)
{
    struct model *model = &run->model;
    uint64_t stopped = run->world.now;
    run_wait(run, LINK_GRACE + (run->was_deaf ? DEAFNESS_GRACE : 0));
    if (!world_link_is_up(&run->world)) {
        BREAK(model, CHECK_SERVICE, "the link did not come back");
    } else if (!run->was_deaf && model->link_up_time > stopped) {
        model->tally->slowest_return =
            MAX(model->tally->slowest_return, model->link_up_time - stopped);
    }
}

/* A command that the library ignored has its whole time limit. */
static bool has_work(const struct run *run)
{
    if (run->was_deaf && run->model.commands_on_link > 0 &&
        !list_is_empty(&run->model.open_commands)) {
        return true;
    }
    struct changer_state library = changer_state(run->world.changer);
    /* An ignored probe stays open until an answer settles the dialect. */
    bool may_hold_probe = run->was_deaf && run->model.commands_on_link == 0 &&
                          !adt_port_dialect_is_settled(run->world.line.ends[ADT_ROLE_GATEWAY].port);
    return library.moving || library.panel_job || (library.open_commands > 0 && !may_hold_probe) ||
           disk_deadline(&run->world.disk) != TIME_NEVER;
}

/* A host may wait for the robot, the disk or the line, but never for nothing. */
static void await_idleness(struct run *run)
{
    struct model *model = &run->model;
    const struct settings *settings = &run->world.settings;
    uint64_t give_up =
        run->world.now + 2 * (settings->inventory_seconds + 60) * SECOND + LONGEST_PANEL_JOB;
    bool was_busy = true;
    while (!run_is_broken(run) && was_busy) {
        uint64_t bytes = run->world.line.counters.bytes;
        was_busy = has_work(run);
        run_wait(run, STALL_LIMIT);
        was_busy |= has_work(run) || run->world.line.counters.bytes - bytes > IDLE_LINE_BYTES;
        if (run->world.now > give_up) {
            BREAK(model, CHECK_SERVICE,
                  "the link or the library, with %zu commands, never falls idle",
                  changer_state(run->world.changer).open_commands);
            return;
        }
    }
    LIST_EACH (command, &model->open_commands, struct command, node) {
        model_blame(model, CHECK_SERVICE, command, "waits, though nothing is happening");
    }
}

static void await_end(struct run *run, const struct command *command)
{
    while (command->open && !run_is_broken(run)) {
        run_wait(run, 100 * MILLISECOND);
    }
}

/* As a host does: again after each unit attention. */
static void demand(struct run *run, size_t host, enum command_kind kind)
{
    const struct command *command = NULL;
    for (int tries = 0; tries <= ATTENTION_KIND_COUNT; tries++) {
        command = hosts_submit(run, host, kind);
        await_end(run, command);
        if (sense_key(command->ending.sense) != KEY_UNIT_ATTENTION) {
            break;
        }
    }
    struct scsi_outcome ending = command->ending;
    /* Some runs have a motion_timeout that is shorter than their library's lag. */
    struct medium_move move = medium_move_decode(command->cdb);
    uint64_t last_read = run->world.now - LONGEST_CHECK_PAUSE;
    bool outlagged = command->read_back && ending.sense == SENSE_LINK_TIMEOUT &&
                     (beliefs_status_lagged(&run->model, move.source, last_read) ||
                      beliefs_status_lagged(&run->model, move.destination, last_read));
    if (!command_ended_as_answered(command) && !outlagged &&
        ending.status != STATUS_RESERVATION_CONFLICT) {
        model_blame(&run->model, CHECK_SERVICE, command, "got %06x after the faults had stopped",
                    outcome_code(ending));
    }
}

static void check_every_exchange_is_free(struct run *run)
{
    struct command *last = NULL;
    for (int i = 0; i < 1000 && run->model.commands_on_link > 0; i++) {
        run_wait(run, 10 * MILLISECOND);
    }
    for (int i = 0; i < COMMAND_EXCHANGES; i++) {
        last = hosts_submit(run, 0, LOG_SENSE);
    }
    if (run->model.commands_on_link != COMMAND_EXCHANGES) {
        BREAK(&run->model, CHECK_EXCHANGES, "the idle link took %zu commands at once, not %d",
              run->model.commands_on_link, COMMAND_EXCHANGES);
    }
    await_end(run, last);
}

static void check_leftovers(struct run *run)
{
    struct model *model = &run->model;
    struct changer_state library = changer_state(run->world.changer);
    size_t sessions = 0;
    bool prevented = false;
    for (size_t host = 0; host < HOST_COUNT; host++) {
        sessions += model->hosts[host].logged_in_at != 0;
        prevented |= model->hosts[host].prevents;
    }
    if (library.bridging_logins > (model->hosted || !model->enabled ? 0 : sessions)) {
        BREAK(model, CHECK_EXCHANGES, "the library is left with %zu bridging logins",
              library.bridging_logins);
    }
    /* A reservation that was made in passthrough mode shuts out the gateway's own PREVENT, and a
     * PREVENT that the library has kept from then is not the gateway's to end. */
    if (model->hosted && model->library_ledger.type == 0 &&
        !(model->has_bridged && changer_quirks(run->world.changer)->keep_prevent) &&
        library.removal_prevented != prevented) {
        BREAK(model, CHECK_PREVENT, "the library %s removal, but its hosts do not",
              library.removal_prevented ? "prevents" : "allows");
    }
    if (tap_heap_blocks() - run->heap_blocks_before > HEAP_BLOCK_LIMIT) {
        BREAK(model, CHECK_MEMORY, "an idle world holds %ld blocks",
              tap_heap_blocks() - run->heap_blocks_before);
    }
}

/* A disabled library, or a payload limit too small for passthrough, is for the admin to mend. */
static bool is_meant_to_serve(const struct run *run)
{
    const struct adt_port *port = run->world.line.ends[ADT_ROLE_GATEWAY].port;
    return run->model.enabled &&
           (run->model.hosted || adt_port_parameters(port).payload_limit >= ADT_BRIDGING_PAYLOAD);
}

void calm_follow_storm(struct run *run)
{
    stop_faults(run);
    await_link(run);
    await_idleness(run);
    beliefs_hold_lags(&run->model, false);
    run->was_deaf = false;
    run->model.login_refused = false;
    run->model.tally->calms++;
    check_leftovers(run);
    if (!is_meant_to_serve(run)) {
        run->world.settings.enabled = true;
        run->world.settings.mode = MODE_HOSTED;
        hazards_reload(run, false);
    }
    for (size_t host = 0; host < HOST_COUNT; host++) {
        demand(run, host, TEST_UNIT_READY);
    }
    demand(run, 0, MOVE);
    run_wait(run, STALL_LIMIT);
    demand(run, 0, LOG_SENSE);
    check_every_exchange_is_free(run);
}
