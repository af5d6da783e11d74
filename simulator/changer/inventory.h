/* What is physically in the library: its elements, and the tapes in them. */
#pragma once

#include "scsi/element_status.h"

enum {
    SLOT_LIMIT = 60000,
    DRIVE_LIMIT = 500,
    MAIL_SLOT_LIMIT = 490,
};

/* The Element Address Assignment page. Both arrays are indexed by element_type. */
struct layout {
    uint16_t first[ELEMENT_TYPE_COUNT];
    uint16_t count[ELEMENT_TYPE_COUNT];
};

/* One element. A tape is in exactly one at all times: a move takes effect as it ends. */
struct place {
    enum element_type type;
    uint16_t number; /* within its type, from 0 */
    bool full;
    bool imported;                  /* the operator put the tape in this mail slot */
    const struct place *source;     /* the slot or mail slot that the tape last left, or NULL */
    char label[BARCODE_LENGTH + 1]; /* empty for no tape, or a tape with no label */
};

struct inventory {
    struct layout layout;
    struct place *places[ELEMENT_TYPE_COUNT];
};

/* The factory addresses: picker 1, mail slots from 10, drives from 500 and slots from 1000. */
struct layout layout_of(uint16_t slots, uint16_t drives, uint16_t mail_slots);

/* False if two ranges overlap, or one runs past FFFFh. */
bool layout_is_valid(const struct layout *layout);

/* With no tapes. */
struct inventory inventory_new(struct layout layout);
void inventory_free(struct inventory *inventory);

/* Puts ABC001L8, ABC002L8 and so on in the first `tapes` slots. */
void inventory_stock(struct inventory *inventory, uint16_t tapes);

/* What a new library starts with: those tapes, and perhaps CLN001L1 in the last slot. */
struct stock {
    uint16_t tapes;
    bool cleaning_tape;
};

void inventory_fill(struct inventory *inventory, struct stock stock);

/* NULL if no element has that address. */
struct place *inventory_find(const struct inventory *inventory, uint16_t address);
uint16_t inventory_address(const struct inventory *inventory, const struct place *place);

/* Whether `label` is at most BARCODE_LENGTH printable characters, with no space or wildcard. */
bool label_is_valid(const char *label);

void place_fill(struct place *place, const char *label);
void place_empty(struct place *place);
/* `tape` is a copy of `from`, made before its tape was lifted. */
void place_put(struct place *to, const struct place *tape, const struct place *from);
/* Carries the tape to an empty element, or back to the same one. */
void place_move(struct place *from, struct place *to);

/* Its label starts with CLN. */
bool place_has_cleaning_tape(const struct place *place);
