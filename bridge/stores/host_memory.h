/* The hosts that may return to one library, and what each has missed.
 *
 * Those that have left lately have a record. Every name ever seen is also in a Bloom filter, which
 * is saved, and which never says no to a name that it was given. So a host whose record has gone is
 * still known, and is told that the gateway cannot vouch for the time between. The file, version 1:
 *
 *     {"seen": "16,384 hex digits"}
 *
 * A name's four bits are the 16-bit parts of the CRC-64/XZ of "INITIATOR TARGET", and bit N is
 * 1 << N % 8 of byte N / 8. */
#pragma once

#include "base/list.h"
#include "bridge/stores/saved_file.h"
#include "scsi/unit_attention.h"

enum {
    HOST_MEMORY_LIMIT = 1024 /* records; past that the oldest goes */
};

struct host_memory {
    struct saved_file *file;
    struct list records;
    size_t count;
    uint8_t seen[(UINT16_MAX + 1) / 8];
    bool blind; /* hosts were served that are not in the filter */
    /* These count the changes to the filter: all, those being written, and those that are done. */
    uint64_t changes;
    uint64_t writing;
    uint64_t written;
};

void host_memory_init(struct host_memory *memory, struct saved_file *file);
void host_memory_free(struct host_memory *memory);

/* `has_served` says that the library is not new here, so that a missing file hides hosts. */
void host_memory_load(struct host_memory *memory, bool has_served);

/* Writes what has changed. */
void host_memory_settle(struct host_memory *memory);

/* A host arrives, and is given what it has missed. Returns the value that `written` must reach
 * before a restart would not forget it. */
uint64_t host_memory_recall(struct host_memory *memory, const struct nexus_name *name,
                            struct unit_attentions *attentions);

void host_memory_keep(struct host_memory *memory, const struct nexus_name *name,
                      const struct unit_attentions *attentions);

/* For the host of that `name` if it is away, or with NULL for all that are. */
void host_memory_raise(struct host_memory *memory, const struct nexus_name *name,
                       enum scsi_sense sense);
