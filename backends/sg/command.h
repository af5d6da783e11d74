/* One command as the sg driver takes it and gives it back. */
#pragma once

#include "backends/backend.h"

#include <scsi/sg.h>

/* The kernel keeps the addresses of these fields, so a command may not move. */
struct sg_command {
    sg_io_hdr_t header; /* its usr_ptr is the command */
    uint8_t cdb[SCSI_CDB_SIZE];
    uint8_t sense[SCSI_SENSE_LIMIT];
};

/* The caller frees `header.dxferp`. After `seconds` the kernel begins its error handling. */
void sg_command_prepare(struct sg_command *ours, const struct backend_command *command,
                        uint32_t transfer_limit, uint64_t seconds);

/* What a header that was read back says. BACKEND_LOST means that the way to the device has gone. */
struct backend_result sg_command_result(const sg_io_hdr_t *header);
