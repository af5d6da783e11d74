/* The ADC device server's mode page 0Eh, subpage 03h, whose medium changer descriptor shows and
 * selects the bridging mode (T10/03-077r3, table 29). */
#pragma once

#include "scsi/outcome.h"

struct bridge;

struct scsi_outcome adc_mode_sense(const struct bridge *bridge, const uint8_t *cdb,
                                   struct writer *out);

/* Checks the CDB of a MODE SELECT, before its parameters are asked for. */
struct scsi_outcome adc_mode_select_check(const uint8_t *cdb);

/* Applies the whole parameter list, or none of it. */
struct scsi_outcome adc_mode_select(struct bridge *bridge, uint8_t opcode, const uint8_t *data,
                                    size_t length);
