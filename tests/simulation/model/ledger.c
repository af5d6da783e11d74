#include "tests/simulation/model/ledger.h"

#include <string.h>

enum {
    FIRST_REGISTRANTS_TYPE = 5,
    FIRST_ALL_REGISTRANTS_TYPE = 7,
    RESERVATION_DESCRIPTOR_SIZE = 16,
};

/* With a key of 0, every registrant. */
static host_set registrants(const struct ledger *ledger, uint64_t key)
{
    host_set found = 0;
    for (size_t host = 0; host < HOST_COUNT; host++) {
        if (ledger->keys[host] != 0 && (key == 0 || ledger->keys[host] == key)) {
            found |= HOST_BIT(host);
        }
    }
    return found;
}

static host_set holders(const struct ledger *ledger)
{
    return ledger->type >= FIRST_ALL_REGISTRANTS_TYPE ? registrants(ledger, 0) : ledger->holder;
}

static host_set admitted(const struct ledger *ledger)
{
    return ledger->type >= FIRST_REGISTRANTS_TYPE ? registrants(ledger, 0) : ledger->holder;
}

static uint64_t holder_key(const struct ledger *ledger)
{
    return ledger->holder ? ledger->keys[__builtin_ctz(ledger->holder)] : 0;
}

bool ledger_bars(const struct ledger *ledger, const struct command *command)
{
    host_set sender = HOST_BIT(command->host);
    if (command_is(command, ABOUT_RESERVATIONS)) {
        return false;
    }
    if (ledger->reserver) {
        return ledger->reserver != sender && !command_is(command, PASSES_RESERVE);
    }
    return ledger->type != 0 && !(admitted(ledger) & sender) &&
           !command_is(command, PASSES_PERSISTENT_RESERVATION);
}

static void take(struct ledger *ledger, host_set sender, uint8_t type)
{
    ledger->type = type;
    ledger->holder = type == 0 || type >= FIRST_ALL_REGISTRANTS_TYPE ? 0 : sender;
}

static void give_up(struct ledger *ledger, host_set sender, struct ledger_effects *effects)
{
    if (ledger->type >= FIRST_REGISTRANTS_TYPE) {
        effects->reservation_released = registrants(ledger, 0) & ~sender;
    }
    take(ledger, sender, 0);
}

static void unregister(struct ledger *ledger, host_set hosts)
{
    for (size_t host = 0; host < HOST_COUNT; host++) {
        ledger->keys[host] = hosts & HOST_BIT(host) ? 0 : ledger->keys[host];
    }
    if (!holders(ledger)) {
        take(ledger, 0, 0);
    }
}

static void set_key(struct ledger *ledger, const struct command *command,
                    struct ledger_effects *effects)
{
    host_set sender = HOST_BIT(command->host);
    uint64_t key = command->persistent.action_key;
    if (key == 0 && ledger->keys[command->host] == 0) {
        return;
    }
    ledger->keys[command->host] = key;
    ledger->aptpl = command->persistent.aptpl;
    if (key == 0) {
        if (ledger->holder == sender) {
            give_up(ledger, sender, effects);
        }
        unregister(ledger, sender);
    }
}

static struct scsi_outcome preempt(struct ledger *ledger, const struct command *command,
                                   struct ledger_effects *effects)
{
    const struct persistent_request *request = &command->persistent;
    host_set sender = HOST_BIT(command->host);
    host_set victims = registrants(ledger, request->action_key);
    uint8_t old_type = ledger->type;
    bool takes_over = old_type != 0 && request->action_key == holder_key(ledger);
    if (!takes_over && request->action_key == 0) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_PARAMETERS);
    }
    if (!victims) {
        return OUTCOME_CONFLICT;
    }
    effects->registration_preempted = victims & ~sender;
    if (request->action == ACTION_PREEMPT_AND_ABORT) {
        effects->aborted = request->action_key == 0 ? victims & ~sender : victims;
    }
    if (takes_over) {
        take(ledger, sender, request->type);
        victims &= ~sender;
    }
    unregister(ledger, victims);
    if (takes_over && request->type != old_type) {
        effects->reservation_released = registrants(ledger, 0) & ~sender;
    }
    return OUTCOME_GOOD;
}

static struct scsi_outcome reserve_out(struct ledger *ledger, const struct command *command,
                                       struct ledger_effects *effects)
{
    const struct persistent_request *request = &command->persistent;
    host_set sender = HOST_BIT(command->host);
    uint64_t own_key = ledger->keys[command->host];
    if (request->action == ACTION_REGISTER_AND_IGNORE ||
        (request->action == ACTION_REGISTER && request->key == own_key)) {
        set_key(ledger, command, effects);
        return OUTCOME_GOOD;
    }
    if (own_key == 0 || request->key != own_key) {
        return OUTCOME_CONFLICT;
    }
    switch (request->action) {
    case ACTION_RESERVE:
        if (ledger->type == 0) {
            take(ledger, sender, request->type);
        }
        return holders(ledger) & sender && ledger->type == request->type ? OUTCOME_GOOD
                                                                         : OUTCOME_CONFLICT;
    case ACTION_RELEASE:
        if (holders(ledger) & sender) {
            if (ledger->type != request->type) {
                return OUTCOME_CHECK(SENSE_INVALID_RELEASE);
            }
            give_up(ledger, sender, effects);
        }
        return OUTCOME_GOOD;
    case ACTION_CLEAR:
        effects->reservation_preempted = registrants(ledger, 0) & ~sender;
        take(ledger, sender, 0);
        unregister(ledger, ALL_HOSTS);
        return OUTCOME_GOOD;
    default:
        return preempt(ledger, command, effects);
    }
}

struct scsi_outcome ledger_apply(struct ledger *ledger, const struct command *command,
                                 struct ledger_effects *effects)
{
    host_set sender = HOST_BIT(command->host);
    if (command->kind == RESERVE_IN || command->kind == RESERVE_OUT) {
        if (ledger->reserver) {
            return OUTCOME_CONFLICT;
        }
        return command->kind == RESERVE_IN ? OUTCOME_GOOD : reserve_out(ledger, command, effects);
    }
    /* SPC-3 5.6.3: beside a registration, RESERVE and RELEASE do nothing. */
    if (registrants(ledger, 0)) {
        return admitted(ledger) & sender ? OUTCOME_GOOD : OUTCOME_CONFLICT;
    }
    if (command->kind == RELEASE) {
        ledger->reserver &= ~sender;
    } else if (ledger->reserver & ~sender) {
        return OUTCOME_CONFLICT;
    } else {
        ledger->reserver = sender;
    }
    return OUTCOME_GOOD;
}

static bool lists_every_key(const struct ledger *ledger, struct reader *in)
{
    host_set unlisted = registrants(ledger, 0);
    while (in->left > 0) {
        host_set owners = registrants(ledger, read_u64(in)) & unlisted;
        if (!owners) {
            return false;
        }
        unlisted &= ~(owners & -owners);
    }
    return !unlisted;
}

bool ledger_agrees(const struct ledger *ledger, const struct command *command, const uint8_t *data,
                   size_t length)
{
    struct reader in = reader_of(data, length);
    read_skip(&in, 4); /* the generation */
    size_t stated = read_u32(&in);
    if (in.overrun || stated != in.left) {
        return false;
    }
    if (command->cdb[1] == READ_KEYS) {
        return lists_every_key(ledger, &in);
    }
    uint64_t key = read_u64(&in);
    read_skip(&in, 5);
    return stated == (ledger->type ? RESERVATION_DESCRIPTOR_SIZE : 0) &&
           key == holder_key(ledger) && read_u8(&in) == ledger->type;
}

struct ledger ledger_after_power_loss(const struct ledger *ledger)
{
    struct ledger kept = ledger->aptpl ? *ledger : (struct ledger){0};
    kept.reserver = 0;
    return kept;
}

bool ledgers_equal(const struct ledger *a, const struct ledger *b)
{
    return a->reserver == b->reserver && memcmp(a->keys, b->keys, sizeof a->keys) == 0 &&
           a->type == b->type && a->holder == b->holder && a->aptpl == b->aptpl;
}
