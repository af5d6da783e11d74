/* The hosts that may return to one unit, and what each has missed.
 *
 * Those that have left lately have a record. Every name ever seen is also in a Bloom filter, which
 * is saved, and which never says no to a name that it was given. So a host whose record has gone is
 * still known, and gets a unit attention for the time between.
 *
 * An iSCSI host may return with another ISID, as open-iscsi does after a logout, and is then still
 * the same host. The file, version 1:
 *
 *     {"seen": "16,384 hex digits", "by_name": true}
 *
 * A name's four bits are the 16-bit parts of the CRC-64/XZ of "INITIATOR TARGET", and bit N is
 * 1 << N % 8 of byte N / 8. Each INITIATOR is entered with its ISID, and with "by_name" also
 * without. A file that lacks that field cannot show that a host is new. */
#pragma once

#include "bridge/unit/saved_file.h"
#include "scsi/unit_attention.h"

enum {
    HOST_MEMORY_LIMIT = 1024 /* records; past that the oldest goes */
};

struct host_memory {
    struct saved_file file;
    struct list records;
    size_t count;
    uint8_t seen[(UINT16_MAX + 1) / 8];
    bool is_partial; /* hosts were served that are not in the filter */
    /* These count the changes to the filter: all, those being written, and those that are done. */
    uint64_t changes;
    uint64_t writing;
    uint64_t written;
};

void host_memory_init(struct host_memory *memory, struct runtime *runtime);
void host_memory_free(struct host_memory *memory);

/* `has_served` says that the library is not new here, so that a missing file hides hosts. */
void host_memory_load(struct host_memory *memory, bool has_served);

/* Writes what has changed. */
void host_memory_settle(struct host_memory *memory);

/* A host arrives, and is given what it has missed. `sibling` is what waits for another session of
 * the same host, or NULL if it has none. Returns the value that `written` must reach before a
 * restart would remember the host. */
uint64_t host_memory_recall(struct host_memory *memory, const struct nexus_name *name,
                            const struct unit_attentions *sibling,
                            struct unit_attentions *attentions);

void host_memory_keep(struct host_memory *memory, const struct nexus_name *name,
                      const struct unit_attentions *attentions);

/* For the host of that `name` if it is away, or with NULL for all that are. */
void host_memory_raise(struct host_memory *memory, const struct nexus_name *name,
                       enum scsi_sense sense);
