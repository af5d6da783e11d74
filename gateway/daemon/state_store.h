/* The state folder: files that are replaced durably and in order, off the loop. */
#pragma once

#include "base/file.h"

#include <uv.h>

struct state_store;

/* Comes from the loop. `failure` is NULL if the bytes are durable. */
typedef void state_store_done(void *context, uint64_t ticket, const char *failure);

/* Makes the folder if need be, and locks it against any other daemon. A folder that cannot be
 * written is no failure here, only a problem. NULL on failure. */
struct state_store *state_store_open(uv_loop_t *loop, const char *folder, state_store_done *done,
                                     void *context, struct error *error);

/* Call it once the loop has ended, which it does not while a write is open. */
void state_store_close(struct state_store *store);

/* Copies the bytes. The caller bounds how many writes it has open. */
void state_store_save(struct state_store *store, const char *name, const void *data, size_t length,
                      uint64_t ticket);

/* As file_read(), once every earlier write has been made. It blocks. */
enum file_outcome state_store_load(struct state_store *store, const char *name, size_t limit,
                                   struct buffer *content, struct error *error);

/* Why writes fail, with the remedy; NULL once one has succeeded. */
const char *state_store_problem(const struct state_store *store);
