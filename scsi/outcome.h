/* How a device server ends a command. */
#pragma once

#include "scsi/sense.h"

struct scsi_outcome {
    enum scsi_status status;
    enum scsi_sense sense; /* with CHECK CONDITION */
};

#define OUTCOME_GOOD ((struct scsi_outcome){STATUS_GOOD, SENSE_NONE})
#define OUTCOME_CONFLICT ((struct scsi_outcome){STATUS_RESERVATION_CONFLICT, SENSE_NONE})
#define OUTCOME_CHECK(code) ((struct scsi_outcome){STATUS_CHECK_CONDITION, code})
