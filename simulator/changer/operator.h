/* What a person at the library can do. A call that fails says why, and changes nothing. */
#pragma once

#include "base/error.h"
#include "scsi/sense.h"
#include "simulator/changer/changer.h"

/* The library is not ready while its door is open, and raises 06/28/00 when it closes. The door
 * stays locked while the robot moves. */
bool changer_open_door(struct changer *changer, struct error *error);
bool changer_close_door(struct changer *changer, struct error *error);

/* A slot, a drive or a jammed picker is reached through the open door. A mail slot is also reached
 * from outside, unless a host prevents removal or the robot is moving; that raises 06/28/01. */
bool changer_insert_tape(struct changer *changer, uint16_t address, const char *label,
                         struct error *error);
bool changer_remove_tape(struct changer *changer, uint16_t address, struct error *error);

/* A move from the library's own panel, which takes no time and raises no unit attention. */
bool changer_carry_tape(struct changer *changer, uint16_t source, uint16_t destination,
                        struct error *error);

/* Queues a unit attention for every nexus. */
void changer_raise_attention(struct changer *changer, enum scsi_sense sense);

/* A power-on reset: every command and reservation ends, the link logs in afresh, and every nexus
 * gets 06/29/00. A motion that has begun still finishes. */
void changer_reset(struct changer *changer);

/* Whether `text` will do as a serial number or a revision. `what` starts the error. */
bool identity_check(const char *what, const char *text, size_t limit, struct error *error);

/* These change what pages say, and tell nobody: see requests.h and changer_raise_attention(). */

/* VPD pages 80h and 83h. */
bool changer_set_serial(struct changer *changer, const char *serial, struct error *error);
/* The standard INQUIRY data. */
bool changer_set_revision(struct changer *changer, const char *revision, struct error *error);
/* Mode page 1Dh, both its current and its default values. */
bool changer_set_first_address(struct changer *changer, enum element_type type, uint16_t address,
                               struct error *error);
/* Mode page 1Dh too. The slots that go keep their tapes, for when they come back. */
bool changer_set_slots(struct changer *changer, uint16_t slots, struct error *error);
/* Mode page 1Eh: whether the picker can turn a tape over. */
void changer_set_rotate(struct changer *changer, bool rotate);
