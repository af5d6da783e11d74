/* What each element holds, pieced together from the answers and moves that pass through. It is
 * never the source of an answer to a host. Start from {0}. */
#pragma once

#include "scsi/element_status.h"

struct element_content {
    bool full;
    bool has_barcode;
    uint8_t barcode[BARCODE_LENGTH];
};

struct picture_element {
    uint64_t seen_at;
    uint16_t address;
    uint8_t type;
    bool doubted;
    bool out_of_reach;
    const char *condition; /* apart from that; NULL if there is none */
    struct element_content content;
};

struct picture {
    struct picture_element *elements; /* by address, so there are at most 65,536 */
    size_t count;
    size_t capacity;
};

void picture_clear(struct picture *picture);

/* Takes in a READ ELEMENT STATUS answer. Returns whether it contradicts what was known. */
bool picture_observe(struct picture *picture, const uint8_t *answer, size_t length, uint64_t now);

/* Follows a move that succeeded. */
void picture_move(struct picture *picture, struct medium_move move);

/* Marks every element as possibly out of date, until it is seen again. */
void picture_doubt(struct picture *picture);

enum {
    BARCODE_TEXT_SIZE = 4 * BARCODE_LENGTH + 1
};

/* The barcode at `address` as printable text; empty if none is known. */
void picture_barcode(const struct picture *picture, uint16_t address, char text[BARCODE_TEXT_SIZE]);
