/* The ADC device server's mode page 0Eh, subpage 03h, whose medium changer descriptor shows and
 * selects the bridging mode (T10/03-077r3, table 29). */
#pragma once

#include "backends/adt/adc_server.h"
#include "scsi/outcome.h"

/* The flags that the configuration asks for. */
uint8_t adc_configured_flags(const struct adc_server *adc);

struct scsi_outcome adc_mode_sense(const struct adc_server *adc, const uint8_t *cdb,
                                   struct writer *out);

/* Checks the CDB of a MODE SELECT, before its parameters are asked for. */
struct scsi_outcome adc_mode_select_check(const uint8_t *cdb);

/* Applies the whole parameter list, or none of it. */
struct scsi_outcome adc_mode_select(struct adc_server *adc, uint8_t opcode, const uint8_t *data,
                                    size_t length);
