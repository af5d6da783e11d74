/* A TCMU device's shared memory (<linux/target_core_user.h>): the kernel adds commands and task
 * management at the ring's head, and takes responses, in any order, from its tail. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "scsi/scsi.h"

#include <sys/uio.h>

/* <linux/uio.h> would define struct iovec a second time. */
#define __LINUX_UIO_H /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

#include <linux/target_core_user.h>

struct ring {
    uint8_t *memory;
    size_t size;
    uint32_t next; /* entries from the tail up to here have been taken */
};

/* It outlives its entry, which may be used for another command's response. */
struct ring_command {
    uint16_t id;
    uint8_t cdb[SCSI_CDB_SIZE];
    bool cdb_was_cut;
    struct iovec *parts; /* of its one buffer, whose direction the kernel does not tell */
    size_t part_count;
    size_t buffer_size;
};

/* LIO has accepted a TMF, and waits until the listed commands are completed. */
struct ring_tmf {
    bool known; /* false for a TMF that the gateway need not hear of */
    enum scsi_tmf function;
    const uint16_t *aborted_ids;
    size_t aborted_count;
};

struct ring_response {
    uint8_t status;
    const uint8_t *sense; /* cut to the ring's 96 bytes */
    size_t sense_length;
    const uint8_t *data;
    size_t length;
};

/* Each command must later be given to ring_complete(), once; a handler may do that at once. */
struct ring_handlers {
    void (*command)(void *context, const struct ring_command *command);
    void (*tmf)(void *context, const struct ring_tmf *tmf);
};

/* False if the kernel lacks a feature that we need. */
bool ring_attach(struct ring *ring, void *memory, size_t size, struct error *error);

/* Takes every new entry. False if one points outside the memory; the ring is then unusable. */
bool ring_take(struct ring *ring, const struct ring_handlers *handlers, void *context);

/* Appends the command's buffer. Unless the host is writing, it holds what an earlier command left.
 */
void ring_read_buffer(const struct ring_command *command, struct buffer *out);

/* Fills the command's buffer, zeroes the rest of it, and frees `parts`. The caller then wakes the
 * kernel. */
void ring_complete(struct ring *ring, const struct ring_command *command,
                   const struct ring_response *response);
