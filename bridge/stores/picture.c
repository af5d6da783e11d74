#include "bridge/stores/picture.h"

#include "base/alloc.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

void picture_clear(struct picture *picture)
{
    free(picture->elements);
    *picture = (struct picture){0};
}

/* Where `address` is, or would go. */
static size_t position_of(const struct picture *picture, uint16_t address)
{
    size_t low = 0;
    size_t high = picture->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (picture->elements[middle].address < address) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static struct picture_element *find(const struct picture *picture, uint16_t address)
{
    size_t position = position_of(picture, address);
    bool found = position < picture->count && picture->elements[position].address == address;
    return found ? &picture->elements[position] : NULL;
}

static struct picture_element *insert(struct picture *picture, uint16_t address)
{
    if (picture->count == picture->capacity) {
        picture->capacity = MAX(2 * picture->capacity, 32);
        picture->elements =
            alloc_resize(picture->elements, picture->capacity, sizeof *picture->elements);
    }
    size_t position = position_of(picture, address);
    struct picture_element *element = &picture->elements[position];
    memmove(element + 1, element, (picture->count++ - position) * sizeof *element);
    *element = (struct picture_element){.address = address};
    return element;
}

static bool contradicts(const struct element_content *known, const struct element *seen)
{
    bool full = seen->flags & ELEMENT_FULL;
    return known->full != full || (full && known->has_barcode && seen->barcode &&
                                   memcmp(known->barcode, seen->barcode, BARCODE_LENGTH) != 0);
}

bool picture_observe(struct picture *picture, const uint8_t *answer, size_t length, uint64_t now)
{
    bool contradicted = false;
    struct element_walk walk = element_walk_begin(answer, length);
    for (struct element seen; element_walk_next(&walk, &seen);) {
        struct picture_element *element = find(picture, seen.address);
        if (element) {
            contradicted |= contradicts(&element->content, &seen);
        } else {
            element = insert(picture, seen.address);
        }
        struct element_content *content = &element->content;
        content->full = seen.flags & ELEMENT_FULL;
        /* An answer without volume tags leaves a known barcode in place, unless it is in doubt. */
        content->has_barcode =
            content->full && (seen.barcode || (content->has_barcode && !element->doubted));
        if (seen.barcode) {
            memcpy(content->barcode, seen.barcode, BARCODE_LENGTH);
        }
        element->type = (uint8_t)seen.type;
        element->out_of_reach = !(seen.flags & ELEMENT_ACCESSIBLE);
        seen.flags |= ELEMENT_ACCESSIBLE;
        element->condition = element_condition(&seen);
        element->seen_at = now;
        element->doubted = false;
    }
    return contradicted;
}

/* Empties an element, and returns the cartridge that the move shows to have been there. */
static struct element_content take(struct picture *picture, uint16_t address)
{
    struct picture_element *element = find(picture, address);
    struct element_content cartridge = {0};
    if (element) {
        cartridge = element->content;
        element->content = (struct element_content){0};
        element->condition = NULL;
    }
    cartridge.full = true;
    return cartridge;
}

static void put(struct picture *picture, uint16_t address, struct element_content cartridge)
{
    struct picture_element *element = find(picture, address);
    if (element) {
        element->content = cartridge;
    }
}

void picture_move(struct picture *picture, struct medium_move move)
{
    struct element_content cartridge = take(picture, move.source);
    if (move.exchange) {
        put(picture, move.second_destination, take(picture, move.destination));
    }
    put(picture, move.destination, cartridge);
}

void picture_doubt(struct picture *picture)
{
    for (size_t i = 0; i < picture->count; i++) {
        picture->elements[i].doubted = true;
    }
}

void picture_barcode(const struct picture *picture, uint16_t address, char text[BARCODE_TEXT_SIZE])
{
    const struct picture_element *element = find(picture, address);
    text[0] = '\0';
    if (element && element->content.has_barcode) {
        const uint8_t *barcode = element->content.barcode;
        text_from_field(text, BARCODE_TEXT_SIZE, barcode, element_barcode_length(barcode));
    }
}
