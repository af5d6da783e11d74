/* Results as the admin sees them: text on standard output, or JSON as in adtgw(1). */
#pragma once

#include "gateway/client/inventory.h"
#include "gateway/client/move.h"

#include <jansson.h>

void client_print_inventory(const struct client *client, const struct client_inventory *inventory);

/* For a move that succeeded. */
void client_print_move(const struct client_move *move);

/* A new array of sentences about what the inventory lacks. */
json_t *client_inventory_warnings(const struct client_inventory *inventory);

/* Each returns a new object. */
json_t *client_inventory_json(const struct client *client,
                              const struct client_inventory *inventory);
json_t *client_move_json(const struct client *client, const struct client_move *move);
json_t *client_failure_json(const struct client *client);
