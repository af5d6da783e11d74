/* One opening of a changer's node, on a libuv loop. open() and write() can sleep in the kernel,
 * even with O_NONBLOCK, so they run off the loop, one at a time. */
#pragma once

#include "backends/backend.h"
#include "backends/sg/node.h"

#include <scsi/sg.h>
#include <uv.h>

struct sg_device;

/* Each comes from the loop, and may close the device. */
struct sg_device_events {
    void (*opened)(void *context, const struct sg_node *node);
    void (*failed)(void *context, const char *problem); /* it is of no more use */
    void (*ready)(void *context);
    void (*done)(void *context, void *tag, const struct backend_result *result);
};

struct sg_device *sg_device_open(uv_loop_t *loop, const struct sg_search *search,
                                 const struct sg_device_events *events, void *context);

/* No event follows. Commands that the kernel has go on to their ends. Takes NULL. */
void sg_device_close(struct sg_device *device);

/* Whether it has opened, and the last command has reached the kernel. Only then send another. */
bool sg_device_is_ready(const struct sg_device *device);

void sg_device_send(struct sg_device *device, const struct backend_command *command,
                    uint64_t seconds, void *tag);

/* ---- command.c ------------------------------------------------------------------------------- */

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
