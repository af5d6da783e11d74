/* The reservation state, the conflict check, and RESERVE and RELEASE. */
#include "base/alloc.h"
#include "scsi/cdb.h"
#include "scsi/reservation_internal.h"

#include <stdlib.h>

enum {
    /* Byte 1 of RESERVE and RELEASE: third-party and element reservations, both optional. */
    UNSUPPORTED_RESERVE_BITS = 0x13,
};

void reservations_free(struct reservations *state)
{
    free(state->registrations);
    *state = (struct reservations){0};
}

struct reservations reservations_clone(const struct reservations *state)
{
    struct reservations clone = *state;
    clone.registrations =
        alloc_copy(state->registrations, state->registration_count * sizeof *state->registrations);
    return clone;
}

const char *reservation_type_name(unsigned type)
{
    switch (type) {
    case RESERVATION_WRITE_EXCLUSIVE:
        return "write exclusive";
    case RESERVATION_EXCLUSIVE_ACCESS:
        return "exclusive access";
    case RESERVATION_WRITE_EXCLUSIVE_REGISTRANTS:
        return "write exclusive, registrants only";
    case RESERVATION_EXCLUSIVE_ACCESS_REGISTRANTS:
        return "exclusive access, registrants only";
    case RESERVATION_WRITE_EXCLUSIVE_ALL:
        return "write exclusive, all registrants";
    case RESERVATION_EXCLUSIVE_ACCESS_ALL:
        return "exclusive access, all registrants";
    default:
        return NULL;
    }
}

bool type_is_all_registrants(enum reservation_type type)
{
    return type == RESERVATION_WRITE_EXCLUSIVE_ALL || type == RESERVATION_EXCLUSIVE_ACCESS_ALL;
}

bool type_admits_registrants(enum reservation_type type)
{
    return type == RESERVATION_WRITE_EXCLUSIVE_REGISTRANTS ||
           type == RESERVATION_EXCLUSIVE_ACCESS_REGISTRANTS || type_is_all_registrants(type);
}

static bool type_is_write_exclusive(enum reservation_type type)
{
    return type == RESERVATION_WRITE_EXCLUSIVE || type == RESERVATION_WRITE_EXCLUSIVE_REGISTRANTS ||
           type == RESERVATION_WRITE_EXCLUSIVE_ALL;
}

struct registration *registration_find(const struct reservations *state,
                                       const struct nexus_name *nexus)
{
    for (size_t i = 0; i < state->registration_count; i++) {
        if (nexus_name_equal(&state->registrations[i].nexus, nexus)) {
            return &state->registrations[i];
        }
    }
    return NULL;
}

struct registration *registration_of_holder(const struct reservations *state)
{
    for (size_t i = 0; i < state->registration_count; i++) {
        if (state->registrations[i].holder) {
            return &state->registrations[i];
        }
    }
    return NULL;
}

bool reservations_is_holder(const struct reservations *state,
                            const struct registration *registration)
{
    return registration->holder || type_is_all_registrants(state->type);
}

bool reservations_is_reserver(const struct reservations *state, const struct nexus_name *nexus)
{
    return state->reserved && nexus_name_equal(&state->reserver, nexus);
}

/* Whether the persistent reservation gives `nexus` full access. */
static bool has_persistent_access(const struct reservations *state, const struct nexus_name *nexus)
{
    const struct registration *own = registration_find(state, nexus);
    return own && (own->holder || type_admits_registrants(state->type));
}

bool reservations_conflict(const struct reservations *state, const struct nexus_name *sender,
                           uint8_t opcode, enum cdb_reservation_class passes)
{
    if (passes == PASSES_ALL || reservations_serve(opcode)) {
        return false;
    }
    if (state->reserved) {
        return !reservations_is_reserver(state, sender);
    }
    if (state->type == RESERVATION_NONE || passes == PASSES_PERSISTENT ||
        (passes == PASSES_WRITE_EXCLUSIVE && type_is_write_exclusive(state->type))) {
        return false;
    }
    return !has_persistent_access(state, sender);
}

bool reservations_serve(uint8_t opcode)
{
    return opcode == OP_RESERVE_6 || opcode == OP_RESERVE_10 || opcode == OP_RELEASE_6 ||
           opcode == OP_RELEASE_10 || opcode == OP_PERSISTENT_RESERVE_IN ||
           opcode == OP_PERSISTENT_RESERVE_OUT;
}

static struct scsi_outcome reserve_or_release(struct reservations *state,
                                              const struct reservation_command *command)
{
    if (command->cdb[1] & UNSUPPORTED_RESERVE_BITS) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    /* SPC-3 5.6.3: beside registrations these commands do nothing, and for most they conflict. */
    if (state->registration_count > 0) {
        return has_persistent_access(state, command->sender) ? OUTCOME_GOOD : OUTCOME_CONFLICT;
    }
    if (command->cdb[0] == OP_RELEASE_6 || command->cdb[0] == OP_RELEASE_10) {
        reservations_nexus_lost(state, command->sender);
        return OUTCOME_GOOD;
    }
    if (state->reserved && !reservations_is_reserver(state, command->sender)) {
        return OUTCOME_CONFLICT;
    }
    state->reserved = true;
    state->reserver = *command->sender;
    return OUTCOME_GOOD;
}

struct scsi_outcome reservations_execute(struct reservations *state,
                                         const struct reservation_command *command,
                                         const struct reservation_effects *effects,
                                         struct writer *data_in)
{
    uint8_t opcode = command->cdb[0];
    if (opcode != OP_PERSISTENT_RESERVE_IN && opcode != OP_PERSISTENT_RESERVE_OUT) {
        return reserve_or_release(state, command);
    }
    /* SPC-2 5.5.1: a RESERVE shuts out both commands, even from its own holder. */
    if (state->reserved) {
        return OUTCOME_CONFLICT;
    }
    return opcode == OP_PERSISTENT_RESERVE_IN ? persistent_reserve_in(state, command->cdb, data_in)
                                              : persistent_reserve_out(state, command, effects);
}

void reservations_nexus_lost(struct reservations *state, const struct nexus_name *nexus)
{
    if (reservations_is_reserver(state, nexus)) {
        state->reserved = false;
    }
}

void reservations_reset(struct reservations *state)
{
    state->reserved = false;
}

bool reservations_are_consistent(const struct reservations *state)
{
    size_t holders = 0;
    for (size_t i = 0; i < state->registration_count; i++) {
        const struct registration *registration = &state->registrations[i];
        holders += registration->holder;
        if (registration_find(state, &registration->nexus) != registration) {
            return false;
        }
    }
    if (state->type == RESERVATION_NONE) {
        return holders == 0;
    }
    return reservation_type_name(state->type) && state->registration_count > 0 &&
           holders == (type_is_all_registrants(state->type) ? 0 : 1);
}
