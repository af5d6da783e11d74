/* libiscsi's headers, with the four type names that scsi/ also has moved out of the way. */
#pragma once

#define scsi_opcode libiscsi_opcode
#define scsi_sense libiscsi_sense
#define scsi_sense_key libiscsi_sense_key
#define scsi_status libiscsi_status
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#undef scsi_opcode
#undef scsi_sense
#undef scsi_sense_key
#undef scsi_status
