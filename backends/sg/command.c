/* One command as the sg driver takes it and gives it back. */
#include "backends/sg/device.h"

#include "backends/presence.h"
#include "base/alloc.h"

#include <limits.h>
#include <string.h>

/* The kernel's own names, which glibc's header lacks. */
enum {
    QUEUE_AT_TAIL = 0x10,
    DRIVER_MASK = 0x0F,
    DRIVER_SENSE = 0x08,
    DID_NO_CONNECT = 0x01,
    DID_BAD_TARGET = 0x04,
    DID_TRANSPORT_DISRUPTED = 0x0E,
    DID_TRANSPORT_FAILFAST = 0x0F,
    DID_TARGET_FAILURE = 0x10,
    DID_MEDIUM_ERROR = 0x13,
};

void sg_command_prepare(struct sg_command *ours, const struct backend_command *command,
                        uint32_t transfer_limit, uint64_t seconds)
{
    memcpy(ours->cdb, command->cdb, sizeof ours->cdb);
    sg_io_hdr_t *header = &ours->header;
    *header = (sg_io_hdr_t){
        .interface_id = 'S',
        .dxfer_direction = SG_DXFER_NONE,
        .cmd_len = command->traits.length,
        .cmdp = ours->cdb,
        .mx_sb_len = sizeof ours->sense,
        .sbp = ours->sense,
        .timeout = (unsigned)MIN(seconds * 1000, INT_MAX),
        .flags = QUEUE_AT_TAIL, /* by default a command overtakes those that wait in the kernel */
        .usr_ptr = ours,
    };
    if (command->data_out_length > 0) {
        header->dxfer_direction = SG_DXFER_TO_DEV;
        header->dxfer_len = command->data_out_length;
        header->dxferp = alloc_copy(command->data_out, command->data_out_length);
    } else if (command->data_in_limit > 0) {
        /* Hosts ask for far more than a library has to say, or than an adapter can carry. */
        header->dxfer_direction = SG_DXFER_FROM_DEV;
        header->dxfer_len = MIN(command->data_in_limit, transfer_limit);
        header->dxferp = alloc_zeroed(header->dxfer_len, 1);
    }
}

static enum backend_outcome outcome_of(const sg_io_hdr_t *header)
{
    unsigned host = header->host_status;
    unsigned driver = header->driver_status & DRIVER_MASK;
    if (host == DID_NO_CONNECT || host == DID_BAD_TARGET || host == DID_TRANSPORT_DISRUPTED ||
        host == DID_TRANSPORT_FAILFAST) {
        return BACKEND_LOST;
    }
    /* Older kernels add these host statuses to a CHECK CONDITION or a conflict from the device. */
    bool sorted = host >= DID_TARGET_FAILURE && host <= DID_MEDIUM_ERROR && header->status != 0;
    return (host == 0 || sorted) && (driver == 0 || driver == DRIVER_SENSE) ? BACKEND_ANSWERED
                                                                            : BACKEND_FAILED;
}

struct backend_result sg_command_result(const sg_io_hdr_t *header)
{
    struct backend_result result = {.outcome = outcome_of(header)};
    if (result.outcome != BACKEND_ANSWERED) {
        return result;
    }
    result.status = header->status;
    if (result.status == STATUS_CHECK_CONDITION) {
        result.sense = header->sbp;
        result.sense_length = header->sb_len_wr;
    }
    uint32_t moved = answer_has_data(&result) ? header->dxfer_len : 0;
    moved -= MIN((uint32_t)MAX(header->resid, 0), moved);
    if (header->dxfer_direction == SG_DXFER_TO_DEV) {
        result.data_out_taken = moved;
    } else {
        result.data_in = header->dxferp;
        result.data_in_length = moved;
    }
    return result;
}
