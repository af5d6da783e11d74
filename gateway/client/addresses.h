/* Finding out which addresses a library's elements have. */
#pragma once

#include "gateway/client/client.h"
#include "scsi/element_layout.h"

/* Reads mode page 1Dh, in whichever form of MODE SENSE the library takes. */
bool client_read_address_page(struct client *client, struct element_layout *page);

/* For a library that has no such page: makes one from its reports of element status. */
bool client_infer_address_page(struct client *client, struct element_layout *page);
