/* Shared by the files that implement reservation.h. */
#pragma once

#include "scsi/reservation.h"

/* NULL if `nexus` is not registered. */
struct registration *registration_find(const struct reservations *state,
                                       const struct nexus_name *nexus);

/* The one holder; NULL with no persistent reservation, or with an all-registrants type. */
struct registration *registration_of_holder(const struct reservations *state);

bool type_is_all_registrants(enum reservation_type type);

/* True of the registrants-only and all-registrants types. */
bool type_admits_registrants(enum reservation_type type);

struct scsi_outcome persistent_reserve_in(const struct reservations *state, const uint8_t *cdb,
                                          struct writer *out);
struct scsi_outcome persistent_reserve_out(struct reservations *state,
                                           const struct reservation_command *command,
                                           const struct reservation_effects *effects);
