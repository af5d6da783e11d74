/* Whole files, read and replaced. These calls block. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

#include <stdbool.h>

enum file_outcome {
    FILE_OK,
    FILE_MISSING,
    FILE_FAILED, /* unreadable, or longer than the limit */
};

/* Fills the empty `content`, which the caller frees. It stays empty after a failure. */
enum file_outcome file_read(const char *path, size_t limit, struct buffer *content,
                            struct error *error);

/* Writes PATH.new, syncs it, renames it over `path` and syncs the folder. True means that the new
 * content survives a power cut. A crash at any point leaves the old content or the new. False
 * leaves the old, by way of the link PATH.undo, unless the disk refuses that too: `error` then says
 * so. */
bool file_replace(const char *path, const void *data, size_t length, struct error *error);

/* Writes all of `data` to a blocking descriptor. False, with errno set, if it cannot. */
bool file_write_all(int descriptor, const void *data, size_t length);

/* Makes `path` and its missing parents, durably. False, with errno set, if it cannot. */
bool folder_make(const char *path);

/* The same for the folder that holds the file `path`. */
bool folder_make_for(const char *path);
