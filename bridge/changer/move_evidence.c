#include "bridge/changer/move_evidence.h"

#include <string.h>

struct element_state element_state_of(const struct element *element)
{
    struct element_state state = {0};
    if (!element_is_plain(element)) {
        return state;
    }
    state.full = element->flags & ELEMENT_FULL;
    state.empty = !state.full;
    if (state.full && element->barcode) {
        memcpy(state.label, element->barcode, element_barcode_length(element->barcode));
    }
    state.cleaning = element->cleaning || memcmp(state.label, "CLN", 3) == 0;
    state.has_origin = state.full && element->source_valid;
    state.origin = element->source;
    return state;
}

static bool labelled(const struct element_state *a, const struct element_state *b)
{
    return a->label[0] && b->label[0];
}

static bool same_tape(const struct element_state *a, const struct element_state *b)
{
    return labelled(a, b) && memcmp(a->label, b->label, sizeof a->label) == 0;
}

static bool other_tape(const struct element_state *a, const struct element_state *b)
{
    return labelled(a, b) && !same_tape(a, b);
}

static bool same_origin(const struct element_state *a, const struct element_state *b)
{
    return a->has_origin && b->has_origin && a->origin == b->origin;
}

/* A tape may come and go through a mail slot at any time, and the picker may put one down. */
static bool keeps_tapes(const struct move_element *element)
{
    return element->type == ELEMENT_SLOT || element->type == ELEMENT_DRIVE;
}

/* The tape that the move itself puts at that address; NULL if there is none. */
static const struct element_state *arrival_at(const struct move_evidence *evidence,
                                              uint16_t address)
{
    for (size_t i = 1; i < evidence->count; i++) {
        if (evidence->elements[i].address == address) {
            return &evidence->elements[i - 1].before;
        }
    }
    return NULL;
}

static bool stayed(const struct move_evidence *evidence, const struct move_element *from,
                   const struct move_element *to)
{
    const struct element_state *arrival = arrival_at(evidence, from->address);
    if (arrival) {
        return evidence->was_settled && same_tape(&from->before, &from->after) &&
               other_tape(arrival, &from->before);
    }
    if (labelled(&from->before, &from->after)) {
        return same_tape(&from->before, &from->after);
    }
    /* A library may put its cleaning tape in a drive as soon as that is empty. Without labels, only
     * the place that a tape came from tells the two apart. A library gives either the drive or the
     * earlier slot as that of an unloaded tape. */
    bool has_arrived = same_origin(&from->before, &to->after) ||
                       (to->after.has_origin && to->after.origin == from->address);
    return from->after.full && keeps_tapes(from) &&
           (from->type == ELEMENT_SLOT || to->after.empty ||
            (same_origin(&from->before, &from->after) && !from->after.cleaning && !has_arrived));
}

static bool did_not_reach(const struct move_evidence *evidence, const struct move_element *from,
                          const struct move_element *to)
{
    bool has_old_tape = evidence->was_settled && same_tape(&to->before, &to->after) &&
                        other_tape(&from->before, &to->after);
    return keeps_tapes(to) && (to->after.empty || has_old_tape);
}

/* That the source looked empty is not enough, since its status may have lagged. */
static bool came_from_elsewhere(const struct move_evidence *evidence,
                                const struct move_element *from, const struct move_element *to)
{
    return evidence->was_settled && from->type == ELEMENT_SLOT && from->before.empty &&
           to->after.has_origin && to->after.origin != from->address && !to->after.cleaning;
}

bool move_went_wrong(const struct move_evidence *evidence)
{
    bool wrong = false;
    for (size_t i = 1; i < evidence->count; i++) {
        const struct move_element *from = &evidence->elements[i - 1];
        const struct move_element *to = &evidence->elements[i];
        if (from->address == to->address) {
            return false;
        }
        /* A library moves its cleaning tapes by itself, between any two reads, but no others. */
        if (from->before.cleaning || (from->type != ELEMENT_DRIVE && from->after.cleaning)) {
            return evidence->was_settled && keeps_tapes(to) && !to->after.cleaning &&
                   other_tape(&from->before, &to->after);
        }
        bool fell_mute = from->after.is_mute && (from->before.full || from->before.empty);
        wrong |= fell_mute || stayed(evidence, from, to) || did_not_reach(evidence, from, to) ||
                 came_from_elsewhere(evidence, from, to);
    }
    return wrong;
}

bool move_is_under_way(const struct move_evidence *evidence)
{
    bool has_left = false;
    bool is_awaited = false;
    for (size_t i = 1; i < evidence->count; i++) {
        has_left |= evidence->elements[i - 1].after.empty;
        is_awaited |= evidence->elements[i].after.empty;
    }
    return has_left && is_awaited;
}

bool move_has_arrived(const struct move_evidence *evidence, bool undisturbed)
{
    bool arrived = !move_went_wrong(evidence);
    for (size_t i = 1; i < evidence->count; i++) {
        const struct move_element *from = &evidence->elements[i - 1];
        const struct move_element *to = &evidence->elements[i];
        bool came_from_there = to->after.has_origin && to->after.origin == from->address;
        bool changed_places = (undisturbed || came_from_there) && from->before.full &&
                              from->after.empty && to->before.empty && to->after.full;
        arrived &= from->address != to->address &&
                   (labelled(&from->before, &to->after) ? same_tape(&from->before, &to->after)
                                                        : changed_places);
    }
    return arrived;
}
