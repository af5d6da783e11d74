/* What the elements of a move show, before it and after. A false alarm would be worse than a missed
 * one, so whatever a healthy library might also show is no evidence. */
#pragma once

#include "scsi/element_status.h"

enum {
    MOVE_ELEMENT_LIMIT = 3 /* the source, the destination, and an exchange's second destination */
};

/* One element's status. All zeros if the library could not show it plainly. */
struct element_state {
    bool full;
    bool empty;
    bool cleaning;
    bool is_mute;    /* the answer was GOOD but had no data, like an iSCSI "target failure" */
    bool has_origin; /* SVALID */
    uint16_t origin;
    uint8_t label[BARCODE_LENGTH]; /* padded with NULs; all NULs if none was read */
};

struct move_evidence {
    size_t count; /* of elements; each tape goes from one to the next */
    /* No earlier motion can have been missing from the status before this move. */
    bool was_settled;
    struct move_element {
        uint16_t address;
        enum element_type type;
        struct element_state before;
        struct element_state after;
    } elements[MOVE_ELEMENT_LIMIT];
};

struct element_state element_state_of(const struct element *element);

/* Whether a tape is still at its source, was never there, or did not reach a drive or a slot. A
 * library whose status lags shows the same for a while after a good move. */
bool move_went_wrong(const struct move_evidence *evidence);

/* Whether each tape is where it was to go. Without labels that needs an `undisturbed` library, or
 * one that says where the tape came from. */
bool move_has_arrived(const struct move_evidence *evidence, bool undisturbed);

/* Whether a tape has left its source and has yet to reach its destination. */
bool move_is_under_way(const struct move_evidence *evidence);
