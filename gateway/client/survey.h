/* Asking a library for its inventory. */
#pragma once

#include "gateway/client/inventory.h"

/* Reads the addresses and every element. Starts again if the library reports a change meanwhile. */
bool client_inventory_read(struct client *client, struct client_inventory *inventory);

/* The same, but it may stop once both places can be found and named. */
bool client_inventory_read_for(struct client *client, const struct client_place *from,
                               const struct client_place *to, struct client_inventory *inventory);

/* Reads one element of a page that is known. The library may leave it out. */
bool client_inventory_read_one(struct client *client, const struct element_layout *page,
                               uint16_t address, struct client_inventory *inventory);
