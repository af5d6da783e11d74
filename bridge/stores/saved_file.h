/* The files in which a bridge keeps state, and the one frame that they share:
 *
 *     adtgw KIND VERSION CRC32C\n     the checksum of the rest, as 8 hex digits
 *     one JSON object
 *
 * A file that cannot be read is reported and left as it is: nothing is written over it until the
 * admin has mended or removed it, and reloaded. */
#pragma once

#include "bridge/stores/site.h"

enum saved_file_state {
    SAVED_UNREAD,
    SAVED_SOUND,
    SAVED_WRITE_FAILED,
    SAVED_DAMAGED,
};

/* Start from {.site = ..., .kind = ...}. */
struct saved_file {
    const struct site *site;
    enum saved_kind kind;
    enum saved_file_state state;
    uint64_t ticket;      /* of the latest write, while it is under way; otherwise 0 */
    struct error problem; /* for the last two states */
};

/* A new reference to the content. NULL if the file is missing or damaged, and if it has been read
 * already: only a damaged file is read again. */
json_t *saved_file_load(struct saved_file *file);

/* Marks the file as damaged, for a `reason` that its owner found in the content. */
void saved_file_reject(struct saved_file *file, const char *reason);

/* Starts a write, unless the file is damaged. Takes over the reference to `content`. */
void saved_file_store(struct saved_file *file, json_t *content);

/* Records the end of the write with the file's ticket. */
void saved_file_finish(struct saved_file *file, const char *failure);
