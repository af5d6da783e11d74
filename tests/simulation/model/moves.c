/* A move's status against what the robot did. The journeys are matched by their addresses, since
 * damage that the checksum cannot see may have changed all else. */
#include "tests/simulation/model/model.h"

#define SENSE_LOAD_FAILED ((enum scsi_sense)0x035300)

void moves_record(struct model *model, const struct tape_move *move)
{
    model->journeys[model->journey_count++ % JOURNEY_LIMIT] =
        (struct journey){move->source, move->destination, ++model->order};
}

void moves_command_ended(struct model *model, const struct command *command, bool was_good)
{
    bool is_move = command->kind == MOVE || command->kind == EXCHANGE;
    if (is_move && was_good) {
        model->at_rest_from = model->world->now + model->world->settings.lag_seconds * SECOND;
    } else if (command_is(command, CHANGES)) {
        model->at_rest_from = TIME_NEVER;
    }
}

void moves_sending(struct model *model, struct command *command)
{
    struct medium_move move = medium_move_decode(command->cdb);
    const struct inventory *inventory = &model->world->inventory;
    const struct place *first = inventory_find(inventory, move.source);
    const struct place *second = move.exchange ? inventory_find(inventory, move.destination) : NULL;
    command->names_empty_source = (first && !first->full) || (second && !second->full);
    const struct place *destination = inventory_find(inventory, move.destination);
    command->lacks_old_status =
        (destination && destination->full && model->at_rest_from > command->oldest_status) ||
        beliefs_status_lagged(model, move.source, command->oldest_status);
    command->names_cleaning_tape =
        (first && place_has_cleaning_tape(first)) || (second && place_has_cleaning_tape(second));
}

void moves_element_read(struct model *model, struct element_request read)
{
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if ((command->kind == MOVE || command->kind == EXCHANGE) && command->answered) {
            struct medium_move move = medium_move_decode(command->cdb);
            uint16_t last = move.exchange ? move.second_destination : move.destination;
            command->read_back |= !command->on_link && read.count == 1 && read.start == last;
        }
    }
}

static bool has_gone(const struct model *model, uint16_t from, uint16_t to, uint64_t since)
{
    for (size_t i = 0; i < JOURNEY_LIMIT; i++) {
        const struct journey *journey = &model->journeys[i];
        if (journey->order > since && journey->source == from && journey->destination == to) {
            return true;
        }
    }
    return false;
}

static bool has_happened(const struct model *model, const struct command *command)
{
    struct medium_move move = medium_move_decode(command->cdb);
    return has_gone(model, move.source, move.destination, command->sent_order) &&
           (!move.exchange ||
            has_gone(model, move.destination, move.second_destination, command->sent_order));
}

static bool keeps_tapes(const struct model *model, uint16_t address)
{
    const struct place *place = inventory_find(&model->world->inventory, address);
    struct address_range missing = model->world->library_options.quirks.no_magazine;
    bool shows_exception =
        address >= missing.first && (uint32_t)(address - missing.first) < missing.count;
    return place && !shows_exception &&
           (place->type == ELEMENT_SLOT || place->type == ELEMENT_DRIVE);
}

/* Whether the move was of an ordinary tape, between elements that keep their tapes, in a library
 * that showed them whenever it was asked. A source that looks empty may only be lagging. */
static bool could_be_seen(const struct model *model, const struct command *command)
{
    struct medium_move move = medium_move_decode(command->cdb);
    bool was_cut_short = !command->read_back && endings_may_cut_short(model, command);
    return !was_cut_short && !command->names_cleaning_tape && !command->names_empty_source &&
           !command->lacks_old_status &&
           command->order > MAX(model->obstacle_at, model->link_changed_at) &&
           model->world->now + SECOND < command->deadline && move.source != move.destination &&
           keeps_tapes(model, move.source) && keeps_tapes(model, move.destination) &&
           (!move.exchange || (keeps_tapes(model, move.second_destination) &&
                               move.second_destination != move.destination));
}

/* A host may repeat a move after any answer but these, so any other must be the whole truth. */
static bool leaves_outcome_open(struct scsi_outcome outcome)
{
    return outcome.status == STATUS_TASK_ABORTED ||
           sense_key(outcome.sense) == KEY_ABORTED_COMMAND || outcome.sense == SENSE_LOAD_FAILED ||
           sense_key(outcome.sense) == KEY_HARDWARE_ERROR;
}

static void check_success(struct model *model, const struct command *command)
{
    model->tally->ridden_moves += command->cut_off;
    if (!has_happened(model, command)) {
        if (!model->hosted || model->world->settings.unchecked_moves) {
            model->tally->unchecked_phantoms++;
        } else if (could_be_seen(model, command)) {
            model_blame(model, CHECK_PHANTOM, command, "got GOOD, but did not happen as asked");
        } else {
            model->tally->hidden_phantoms++;
            STORY(model->world->now, "HIDDEN #%u", command->serial);
        }
    }
    if (command->tapes_moved != (command->kind == EXCHANGE ? 2 : 1)) {
        model_blame(model, CHECK_OUTCOME, command, "got GOOD, but moved %u tapes",
                    command->tapes_moved);
    }
}

void moves_check(struct model *model, struct command *command, struct scsi_outcome outcome)
{
    if (outcome_is_success(outcome)) {
        check_success(model, command);
    } else if (outcome.sense == SENSE_LINK_DAMAGE) {
        model->tally->caught_moves += !has_happened(model, command);
        if (has_happened(model, command) && command->order > model->silent_change_at) {
            model->tally->false_alarms++;
            model_blame(model, CHECK_FALSE_ALARM, command, "happened as asked, but got 0b0802");
        }
    } else if (!leaves_outcome_open(outcome)) {
        command->declared_not_run = true;
        if (command->motions > 0) {
            model_blame(model, CHECK_OUTCOME, command, "ran, but was refused with %06x",
                        outcome_code(outcome));
        }
    }
}
