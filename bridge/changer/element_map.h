/* What each element holds, pieced together from the answers and moves that pass through. It is
 * never the source of an answer to a host. Start from {0}. */
#pragma once

#include "scsi/element_status.h"

struct element_content {
    bool full;
    bool has_barcode;
    uint8_t barcode[BARCODE_LENGTH];
};

struct mapped_element {
    uint16_t address;
    uint8_t type;
    bool stale; /* it may have changed since it was seen */
    bool out_of_reach;
    bool unscanned;        /* as element_is_unscanned() */
    const char *condition; /* apart from being out of reach; NULL if there is none */
    struct element_content content;
    uint64_t seen_at;
    /* After a move, the library may show the old content until then. 0 once it has shown the new.
     */
    uint64_t lags_until;
};

struct element_map {
    struct mapped_element *elements; /* by address, so there are at most 65,536 */
    size_t count;
    size_t capacity;
};

void element_map_clear(struct element_map *map);

/* Forgets every element but those whose status may still lag. */
void element_map_forget(struct element_map *map, uint64_t now);

/* Marks every element as stale, until it is seen again. */
void element_map_invalidate(struct element_map *map);

/* Takes in a READ ELEMENT STATUS answer. Returns whether it contradicts what was known. */
bool element_map_observe(struct element_map *map, const uint8_t *answer, size_t length,
                         uint64_t now);

/* Follows a move that succeeded. */
void element_map_move(struct element_map *map, struct medium_move move);

/* Says that the status of a move's elements may lag until then. Call it before element_map_move(),
 * or with `outcome_is_unknown` in its place. */
void element_map_expect_lag(struct element_map *map, struct medium_move move, uint64_t until,
                            bool outcome_is_unknown);

bool element_map_lags(const struct element_map *map, uint16_t address, uint64_t now);

enum {
    BARCODE_TEXT_SIZE = 4 * BARCODE_LENGTH + 1
};

/* The barcode at `address` as printable text; empty if none is known. */
void element_map_barcode(const struct element_map *map, uint16_t address,
                         char text[BARCODE_TEXT_SIZE]);
