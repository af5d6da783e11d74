#include "handlers/tcmu/plugin/ring.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    NEEDED_FEATURES =
        TCMU_MAILBOX_FLAG_CAP_OOOC | TCMU_MAILBOX_FLAG_CAP_READ_LEN | TCMU_MAILBOX_FLAG_CAP_TMR,
    OP_VARIABLE_LENGTH = 0x7F,
    OPCODE_GROUP_SHIFT = 5,
};

/* How much of a CDB the kernel copies, by the opcode's group. What follows it is old data. */
static const uint8_t copied_cdb_length[] = {6, 10, 10, 12, 16, 12, 10, 10};

static struct tcmu_mailbox *mailbox_of(const struct ring *ring)
{
    return (void *)ring->memory;
}

static void *entry_at(const struct ring *ring, uint32_t position)
{
    return ring->memory + mailbox_of(ring)->cmdr_off + position;
}

static uint32_t position_after(const struct ring *ring, uint32_t position)
{
    const struct tcmu_cmd_entry_hdr *header = entry_at(ring, position);
    return (position + tcmu_hdr_get_len(header->len_op)) % mailbox_of(ring)->cmdr_size;
}

static bool within(size_t size, uint64_t offset, uint64_t length)
{
    return offset <= size && length <= size - offset;
}

bool ring_attach(struct ring *ring, void *memory, size_t size, struct error *error)
{
    const struct tcmu_mailbox *mailbox = memory;
    if (mailbox->version != TCMU_MAILBOX_VERSION ||
        (mailbox->flags & NEEDED_FEATURES) != NEEDED_FEATURES ||
        !within(size, mailbox->cmdr_off, mailbox->cmdr_size)) {
        return error_set(error,
                         "this kernel's TCMU ring (version %u, features %#x) will not do; use "
                         "Linux 6.1 or later",
                         mailbox->version, mailbox->flags);
    }
    *ring = (struct ring){.memory = memory, .size = size, .next = mailbox->cmd_tail};
    return true;
}

static void publish_tail(struct ring *ring, uint32_t tail)
{
    uint32_t *shared = (void *)(ring->memory + offsetof(struct tcmu_mailbox, cmd_tail));
    __atomic_store_n(shared, tail, __ATOMIC_RELEASE);
}

static uint32_t current_head(const struct ring *ring)
{
    const uint32_t *shared = (void *)(ring->memory + offsetof(struct tcmu_mailbox, cmd_head));
    return __atomic_load_n(shared, __ATOMIC_ACQUIRE);
}

/* Padding and task management need no response, so the tail may pass them once they are taken. */
static uint32_t next_response_position(const struct ring *ring)
{
    uint32_t tail = mailbox_of(ring)->cmd_tail;
    while (tail != ring->next) {
        const struct tcmu_cmd_entry_hdr *header = entry_at(ring, tail);
        if (tcmu_hdr_get_op(header->len_op) == TCMU_OP_CMD) {
            break;
        }
        tail = position_after(ring, tail);
    }
    return tail;
}

static bool read_command(const struct ring *ring, const struct tcmu_cmd_entry *entry, size_t length,
                         struct ring_command *command)
{
    size_t parts_offset = offsetof(struct tcmu_cmd_entry, req.iov);
    if (length < sizeof *entry ||
        !within(length, parts_offset, (uint64_t)entry->req.iov_cnt * sizeof(struct iovec)) ||
        !within(ring->size, entry->req.cdb_off, SCSI_CDB_SIZE)) {
        return false;
    }
    const uint8_t *cdb = ring->memory + entry->req.cdb_off;
    *command = (struct ring_command){
        .id = entry->hdr.cmd_id,
        .cdb_was_cut = cdb[0] == OP_VARIABLE_LENGTH,
        .parts = alloc_copy((const uint8_t *)entry + parts_offset,
                            entry->req.iov_cnt * sizeof(struct iovec)),
        .part_count = entry->req.iov_cnt,
    };
    memcpy(command->cdb, cdb, copied_cdb_length[cdb[0] >> OPCODE_GROUP_SHIFT]);
    for (size_t i = 0; i < command->part_count; i++) {
        struct iovec *part = &command->parts[i];
        uintptr_t offset = (uintptr_t)part->iov_base;
        if (!within(ring->size, offset, part->iov_len)) {
            free(command->parts);
            return false;
        }
        part->iov_base = ring->memory + offset;
        command->buffer_size += part->iov_len;
    }
    return true;
}

static bool tmf_of(uint8_t type, enum scsi_tmf *tmf)
{
    switch (type) {
    case TCMU_TMR_ABORT_TASK_SET:
        *tmf = TMF_ABORT_TASK_SET;
        return true;
    case TCMU_TMR_CLEAR_ACA:
        *tmf = TMF_CLEAR_ACA;
        return true;
    case TCMU_TMR_CLEAR_TASK_SET:
        *tmf = TMF_CLEAR_TASK_SET;
        return true;
    case TCMU_TMR_LUN_RESET:
        *tmf = TMF_LOGICAL_UNIT_RESET;
        return true;
    case TCMU_TMR_TARGET_WARM_RESET:
    case TCMU_TMR_TARGET_COLD_RESET:
        *tmf = TMF_TARGET_RESET;
        return true;
    default: /* ABORT TASK among them, which its list of commands says all about */
        return false;
    }
}

static bool take_tmf(const struct tcmu_tmr_entry *entry, size_t length,
                     const struct ring_handlers *handlers, void *context)
{
    if (length < sizeof *entry ||
        !within(length, sizeof *entry, (uint64_t)entry->cmd_cnt * sizeof(uint16_t))) {
        return false;
    }
    /* Copied, since completing a command may hand this entry back to the kernel. */
    uint16_t *ids = alloc_copy(entry + 1, entry->cmd_cnt * sizeof *ids);
    struct ring_tmf tmf = {.aborted_ids = ids, .aborted_count = entry->cmd_cnt};
    tmf.known = tmf_of(entry->tmr_type, &tmf.function);
    handlers->tmf(context, &tmf);
    free(ids);
    return true;
}

static bool take_entry(struct ring *ring, const struct ring_handlers *handlers, void *context)
{
    void *entry = entry_at(ring, ring->next);
    const struct tcmu_cmd_entry_hdr *header = entry;
    size_t length = tcmu_hdr_get_len(header->len_op);
    if (length < sizeof *header || !within(mailbox_of(ring)->cmdr_size, ring->next, length)) {
        return false;
    }
    ring->next = position_after(ring, ring->next);
    struct ring_command command;
    switch (tcmu_hdr_get_op(header->len_op)) {
    case TCMU_OP_PAD:
        return true;
    case TCMU_OP_TMR:
        return take_tmf(entry, length, handlers, context);
    case TCMU_OP_CMD:
        if (!read_command(ring, entry, length, &command)) {
            return false;
        }
        handlers->command(context, &command);
        return true;
    }
    return false;
}

bool ring_take(struct ring *ring, const struct ring_handlers *handlers, void *context)
{
    while (ring->next != current_head(ring)) {
        if (!take_entry(ring, handlers, context)) {
            return false;
        }
    }
    publish_tail(ring, next_response_position(ring));
    return true;
}

void ring_read_buffer(const struct ring_command *command, struct buffer *out)
{
    for (size_t i = 0; i < command->part_count; i++) {
        buffer_append(out, command->parts[i].iov_base, command->parts[i].iov_len);
    }
}

/* The host gets the whole buffer when the read length is 0, and always from some fabrics. */
static size_t fill_buffer(const struct ring_command *command, const uint8_t *data, size_t length)
{
    size_t filled = 0;
    for (size_t i = 0; i < command->part_count; i++) {
        uint8_t *part = command->parts[i].iov_base;
        size_t count = MIN(length - filled, command->parts[i].iov_len);
        if (count > 0) {
            memcpy(part, data + filled, count);
        }
        memset(part + count, 0, command->parts[i].iov_len - count);
        filled += count;
    }
    return filled;
}

void ring_complete(struct ring *ring, const struct ring_command *command,
                   const struct ring_response *response)
{
    /* The oldest unanswered entry carries the response, whichever command it came with. */
    uint32_t position = next_response_position(ring);
    struct tcmu_cmd_entry *entry = entry_at(ring, position);
    memset(&entry->rsp, 0, sizeof entry->rsp);
    entry->hdr.cmd_id = command->id;
    entry->hdr.uflags = TCMU_UFLAG_READ_LEN;
    entry->rsp.scsi_status = response->status;
    entry->rsp.read_len = (uint32_t)fill_buffer(command, response->data, response->length);
    if (response->sense_length > 0) {
        memcpy(entry->rsp.sense_buffer, response->sense,
               MIN(response->sense_length, sizeof entry->rsp.sense_buffer));
    }
    publish_tail(ring, position_after(ring, position));
    publish_tail(ring, next_response_position(ring));
    free(command->parts);
}
