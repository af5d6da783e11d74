/* What the elements of a move show, before it and after. A false alarm would be worse than a missed
 * one, so whatever a healthy library might also show is no evidence. */
#pragma once

#include "scsi/element_status.h"

enum {
    MOVE_PLACE_LIMIT = 3 /* the source, the destination, and an exchange's second destination */
};

/* All zeros if the library could not show the element plainly. */
struct sighting {
    bool full;
    bool empty;
    bool cleaning;
    uint8_t label[BARCODE_LENGTH]; /* padded with NULs; all NULs if none was read */
};

struct move_evidence {
    size_t count; /* of places; each tape goes from one to the next */
    struct move_place {
        uint16_t address;
        enum element_type type;
        struct sighting before;
        struct sighting after;
    } places[MOVE_PLACE_LIMIT];
};

/* What an answer to READ ELEMENT STATUS shows of that place. */
struct sighting move_sighting(const struct move_place *place, const uint8_t *answer, size_t length);

/* Whether a tape is still at its source, was never there, or did not reach a drive or a slot. */
bool move_went_wrong(const struct move_evidence *evidence);

/* Whether each tape is where it was to go. Without labels that needs an `undisturbed` library. */
bool move_has_arrived(const struct move_evidence *evidence, bool undisturbed);
