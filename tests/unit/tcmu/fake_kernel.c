#include "tests/unit/tcmu/fake_kernel.h"

#include "base/macros.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_PART_SIZE = 4,
    SECOND_PART_OFFSET = 4096,
    CDB_ROOM = 16,
};

struct fake_kernel *fake_kernel_new(void)
{
    struct fake_kernel *kernel = aligned_alloc(_Alignof(struct fake_kernel), sizeof *kernel);
    memset(kernel->memory, FAKE_OLD_BYTE, sizeof kernel->memory);
    kernel->mailbox = (struct tcmu_mailbox){
        .version = 2, .flags = 0x0F, .cmdr_off = FAKE_RING_OFFSET, .cmdr_size = FAKE_RING_SIZE};
    kernel->cleaned = 0;
    return kernel;
}

static void *at(struct fake_kernel *kernel, uint32_t position)
{
    return kernel->memory + FAKE_RING_OFFSET + position;
}

static void *add_entry(struct fake_kernel *kernel, enum tcmu_opcode opcode, size_t size)
{
    uint32_t length = (uint32_t)roundup(size, TCMU_OP_ALIGN_SIZE);
    uint32_t head = kernel->mailbox.cmd_head;
    if (FAKE_RING_SIZE - head < length) {
        *(struct tcmu_cmd_entry_hdr *)at(kernel, head) =
            (struct tcmu_cmd_entry_hdr){.len_op = (FAKE_RING_SIZE - head) | TCMU_OP_PAD};
        head = 0;
    }
    struct tcmu_cmd_entry_hdr *header = at(kernel, head);
    *header = (struct tcmu_cmd_entry_hdr){.len_op = length | opcode};
    kernel->mailbox.cmd_head = (head + length) % FAKE_RING_SIZE;
    return header;
}

struct tcmu_cmd_entry *fake_command(struct fake_kernel *kernel, uint16_t id, const uint8_t *cdb,
                                    size_t cdb_length, size_t buffer_size)
{
    struct tcmu_cmd_entry *entry = add_entry(kernel, TCMU_OP_CMD, sizeof *entry + CDB_ROOM);
    entry->hdr.cmd_id = id;
    entry->req.cdb_off = (uint64_t)((uint8_t *)(entry + 1) - kernel->memory);
    memcpy(entry + 1, cdb, cdb_length);
    entry->req.iov_cnt = buffer_size > 0 ? 2 : 0;
    size_t first = MIN(buffer_size, FIRST_PART_SIZE);
    const uintptr_t parts[] = {FAKE_DATA_OFFSET, first, FAKE_DATA_OFFSET + SECOND_PART_OFFSET,
                               buffer_size - first};
    memcpy((uint8_t *)entry + offsetof(struct tcmu_cmd_entry, req.iov), parts, sizeof parts);
    return entry;
}

uint8_t *fake_buffer(struct fake_kernel *kernel, unsigned part)
{
    return kernel->memory + FAKE_DATA_OFFSET + part * SECOND_PART_OFFSET;
}

void fake_function(struct fake_kernel *kernel, uint8_t type, const uint16_t *ids, uint32_t count)
{
    struct tcmu_tmr_entry *entry =
        add_entry(kernel, TCMU_OP_TMR, sizeof *entry + count * sizeof *ids);
    entry->tmr_type = type;
    entry->cmd_cnt = count;
    for (uint32_t i = 0; i < count; i++) {
        entry->cmd_ids[i] = ids[i];
    }
}

bool fake_collect(struct fake_kernel *kernel, struct fake_response *response)
{
    while (kernel->cleaned != kernel->mailbox.cmd_tail) {
        const struct tcmu_cmd_entry_hdr *header = at(kernel, kernel->cleaned);
        kernel->cleaned = (kernel->cleaned + tcmu_hdr_get_len(header->len_op)) % FAKE_RING_SIZE;
        if (tcmu_hdr_get_op(header->len_op) == TCMU_OP_CMD) {
            const struct tcmu_cmd_entry *entry = (const void *)header;
            response->id = header->cmd_id;
            response->status = entry->rsp.scsi_status;
            response->read_length = header->uflags == TCMU_UFLAG_READ_LEN ? entry->rsp.read_len : 0;
            memcpy(response->sense, entry->rsp.sense_buffer, sizeof response->sense);
            return true;
        }
    }
    return false;
}
