/* Moving one tape. */
#pragma once

#include "gateway/client/client.h"
#include "gateway/client/layout.h"

struct client_move_end {
    uint16_t address;
    char name[ELEMENT_NAME_SIZE];
};

struct client_move {
    enum client_result result;
    bool sent; /* if not, the move failed before MOVE MEDIUM, and the rest is unused */
    struct client_move_end source;
    struct client_move_end destination;
    char barcode[BARCODE_TEXT_SIZE]; /* empty if there is none */
    uint64_t duration;
};

/* Sends MOVE MEDIUM at most once, whatever the answer. `to` is not a barcode. */
struct client_move client_move(struct client *client, const struct client_place *from,
                               const struct client_place *to);
