/* The files in which a bridge keeps state, and the one frame that they share:
 *
 *     adtgw KIND VERSION CRC32C\n     the checksum of the rest, as 8 hex digits
 *     one JSON object
 *
 * A file that cannot be read is reported and left as it is: nothing is written over it until the
 * admin has mended or removed it, and reloaded. A write that fails is tried again. */
#pragma once

#include "bridge/unit/runtime.h"

enum saved_file_state {
    SAVED_UNREAD,
    SAVED_SOUND,
    SAVED_WRITE_FAILED,
    SAVED_DAMAGED,
};

struct saved_file {
    struct list node;
    struct runtime *runtime;
    enum saved_kind kind;
    enum saved_file_state state;
    uint64_t ticket;      /* of the latest write, while it is under way; otherwise 0 */
    struct error problem; /* for the last two states */
    struct backoff retry;
};

void saved_file_init(struct saved_file *file, struct runtime *runtime, enum saved_kind kind);

/* A new reference to the content. NULL if the file is missing or damaged, and if it has been read
 * already: only a damaged file is read again. */
json_t *saved_file_load(struct saved_file *file);

/* Marks the file as damaged, for a `reason` that its owner found in the content. */
void saved_file_reject(struct saved_file *file, const char *reason);

/* Starts a write, unless the file is damaged. Takes over the reference to `content`. */
void saved_file_store(struct saved_file *file, json_t *content);

/* Whether the last write failed, and it is time for the file's user to store its state again. */
bool saved_file_needs_retry(const struct saved_file *file);

/* Makes every failed write due for its retry now. */
void saved_files_hasten(struct runtime *runtime);

/* Records the end of a write. False if none of the unit's files has that ticket. */
bool saved_files_finish(struct runtime *runtime, uint64_t ticket, const char *failure);
