#include "bridge/changer/element_map.h"

#include "base/alloc.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

void element_map_clear(struct element_map *map)
{
    free(map->elements);
    *map = (struct element_map){0};
}

void element_map_forget(struct element_map *map, uint64_t now)
{
    size_t kept = 0;
    for (size_t i = 0; i < map->count; i++) {
        if (now < map->elements[i].lags_until) {
            map->elements[kept++] = map->elements[i];
        }
    }
    map->count = kept;
    if (kept == 0) {
        element_map_clear(map);
    }
}

/* Where `address` is, or would go. */
static size_t position_of(const struct element_map *map, uint16_t address)
{
    size_t low = 0;
    size_t high = map->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (map->elements[middle].address < address) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static bool is_at(const struct element_map *map, size_t position, uint16_t address)
{
    return position < map->count && map->elements[position].address == address;
}

static struct mapped_element *find(const struct element_map *map, uint16_t address)
{
    size_t position = position_of(map, address);
    return is_at(map, position, address) ? &map->elements[position] : NULL;
}

static struct mapped_element *insert(struct element_map *map, uint16_t address)
{
    if (map->count == map->capacity) {
        map->capacity = MAX(2 * map->capacity, 32);
        map->elements = alloc_resize(map->elements, map->capacity, sizeof *map->elements);
    }
    size_t position = position_of(map, address);
    struct mapped_element *element = &map->elements[position];
    memmove(element + 1, element, (map->count++ - position) * sizeof *element);
    *element = (struct mapped_element){.address = address};
    return element;
}

/* A label that was blank may be read later. */
static bool contradicts(const struct element_content *known, const struct element *seen)
{
    bool full = seen->flags & ELEMENT_FULL;
    return known->full != full ||
           (full && known->has_barcode && element_barcode_length(known->barcode) > 0 &&
            seen->barcode && memcmp(known->barcode, seen->barcode, BARCODE_LENGTH) != 0);
}

/* Only a label shows that a full element holds the tape that was moved there. */
static bool has_caught_up(const struct mapped_element *element, const struct element *seen)
{
    return !element->stale && !contradicts(&element->content, seen) &&
           (!element->content.full || element_barcode_length(seen->barcode) > 0);
}

bool element_map_observe(struct element_map *map, const uint8_t *answer, size_t length,
                         uint64_t now)
{
    bool contradicted = false;
    struct element_walk walk = element_walk_begin(answer, length);
    size_t position = 0;
    for (struct element seen; element_walk_next(&walk, &seen); position++) {
        if (!is_at(map, position, seen.address)) {
            position = position_of(map, seen.address);
        }
        struct mapped_element *element =
            is_at(map, position, seen.address) ? &map->elements[position] : NULL;
        if (!element) {
            element = insert(map, seen.address);
        } else if (now < element->lags_until && !has_caught_up(element, &seen)) {
            continue;
        } else if (!element->stale && !element->unscanned) {
            contradicted |= contradicts(&element->content, &seen);
        }
        element->lags_until = 0;
        element->unscanned = element_is_unscanned(&seen);
        struct element_content *content = &element->content;
        content->full = seen.flags & ELEMENT_FULL;
        /* An answer without volume tags leaves a known barcode in place, unless it is stale. */
        content->has_barcode =
            content->full && (seen.barcode || (content->has_barcode && !element->stale));
        if (seen.barcode) {
            memcpy(content->barcode, seen.barcode, BARCODE_LENGTH);
        }
        element->type = (uint8_t)seen.type;
        element->out_of_reach = !(seen.flags & ELEMENT_ACCESSIBLE);
        seen.flags |= ELEMENT_ACCESSIBLE;
        element->condition = element_condition(&seen);
        element->seen_at = now;
        element->stale = false;
    }
    return contradicted;
}

/* Empties an element, and returns the cartridge that the move shows to have been there. */
static struct element_content take(struct element_map *map, uint16_t address)
{
    struct mapped_element *element = find(map, address);
    struct element_content cartridge = {0};
    if (element) {
        cartridge = element->content;
        element->content = (struct element_content){0};
        element->condition = NULL;
    }
    cartridge.full = true;
    return cartridge;
}

static void put(struct element_map *map, uint16_t address, struct element_content cartridge)
{
    struct mapped_element *element = find(map, address);
    if (element) {
        element->content = cartridge;
    }
}

void element_map_move(struct element_map *map, struct medium_move move)
{
    struct element_content cartridge = take(map, move.source);
    if (move.exchange) {
        put(map, move.second_destination, take(map, move.destination));
    }
    put(map, move.destination, cartridge);
}

void element_map_expect_lag(struct element_map *map, struct medium_move move, uint64_t until,
                            bool outcome_is_unknown)
{
    const uint16_t addresses[] = {move.source, move.destination, move.second_destination};
    for (size_t i = 0; i < (move.exchange ? 3U : 2U); i++) {
        struct mapped_element *element = find(map, addresses[i]);
        element = element ? element : insert(map, addresses[i]);
        /* The new content proves that the status has caught up only if the old one differs. It
         * need not after an exchange, or after an earlier move that has yet to show. */
        bool looks_unchanged = move.exchange || element->lags_until != 0;
        element->lags_until = until;
        element->content.has_barcode &= !element->stale;
        element->stale = outcome_is_unknown || looks_unchanged;
        element->unscanned = false;
    }
}

bool element_map_lags(const struct element_map *map, uint16_t address, uint64_t now)
{
    const struct mapped_element *element = find(map, address);
    return element && now < element->lags_until;
}

void element_map_invalidate(struct element_map *map)
{
    for (size_t i = 0; i < map->count; i++) {
        map->elements[i].stale = true;
    }
}

void element_map_barcode(const struct element_map *map, uint16_t address,
                         char text[BARCODE_TEXT_SIZE])
{
    const struct mapped_element *element = find(map, address);
    text[0] = '\0';
    if (element && element->content.has_barcode) {
        const uint8_t *barcode = element->content.barcode;
        text_from_field(text, BARCODE_TEXT_SIZE, barcode, element_barcode_length(barcode));
    }
}
