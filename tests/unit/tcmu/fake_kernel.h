/* The kernel's side of a TCMU ring, as drivers/target/target_core_user.c behaves. */
#pragma once

#include "handlers/tcmu/plugin/ring.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    FAKE_RING_OFFSET = 128,
    FAKE_RING_SIZE = 48 * 1024 + 40, /* no multiple of an entry, so that wrapping needs padding */
    FAKE_DATA_OFFSET = 64 * 1024,
    FAKE_MEMORY_SIZE = 2 * 1024 * 1024,
    FAKE_OLD_BYTE = 0xEE, /* all memory starts so */
};

struct fake_kernel {
    union {
        struct tcmu_mailbox mailbox;
        uint8_t memory[FAKE_MEMORY_SIZE];
    };
    uint32_t cleaned;
};

struct fake_response {
    uint16_t id;
    uint8_t status;
    uint32_t read_length;
    uint8_t sense[TCMU_SENSE_BUFFERSIZE];
};

/* For free(). */
struct fake_kernel *fake_kernel_new(void);

/* The buffer has two parts: 4 bytes at fake_buffer(0), and the rest at fake_buffer(1). */
struct tcmu_cmd_entry *fake_command(struct fake_kernel *kernel, uint16_t id, const uint8_t *cdb,
                                    size_t cdb_length, size_t buffer_size);
uint8_t *fake_buffer(struct fake_kernel *kernel, unsigned part);

void fake_function(struct fake_kernel *kernel, uint8_t type, const uint16_t *ids, uint32_t count);

/* False if the tail has passed no further response. */
bool fake_collect(struct fake_kernel *kernel, struct fake_response *response);
