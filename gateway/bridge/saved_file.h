/* The files in which a bridge keeps state, and the one frame that they share:
 *
 *     adtgw KIND VERSION CRC32C\n     the checksum of the rest, as 8 hex digits
 *     one JSON object
 *
 * A file that cannot be read is reported and left as it is: nothing is written over it until the
 * admin has mended or removed it, and reloaded. */
#pragma once

#include "gateway/bridge/gateway.h"

enum saved_file_state {
    SAVED_UNREAD,
    SAVED_SOUND,
    SAVED_WRITE_FAILED,
    SAVED_DAMAGED,
};

struct saved_file {
    enum saved_file_state state;
    uint64_t ticket;      /* of the write under way; 0 if there is none */
    struct error problem; /* for the last two states */
};

bool saved_file_needs_loading(const struct bridge *bridge, enum saved_kind kind);
bool saved_file_is_damaged(const struct bridge *bridge, enum saved_kind kind);
bool saved_file_write_failed(const struct bridge *bridge, enum saved_kind kind);
bool saved_file_is_busy(const struct bridge *bridge, enum saved_kind kind);

/* A new reference to the content; NULL if the file is missing or damaged. */
json_t *saved_file_load(struct bridge *bridge, enum saved_kind kind);

/* Marks the file as damaged, for a `reason` that its owner found in the content. */
void saved_file_reject(struct bridge *bridge, enum saved_kind kind, const char *reason);

/* Starts a write, unless the file is damaged. Takes over the reference to `content`. */
void saved_file_store(struct bridge *bridge, enum saved_kind kind, json_t *content);

/* Records the end of a write. False unless it is the latest write of one of this bridge's files. */
bool saved_file_finish(struct bridge *bridge, uint64_t ticket, const char *failure,
                       enum saved_kind *kind);
