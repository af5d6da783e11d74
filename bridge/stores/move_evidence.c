#include "bridge/stores/move_evidence.h"

#include <string.h>

enum {
    ASC_CLEANING_TAPE = 0x30,
    ASC_LABEL = 0x83,
    ASCQ_NO_LABEL = 0x01,
};

/* Any other exception may mean that even FULL is in doubt. */
static bool is_plain(const struct element *element)
{
    bool about_tape = element->asc == ASC_CLEANING_TAPE ||
                      (element->asc == ASC_LABEL && element->ascq == ASCQ_NO_LABEL);
    return !element->disabled && (!(element->flags & ELEMENT_EXCEPTION) ||
                                  ((element->flags & ELEMENT_FULL) && about_tape));
}

struct sighting move_sighting(const struct move_place *place, const uint8_t *answer, size_t length)
{
    struct sighting sighting = {0};
    struct element_walk walk = element_walk_begin(answer, length);
    struct element element;
    if (element_walk_next(&walk, &element) && element.address == place->address &&
        element.type == place->type && is_plain(&element)) {
        sighting.full = element.flags & ELEMENT_FULL;
        sighting.empty = !sighting.full;
        if (sighting.full && element.barcode && !element.cut) {
            memcpy(sighting.label, element.barcode, element_barcode_length(element.barcode));
        }
        sighting.cleaning = element.cleaning || memcmp(sighting.label, "CLN", 3) == 0;
    }
    return sighting;
}

static bool labelled(const struct sighting *a, const struct sighting *b)
{
    return a->label[0] && b->label[0];
}

static bool same_tape(const struct sighting *a, const struct sighting *b)
{
    return labelled(a, b) && memcmp(a->label, b->label, sizeof a->label) == 0;
}

static bool other_tape(const struct sighting *a, const struct sighting *b)
{
    return labelled(a, b) && !same_tape(a, b);
}

/* A tape may come and go through a mail slot at any time, and the picker may put one down. */
static bool keeps_tapes(const struct move_place *place)
{
    return place->type == ELEMENT_SLOT || place->type == ELEMENT_DRIVE;
}

/* The tape that the move itself puts at that address; NULL if there is none. */
static const struct sighting *arrival_at(const struct move_evidence *evidence, uint16_t address)
{
    for (size_t i = 1; i < evidence->count; i++) {
        if (evidence->places[i].address == address) {
            return &evidence->places[i - 1].before;
        }
    }
    return NULL;
}

static bool stayed(const struct move_evidence *evidence, const struct move_place *from,
                   const struct move_place *to)
{
    const struct sighting *arrival = arrival_at(evidence, from->address);
    if (labelled(&from->before, &from->after)) {
        return same_tape(&from->before, &from->after) &&
               (!arrival || other_tape(arrival, &from->before));
    }
    /* A library may put its cleaning tape in a drive as soon as that is empty. */
    return from->after.full && !arrival && keeps_tapes(from) && to->after.empty;
}

static bool did_not_reach(const struct move_place *from, const struct move_place *to)
{
    return keeps_tapes(to) && (to->after.empty || (same_tape(&to->before, &to->after) &&
                                                   other_tape(&from->before, &to->after)));
}

bool move_went_wrong(const struct move_evidence *evidence)
{
    bool wrong = false;
    for (size_t i = 1; i < evidence->count; i++) {
        const struct move_place *from = &evidence->places[i - 1];
        const struct move_place *to = &evidence->places[i];
        if (from->address == to->address) {
            return false;
        }
        /* A library moves its cleaning tapes by itself, between any two reads, but no others. */
        if (from->before.cleaning) {
            return keeps_tapes(to) && !to->after.cleaning && other_tape(&from->before, &to->after);
        }
        bool was_not_there = from->before.empty && keeps_tapes(from) && !to->after.cleaning;
        wrong |= was_not_there || stayed(evidence, from, to) || did_not_reach(from, to);
    }
    return wrong;
}

bool move_has_arrived(const struct move_evidence *evidence, bool undisturbed)
{
    bool arrived = !move_went_wrong(evidence);
    for (size_t i = 1; i < evidence->count; i++) {
        const struct move_place *from = &evidence->places[i - 1];
        const struct move_place *to = &evidence->places[i];
        bool changed_places = undisturbed && from->before.full && from->after.empty &&
                              to->before.empty && to->after.full;
        arrived &= from->address != to->address &&
                   (labelled(&from->before, &to->after) ? same_tape(&from->before, &to->after)
                                                        : changed_places);
    }
    return arrived;
}
