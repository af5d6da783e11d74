/* The inventory as JSON, in a file that survives a crash. Elements are named by type and number,
 * because their addresses can change. adtsim(1) shows the format. */
#pragma once

#include "base/error.h"
#include "simulator/changer/inventory.h"

/* New text, for the caller to free. */
char *inventory_encode(const struct inventory *inventory);

/* Puts the tapes into an empty inventory, which must have the same numbers of elements. After a
 * failure the inventory holds some of them. */
bool inventory_decode(struct inventory *inventory, const void *text, size_t length,
                      struct error *error);

bool inventory_save(const struct inventory *inventory, const char *path, struct error *error);

/* Fills an empty inventory from `path`. If there is no such file, takes `stock` and makes
 * one. A file that cannot be used is left as it is. */
bool inventory_load(struct inventory *inventory, const char *path, struct stock stock,
                    struct error *error);
