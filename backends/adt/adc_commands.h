/* The commands that the drive answers. Both units take them all, since nothing says for certain
 * which unit a library will ask. Several opcodes mean something else to a changer, so the table of
 * scsi/cdb.h does not serve. */
#pragma once

#include "backends/adt/adc_drive.h"

/* How much data-out the command needs before it can run; 0 for one that is refused in any case. */
uint32_t adc_parameter_length(const struct adc_drive *drive, const struct adt_command *command);

/* `call` has its drive, parameters and writer. The answer is cut to its allocation length. */
struct scsi_outcome adc_execute(struct adc_call *call, const struct adt_command *command);
