/* PERSISTENT RESERVE OUT (SPC-3 5.6.6 to 5.6.10, and 6.12). */
#include "base/alloc.h"
#include "scsi/cdb.h"
#include "scsi/reservation_internal.h"

#include <string.h>

enum service_action {
    REGISTER = 0,
    RESERVE = 1,
    RELEASE = 2,
    CLEAR = 3,
    PREEMPT = 4,
    PREEMPT_AND_ABORT = 5,
    REGISTER_AND_IGNORE = 6,
};

enum {
    PARAMETER_LIST_LENGTH = 24,
    SCOPE_AND_TYPE_BYTE = 2,
    SPECIFY_INITIATOR_PORTS = 0x08,
    ALL_TARGET_PORTS = 0x04,
    APTPL = 0x01,
};

struct operation {
    struct reservations *state;
    const struct reservation_effects *effects;
    const struct nexus_name *sender;
    uint8_t action;
    uint8_t type; /* with the scope above it, so that any scope but 0 makes it no type */
    uint64_t key;
    uint64_t action_key;
    uint8_t flags;
};

bool reservations_aborts_tasks(const uint8_t *cdb)
{
    return cdb[0] == OP_PERSISTENT_RESERVE_OUT && cdb_service_action(cdb) == PREEMPT_AND_ABORT;
}

static void tell(const struct operation *op, const struct nexus_name *nexus, enum scsi_sense sense)
{
    if (op->effects && !nexus_name_equal(nexus, op->sender)) {
        op->effects->attention(op->effects->context, nexus, sense);
    }
}

static void tell_registrants(const struct operation *op, enum scsi_sense sense)
{
    for (size_t i = 0; i < op->state->registration_count; i++) {
        tell(op, &op->state->registrations[i].nexus, sense);
    }
}

static void set_reservation(const struct operation *op, enum reservation_type type)
{
    struct reservations *state = op->state;
    state->type = type;
    for (size_t i = 0; i < state->registration_count; i++) {
        struct registration *registration = &state->registrations[i];
        registration->holder = type != RESERVATION_NONE && !type_is_all_registrants(type) &&
                               nexus_name_equal(&registration->nexus, op->sender);
    }
}

static void release_reservation(const struct operation *op)
{
    if (type_admits_registrants(op->state->type)) {
        tell_registrants(op, SENSE_RESERVATIONS_RELEASED);
    }
    set_reservation(op, RESERVATION_NONE);
}

static void remove_registration(struct reservations *state, struct registration *registration)
{
    size_t after = --state->registration_count - (size_t)(registration - state->registrations);
    memmove(registration, registration + 1, after * sizeof *registration);
    if (state->registration_count == 0) {
        state->type = RESERVATION_NONE;
    }
}

static struct scsi_outcome register_key(const struct operation *op, struct registration *own)
{
    struct reservations *state = op->state;
    if ((op->flags & ALL_TARGET_PORTS) || ((op->flags & APTPL) && !state->can_persist)) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_PARAMETERS);
    }
    if (op->action == REGISTER && op->key != (own ? own->key : 0)) {
        return OUTCOME_CONFLICT;
    }
    if (own && op->action_key != 0) {
        own->key = op->action_key;
    } else if (own) {
        if (own->holder) {
            release_reservation(op);
        }
        remove_registration(state, own);
    } else if (op->action_key == 0) {
        /* A stranger that registers nothing must not switch off the others' persistence. */
        return OUTCOME_GOOD;
    } else if (state->registration_count == REGISTRATION_LIMIT) {
        return OUTCOME_CHECK(SENSE_NO_ROOM_TO_REGISTER);
    } else {
        state->registrations = alloc_resize(state->registrations, state->registration_count + 1,
                                            sizeof *state->registrations);
        state->registrations[state->registration_count++] =
            (struct registration){.nexus = *op->sender, .key = op->action_key};
    }
    state->aptpl = op->flags & APTPL;
    return OUTCOME_GOOD;
}

static struct scsi_outcome reserve(const struct operation *op, const struct registration *own)
{
    if (!reservation_type_name(op->type)) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    if (op->state->type == RESERVATION_NONE) {
        set_reservation(op, op->type);
    }
    bool held_as_asked = reservations_is_holder(op->state, own) && op->state->type == op->type;
    return held_as_asked ? OUTCOME_GOOD : OUTCOME_CONFLICT;
}

static struct scsi_outcome release(const struct operation *op, const struct registration *own)
{
    if (!reservations_is_holder(op->state, own)) {
        return OUTCOME_GOOD;
    }
    if (op->type != op->state->type) {
        return OUTCOME_CHECK(SENSE_INVALID_RELEASE);
    }
    release_reservation(op);
    return OUTCOME_GOOD;
}

static struct scsi_outcome clear(const struct operation *op)
{
    tell_registrants(op, SENSE_RESERVATIONS_PREEMPTED);
    op->state->registration_count = 0;
    op->state->type = RESERVATION_NONE;
    return OUTCOME_GOOD;
}

/* Removes the registrations that the service action key names; key 0 names all but the sender's.
 * Returns whether it named any. */
static bool preempt_registrations(const struct operation *op, bool sender_stays)
{
    bool named = false;
    for (size_t i = op->state->registration_count; i-- > 0;) {
        struct registration *victim = &op->state->registrations[i];
        bool is_sender = nexus_name_equal(&victim->nexus, op->sender);
        if (op->action_key == 0 ? is_sender : victim->key != op->action_key) {
            continue;
        }
        named = true;
        tell(op, &victim->nexus, SENSE_REGISTRATIONS_PREEMPTED);
        if (op->effects && op->action == PREEMPT_AND_ABORT) {
            op->effects->abort(op->effects->context, &victim->nexus);
        }
        if (!(is_sender && sender_stays)) {
            remove_registration(op->state, victim);
        }
    }
    return named;
}

static struct scsi_outcome preempt(const struct operation *op)
{
    enum reservation_type old_type = op->state->type;
    const struct registration *holder = registration_of_holder(op->state);
    bool takes_reservation = type_is_all_registrants(old_type)
                                 ? op->action_key == 0
                                 : holder && holder->key == op->action_key;
    if (!takes_reservation) {
        if (op->action_key == 0) {
            return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_PARAMETERS);
        }
        return preempt_registrations(op, false) ? OUTCOME_GOOD : OUTCOME_CONFLICT;
    }
    if (!reservation_type_name(op->type)) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    preempt_registrations(op, true);
    set_reservation(op, op->type);
    if (op->type != old_type) {
        tell_registrants(op, SENSE_RESERVATIONS_RELEASED);
    }
    return OUTCOME_GOOD;
}

static struct scsi_outcome perform(const struct operation *op)
{
    struct registration *own = registration_find(op->state, op->sender);
    if (op->action == REGISTER || op->action == REGISTER_AND_IGNORE) {
        return register_key(op, own);
    }
    if (!own || own->key != op->key) {
        return OUTCOME_CONFLICT;
    }
    switch (op->action) {
    case RESERVE:
        return reserve(op, own);
    case RELEASE:
        return release(op, own);
    case CLEAR:
        return clear(op);
    default:
        return preempt(op);
    }
}

struct scsi_outcome persistent_reserve_out(struct reservations *state,
                                           const struct reservation_command *command,
                                           const struct reservation_effects *effects)
{
    struct operation op = {.state = state,
                           .effects = effects,
                           .sender = command->sender,
                           .action = cdb_service_action(command->cdb),
                           .type = command->cdb[SCOPE_AND_TYPE_BYTE]};
    if (op.action > REGISTER_AND_IGNORE) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    struct reader in = reader_of(command->parameters, command->parameter_length);
    op.key = read_u64(&in);
    op.action_key = read_u64(&in);
    read_skip(&in, 4);
    op.flags = read_u8(&in);
    read_skip(&in, 3);
    if (op.flags & SPECIFY_INITIATOR_PORTS) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_PARAMETERS);
    }
    if (in.overrun || cdb_transfer_length(command->cdb) != PARAMETER_LIST_LENGTH) {
        return OUTCOME_CHECK(SENSE_PARAMETER_LIST_LENGTH);
    }
    struct scsi_outcome outcome = perform(&op);
    if (outcome.status == STATUS_GOOD && op.action != RESERVE && op.action != RELEASE) {
        state->generation++;
    }
    return outcome;
}
