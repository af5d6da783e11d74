/* Hosts as their programs see things. Each remembers what it last read and holds, and forgets that
 * at a unit attention, or when one of its own commands ends in doubt. GOOD for a move must mean
 * that the tape which its host had in mind was moved, unless the host had to allow for the change:
 * a move that no reservation of its own ruled out, or a library that says nothing, or says it late.
 */
#include "tests/simulation/model/model.h"

#include "base/text.h"
#include "tests/simulation/world/library.h"

#include <string.h>

enum {
    NO_PLACE = PLACE_LIMIT - 1 /* for the addresses about which hosts learn nothing */
};

static size_t place_of(const struct model *model, uint16_t address)
{
    const struct inventory *inventory = &model->world->inventory;
    const struct place *place = inventory_find(inventory, address);
    size_t index = place ? place->number : NO_PLACE;
    for (int type = ELEMENT_PICKER; place && type < (int)place->type; type++) {
        index += inventory->layout.count[type];
    }
    return MIN(index, NO_PLACE);
}

static struct belief *belief_of(struct model *model, size_t host, uint16_t address)
{
    return &model->hosts[host].beliefs.places[place_of(model, address)];
}

bool beliefs_status_lagged(const struct model *model, uint16_t address, uint64_t since)
{
    return model->shows_truly_at[place_of(model, address)] > since;
}

/* A gateway that has restarted does not know of the last moves. Its cache may keep their old status
 * until it next reads every slot, which it does only when the link is idle. */
void beliefs_hold_lags(struct model *model, bool held)
{
    for (size_t place = 0; place < PLACE_LIMIT; place++) {
        uint64_t *end = &model->shows_truly_at[place];
        if (held ? *end > model->world->now : *end == TIME_NEVER) {
            *end = held ? TIME_NEVER
                        : model->world->now + 2 * model->world->settings.lag_seconds * SECOND;
        }
    }
}

void beliefs_forget(struct model *model, size_t host)
{
    struct beliefs *beliefs = &model->hosts[host].beliefs;
    if (!beliefs->deaf) {
        *beliefs = (struct beliefs){.forgot_at = ++model->order};
    }
}

static bool is_move(const struct command *command)
{
    return command->kind == MOVE || command->kind == EXCHANGE;
}

void beliefs_aim(struct model *model, struct command *command)
{
    struct random *random = &model->world->random;
    for (int tries = 0; tries < 6 && command->kind == MOVE; tries++) {
        uint16_t address = library_pick_element(model->world, random_one_in(random, 2));
        if (belief_of(model, command->host, address)->label[0]) {
            struct writer source = writer_of(command->cdb + 4, 2);
            write_u16(&source, address);
            return;
        }
    }
}

static void allow_for(struct model *model, size_t host, uint16_t address)
{
    *belief_of(model, host, address) = (struct belief){.changed_at = ++model->order};
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->host == host && is_move(command) && !command->carried[0] &&
            medium_move_decode(command->cdb).source == address) {
            command->believed[0] = '\0';
        }
    }
}

void beliefs_submit(struct model *model, struct command *command)
{
    if (is_move(command)) {
        uint16_t source = medium_move_decode(command->cdb).source;
        memcpy(command->believed, belief_of(model, command->host, source)->label,
               sizeof command->believed);
    } else if (command->kind == RELEASE) {
        model->hosts[command->host].beliefs.reserved_at = 0;
    }
}

void beliefs_excuse(struct model *model, uint16_t address)
{
    model->silent_change_at = ++model->order;
    for (size_t host = 0; host < HOST_COUNT; host++) {
        allow_for(model, host, address);
    }
}

/* A move that was in the library when a RESERVE was granted is not stopped by it. */
void beliefs_tape_moved(struct model *model, const struct command *mover,
                        const struct tape_move *move)
{
    const struct quirks *quirks = &model->world->library_options.quirks;
    uint32_t lag_ms = MAX(quirks->status_lag_ms, quirks->drive_lag_ms);
    uint64_t lag = MAX(lag_ms, quirks->label_lag_ms) * MILLISECOND;
    if (mover && lag > 0) {
        uint64_t *source = &model->shows_truly_at[place_of(model, move->source)];
        uint64_t *destination = &model->shows_truly_at[place_of(model, move->destination)];
        *source = MAX(*source, model->world->now + lag);
        *destination = MAX(*destination, model->world->now + lag);
        if (mover->order < model->stopped_at) {
            beliefs_hold_lags(model, true);
        }
    }
    for (size_t host = 0; host < HOST_COUNT; host++) {
        uint64_t reserved_at = model->hosts[host].beliefs.reserved_at;
        if (!mover || mover->host == host || reserved_at == 0 || mover->sent_order < reserved_at) {
            allow_for(model, host, move->source);
            allow_for(model, host, move->destination);
        }
    }
}

static void learn(struct model *model, const struct command *command,
                  const struct nexus_completion *completion)
{
    struct element_walk walk = element_walk_begin(completion->data_in, completion->data_in_length);
    for (struct element element; element_walk_next(&walk, &element);) {
        struct belief *belief = belief_of(model, command->host, element.address);
        if (element.barcode && !element.cut && element.type != ELEMENT_PICKER &&
            place_of(model, element.address) != NO_PLACE &&
            !beliefs_status_lagged(model, element.address, command->oldest_status) &&
            belief->changed_at < command->order) {
            text_from_field(belief->label, sizeof belief->label, element.barcode,
                            element_barcode_length(element.barcode));
        }
    }
}

void beliefs_complete(struct model *model, struct command *command,
                      const struct nexus_completion *completion)
{
    struct host *host = &model->hosts[command->host];
    struct beliefs *beliefs = &host->beliefs;
    struct scsi_outcome outcome = command->ending;
    uint8_t key = sense_key(command->kind == REQUEST_SENSE && outcome.status == STATUS_GOOD
                                ? sense_parse(completion->data_in, completion->data_in_length)
                                : outcome.sense);
    if (key == KEY_UNIT_ATTENTION || key == KEY_ABORTED_COMMAND ||
        outcome.status == STATUS_TASK_ABORTED) {
        /* Now and then the connection dies with just that status on its way. */
        beliefs->deaf |= random_one_in(&model->world->random, 64);
        beliefs_forget(model, command->host);
    }
    if (beliefs->deaf || command->order < beliefs->forgot_at || !outcome_is_success(outcome)) {
        return;
    }
    if (command->kind == READ_ELEMENTS || command->kind == READ_CURRENT_ELEMENTS) {
        learn(model, command, completion);
    } else if (command->kind == RESERVE && host->sure_of_reserve && !beliefs->reserved_at) {
        beliefs->reserved_at = ++model->order;
    } else if (is_move(command) && command->believed[0] && command->carried[0]) {
        model->tally->believed_moves++;
        if (strcmp(command->believed, command->carried) != 0) {
            model_blame(model, CHECK_BELIEF, command, "got GOOD for %s, but moved %s",
                        command->believed, command->carried);
        }
    }
}
