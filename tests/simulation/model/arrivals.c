/* The library's side: each command arrives once, as its host sent it and in its host's name, and
 * the robot does only what a host can still expect of it. */
#include "tests/simulation/model/model.h"

#include "base/text.h"
#include "simulator/changer/requests.h"
#include "tests/simulation/world/library.h"

#include <string.h>

static const struct adt_command *arrival(const struct model *model, uint64_t number)
{
    return (const struct adt_command *)(const void *)model->arrivals.data + (number - 1);
}

static void on_link(void *context, bool up, const char *reason)
{
    struct model *model = context;
    STORY(model->world->now, "library: link %s%s", up ? "up" : "down: ", up ? "" : reason);
    model->library_ledger.reserver = 0;
    memset(model->bridged, 0, sizeof model->bridged);
}

void arrivals_library_reset(struct model *model)
{
    model->tally->library_resets++;
    model->library_ledger = (struct ledger){0};
}

static void on_logout(void *context, uint8_t nexus_id)
{
    struct model *model = context;
    STORY(model->world->now, "library: Bridging Logout of id %u", nexus_id);
    model->library_ledger.reserver &= ~model->bridged[nexus_id];
    model->bridged[nexus_id] = 0;
}

static void on_login(void *context, uint8_t nexus_id, const char *initiator, bool accepted)
{
    struct model *model = context;
    STORY(model->world->now, "library: Bridging Login of %s as id %u, %s", initiator, nexus_id,
          accepted ? "accepted" : "refused");
    if (model->bridged[nexus_id]) {
        BREAK(model, CHECK_ACCESS, "bridging id %u was given out twice", nexus_id);
    }
    model->login_refused |= !accepted;
    model->has_bridged |= accepted;
    for (size_t host = 0; host < HOST_COUNT && accepted; host++) {
        if (strcmp(initiator, world_port_name(host)) == 0) {
            model->bridged[nexus_id] = HOST_BIT(host);
        }
    }
}

static bool was_turned_away(const struct command *command)
{
    struct scsi_outcome outcome = command->answer.outcome;
    return command->answered &&
           (sense_key(outcome.sense) == KEY_UNIT_ATTENTION || outcome.status == STATUS_BUSY ||
            outcome.status == STATUS_TASK_SET_FULL);
}

/* Hosted mode may ask for more of a page than the host did, and sums up PREVENT ALLOW. */
static bool may_be_rewritten(const struct command *command, const struct adt_command *request)
{
    return request->nexus_id == 0 && request->cdb[0] == command->cdb[0] &&
           (command->kind == INQUIRY || command->kind == MODE_SENSE || command->kind == ALLOW);
}

static void on_command(void *context, uint64_t number, const struct adt_command *request)
{
    struct model *model = context;
    model->arrivals.length = (number - 1) * sizeof *request;
    buffer_append(&model->arrivals, request, sizeof *request);
    struct command *command = model_command_of(model, request->cdb);
    STORY(model->world->now, "library: gets #%u from id %u, %s", stamp_of(request->cdb),
          request->nexus_id, story_bytes(request->cdb, SCSI_CDB_SIZE));
    if (!command) {
        return;
    }
    if (command->arrivals++ > 0 && !was_turned_away(command)) {
        model_blame(model, CHECK_ONCE, command, "reached the library again");
    } else if (memcmp(request->cdb, command->cdb, SCSI_CDB_SIZE) != 0 &&
               !may_be_rewritten(command, request)) {
        model_blame(model, CHECK_DATA, command, "reached the library with another CDB");
    } else if (request->nexus_id != 0 &&
               model->bridged[request->nexus_id] != HOST_BIT(command->host)) {
        model_blame(model, CHECK_ACCESS, command, "reached the library in another's name");
    } else if (command->host == READ_ONLY_HOST && command_is(command, CHANGES)) {
        model_blame(model, CHECK_ACCESS, command, "reached the library, though it is read-only");
    }
    command->answered = false;
    /* A library that reads a command only at its turn checks it only then. */
    command->barred = request->nexus_id != 0 && ledger_bars(&model->library_ledger, command) &&
                      library_reads_at_once(model->world);
}

void arrivals_data_out(struct model *model, const uint8_t *cdb, const uint8_t *data, size_t length)
{
    const struct command *command = model_command_of(model, cdb);
    if (command && (length != command->data_out_length ||
                    digest_of(data, length) != command->data_out_digest)) {
        model_blame(model, CHECK_DATA, command, "reached the library with other data");
    }
}

void arrivals_function_done(struct model *model, const struct adt_tmf *function)
{
    enum scsi_tmf tmf = function->function;
    STORY(model->world->now, "library: does %s for id %u", scsi_tmf_name(tmf), function->nexus_id);
    bool is_reset = tmf == TMF_LOGICAL_UNIT_RESET || tmf == TMF_TARGET_RESET;
    if (is_reset || tmf == TMF_CLEAR_TASK_SET) {
        model->tasks_cleared_at = ++model->order;
    }
    if (is_reset) {
        model->library_ledger.reserver = 0;
        reserving_may_have_lost(model, function->nexus_id != 0 ? ALL_HOSTS : 0);
    }
}

static void follow_reservation(struct model *model, struct command *command)
{
    struct ledger_effects effects = {0};
    struct scsi_outcome due = ledger_apply(&model->library_ledger, command, &effects);
    command->took_reserve = model->library_ledger.reserver == HOST_BIT(command->host);
    if (effects.aborted) {
        model->tasks_cleared_at = ++model->order;
    }
    if (!outcomes_equal(due, command->answer.outcome)) {
        model_blame(model, CHECK_RESERVATION, command, "got %06x from the library, not %06x",
                    outcome_code(command->answer.outcome), outcome_code(due));
    }
}

static void on_answer(void *context, uint64_t number, const struct adt_completion *completion)
{
    struct model *model = context;
    const struct adt_command *request = arrival(model, number);
    struct scsi_outcome outcome =
        outcome_of(completion->status, completion->sense, completion->sense_length);
    STORY(model->world->now, "library: answers #%u (opcode %02x) with %06x, %u bytes",
          stamp_of(request->cdb), request->cdb[0], outcome_code(outcome),
          completion->data_in_length);
    if (outcome.status == STATUS_GOOD && request->nexus_id == 0) {
        caches_library_answered(model, request->cdb, completion->data_in,
                                completion->data_in_length);
    }
    if (request->cdb[0] == OP_READ_ELEMENT_STATUS && library_is_unscanned(model->world)) {
        model->unscanned_time = model->world->now;
        model->obstacle_at = ++model->order;
    }
    struct command *command = model_command_of(model, request->cdb);
    if (!command) {
        return;
    }
    command->answered = true;
    command->answer = answer_to(command, outcome, completion->data_in, completion->data_in_length);
    if (command->barred && outcome.status == STATUS_GOOD) {
        model_blame(model, CHECK_RESERVATION, command, "ran past a reservation in the library");
    }
    /* The simulated library refuses APTPL. */
    if (command_is(command, ABOUT_RESERVATIONS) && !was_turned_away(command) &&
        outcome.status != STATUS_TASK_ABORTED && !command->persistent.aptpl) {
        follow_reservation(model, command);
    }
}

static void on_motion_begun(void *context, uint64_t number)
{
    struct model *model = context;
    struct command *command = model_command_of(model, arrival(model, number)->cdb);
    if (!command) {
        BREAK(model, CHECK_ONCE, "the robot set off for a command that no host sent");
        return;
    }
    STORY(model->world->now, "library: the robot sets off for #%u", command->serial);
    model->robot_serves = command;
    if (++command->motions > 1) {
        model_blame(model, CHECK_ONCE, command, "ran twice");
    } else if (command->declared_not_run) {
        model_blame(model, CHECK_OUTCOME, command, "ran after it had been refused with %06x",
                    outcome_code(command->ending));
    } else if ((command->named_by && command->named_by->confirmed) ||
               (command->preempted_by && !command->preempted_by->open &&
                command->preempted_by->got_good)) {
        model_blame(model, CHECK_ABORT, command, "began after its abort had been confirmed");
    }
}

static void on_moved(void *context, const struct tape_move *move)
{
    struct model *model = context;
    struct command *command = model_command_of(model, arrival(model, move->command)->cdb);
    STORY(model->world->now, "library: moved %s from %u to %u", move->label, move->source,
          move->destination);
    model->tally->moves++;
    if (command && command->tapes_moved++ == 0) {
        text_copy(command->carried, sizeof command->carried, move->label);
    }
    moves_record(model, move);
    beliefs_tape_moved(model, command, move);
}

static void on_carried(void *context, const struct tape_move *move)
{
    struct model *model = context;
    STORY(model->world->now, "library: silently moved %s from %u to %u", move->label, move->source,
          move->destination);
    beliefs_tape_moved(model, NULL, move);
}

struct observer arrivals_observer(struct model *model)
{
    return (struct observer){.link = on_link,
                             .login = on_login,
                             .logout = on_logout,
                             .command = on_command,
                             .answer = on_answer,
                             .motion_begun = on_motion_begun,
                             .moved = on_moved,
                             .carried = on_carried,
                             .context = model};
}
