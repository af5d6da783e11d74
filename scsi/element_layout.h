/* Which addresses a library's elements have: mode page 1Dh (SMC-2 7.3.3). */
#pragma once

#include "scsi/element_status.h"

struct element_range {
    uint16_t first;
    uint16_t count;
};

struct element_layout {
    struct element_range ranges[ELEMENT_TYPE_COUNT]; /* by type; that of ELEMENT_ALL is empty */
};

/* Finds the page, alone or among others, in the answer to the MODE SENSE of that `opcode`, (6) or
 * (10). False, with `layout` untouched, unless all four ranges are there. A range that would pass
 * address FFFFh ends there. */
bool element_layout_parse(uint8_t opcode, const uint8_t *answer, size_t length,
                          struct element_layout *layout);

/* Its elements of all types. */
uint32_t element_layout_count(const struct element_layout *layout);

bool element_range_has(struct element_range range, uint16_t address);

/* Takes `count` addresses, which it must have, off the front of a range. */
void element_range_skip(struct element_range *range, uint16_t count);

/* ELEMENT_ALL if no element has that address. */
enum element_type element_layout_type(const struct element_layout *layout, uint16_t address);

/* Whether the layout has an element of that type at that address. Believe no other descriptor. */
bool element_layout_has(const struct element_layout *layout, const struct element *element);
