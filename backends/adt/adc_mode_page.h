/* Mode page 0Eh, by which a library sets a drive up. Its subpages hold the node name, the host
 * ports, the logical units and the serial number. Only the changer's descriptor, among the logical
 * units, and the serial number have any effect. The rest is kept, and shown again. */
#pragma once

#include "backends/adt/adc_drive.h"

struct scsi_outcome adc_mode_sense(struct adc_call *call);

/* Applies the whole parameter list, or none of it. */
struct scsi_outcome adc_mode_select(struct adc_call *call);
