/* Dealings with the simulated library that bypass the link. */
#pragma once

#include "scsi/outcome.h"
#include "tests/simulation/world/world.h"

/* What it would answer now to INQUIRY, MODE SENSE or READ ELEMENT STATUS, with no unit attention
 * pending. Nothing changes. `data` is emptied first. */
struct scsi_outcome library_would_answer(struct world *world, const uint8_t *cdb,
                                         struct buffer *data);

/* Whether it would hold that READ ELEMENT STATUS back, until an aborted motion has ended. */
bool library_would_wait(const struct world *world, const uint8_t *cdb);

/* Whether it would check a new command at once, and not only at its turn. */
bool library_reads_at_once(const struct world *world);

/* Whether it still marks its slots with 83/03, after the door. */
bool library_is_unscanned(const struct world *world);

/* It holds every command for that long, from now. A length of 0 does nothing. */
void library_start_panel_job(struct world *world, uint64_t length);

/* A slot, mail slot or drive that is `full`, or not; the last one tried if none turns up. */
uint16_t library_pick_element(struct world *world, bool full);

/* A MOVE MEDIUM or EXCHANGE MEDIUM that would most often succeed now. */
void library_pick_move(struct world *world, uint8_t opcode, uint8_t cdb[SCSI_CDB_SIZE]);

/* The operator takes a tape from an element, puts a new one in, or both, if the library lets them.
 */
void library_swap_tape(struct world *world, uint16_t address);

enum {
    ADDRESS_PARAMETERS_SIZE = 24
};

/* The parameter list of a MODE SELECT(6) that asks for `layout`. */
void library_write_addresses(const struct layout *layout,
                             uint8_t parameters[ADDRESS_PARAMETERS_SIZE]);
