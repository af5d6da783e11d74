/* PERSISTENT RESERVE IN (SPC-3 6.11). */
#include "scsi/cdb.h"
#include "scsi/reservation_internal.h"

enum service_action {
    READ_KEYS = 0,
    READ_RESERVATION = 1,
    REPORT_CAPABILITIES = 2,
    READ_FULL_STATUS = 3,
};

enum {
    CAPABILITIES_LENGTH = 8,
    COMPATIBLE_RESERVE_HANDLING = 0x10,
    PERSIST_CAPABLE = 0x01,
    TYPE_MASK_VALID = 0x80,
    PERSIST_ACTIVE = 0x01,
    ALL_SIX_TYPES = 0xEA01,
    RESERVATION_HOLDER = 0x01,
};

typedef void write_list(const struct reservations *state, struct writer *out);

static void write_keys(const struct reservations *state, struct writer *out)
{
    for (size_t i = 0; i < state->registration_count; i++) {
        write_u64(out, state->registrations[i].key);
    }
}

static void write_reservation(const struct reservations *state, struct writer *out)
{
    if (state->type == RESERVATION_NONE) {
        return;
    }
    const struct registration *holder = registration_of_holder(state);
    write_u64(out, holder ? holder->key : 0);
    write_zeros(out, 5);
    write_u8(out, (uint8_t)state->type);
    write_zeros(out, 2);
}

static void write_full_status(const struct reservations *state, struct writer *out)
{
    for (size_t i = 0; i < state->registration_count; i++) {
        const struct registration *registration = &state->registrations[i];
        bool holds = reservations_is_holder(state, registration);
        struct writer measure = writer_of(NULL, 0);
        nexus_name_write_transport_id(&measure, &registration->nexus);

        write_u64(out, registration->key);
        write_zeros(out, 4);
        write_u8(out, holds ? RESERVATION_HOLDER : 0);
        write_u8(out, holds ? (uint8_t)state->type : 0);
        write_zeros(out, 4);
        write_u16(out, registration->nexus.relative_port);
        write_u32(out, (uint32_t)measure.length);
        nexus_name_write_transport_id(out, &registration->nexus);
    }
}

static struct scsi_outcome report(const struct reservations *state, write_list *list,
                                  struct writer *out)
{
    struct writer measure = writer_of(NULL, 0);
    list(state, &measure);
    write_u32(out, state->generation);
    write_u32(out, (uint32_t)measure.length);
    list(state, out);
    return OUTCOME_GOOD;
}

struct scsi_outcome persistent_reserve_in(const struct reservations *state, const uint8_t *cdb,
                                          struct writer *out)
{
    switch (cdb_service_action(cdb)) {
    case READ_KEYS:
        return report(state, write_keys, out);
    case READ_RESERVATION:
        return report(state, write_reservation, out);
    case READ_FULL_STATUS:
        return report(state, write_full_status, out);
    case REPORT_CAPABILITIES:
        write_u16(out, CAPABILITIES_LENGTH);
        write_u8(out, COMPATIBLE_RESERVE_HANDLING | (state->can_persist ? PERSIST_CAPABLE : 0));
        write_u8(out, TYPE_MASK_VALID | (state->aptpl ? PERSIST_ACTIVE : 0));
        write_u16(out, ALL_SIX_TYPES);
        write_zeros(out, 2);
        return OUTCOME_GOOD;
    default:
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
}
