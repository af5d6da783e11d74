/* The content of the reservations file, format version 1:
 *
 *     {"aptpl": true, "type": 5, "registrations": [
 *       {"protocol": 5, "initiator": "IQN,i,0xISID", "target": "IQN", "relative_port": 1,
 *        "key": "16 hex digits", "holder": true}]}
 *
 * Without APTPL nothing is to survive, and the list is empty. Names are written with %XX for any
 * byte that is not plain ASCII, since a host's name need not be valid UTF-8. */
#pragma once

#include "scsi/reservation.h"

#include <jansson.h>

json_t *saved_reservations_encode(const struct reservations *state);

/* Replaces the persistent part of `state`. False, with `state` unchanged, if `saved` is not valid.
 */
bool saved_reservations_decode(json_t *saved, struct reservations *state);
