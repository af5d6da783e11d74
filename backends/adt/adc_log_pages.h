/* The log pages of a drive that is empty, well, and has never been used. */
#pragma once

#include "backends/adt/adc_drive.h"

struct scsi_outcome adc_log_sense(struct adc_call *call);
