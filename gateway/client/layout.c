#include "gateway/client/layout.h"

#include "base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* Between these two, a rank is an element's place among the fitted ones of its type, from 1. */
enum {
    RANK_UNSEEN = 0,
    RANK_NOT_FITTED = UINT16_MAX + 1,
};

static unsigned first_number(enum element_type type)
{
    return type == ELEMENT_SLOT || type == ELEMENT_MAIL_SLOT ? 1 : 0;
}

bool client_layout_enter(struct client_layout *layout, const struct element *element)
{
    uint32_t *rank = &layout->ranks[element->address];
    if (*rank != RANK_UNSEEN) {
        return false;
    }
    *rank = element_is_fitted(element) ? ++layout->fitted[element->type] : RANK_NOT_FITTED;
    return true;
}

const char *client_layout_name(const struct client_layout *layout, uint16_t address,
                               char name[ELEMENT_NAME_SIZE])
{
    enum element_type type = element_layout_type(&layout->page, address);
    unsigned rank = layout->ranks[address];
    if (rank == RANK_UNSEEN || rank == RANK_NOT_FITTED) {
        snprintf(name, ELEMENT_NAME_SIZE, "address:%u", address);
    } else {
        snprintf(name, ELEMENT_NAME_SIZE, "%s:%u", element_type_name(type),
                 first_number(type) + rank - 1);
    }
    return name;
}

/* What follows "PREFIX:" in `text`, or NULL. */
static const char *after_prefix(const char *text, const char *prefix)
{
    size_t length = strlen(prefix);
    return strncasecmp(text, prefix, length) == 0 && text[length] == ':' ? text + length + 1 : NULL;
}

static bool parse_number(const char *text, struct client_place *place)
{
    uint64_t number = 0;
    bool valid = text_to_uint(text, 0, UINT16_MAX, &number);
    place->number = (uint16_t)number;
    return valid;
}

static bool parse_prefixed(const char *text, struct client_place *place)
{
    place->barcode = after_prefix(text, "barcode");
    if (place->barcode) {
        return place->barcode[0] != '\0';
    }
    for (place->type = ELEMENT_ALL; place->type < ELEMENT_TYPE_COUNT; place->type++) {
        const char *number = after_prefix(
            text, place->type == ELEMENT_ALL ? "address" : element_type_name(place->type));
        if (number) {
            return parse_number(number, place);
        }
    }
    return false;
}

bool client_place_parse(const char *text, struct client_place *place, struct error *error)
{
    *place = (struct client_place){.type = ELEMENT_ALL};
    if (text[0] != '\0' && !strchr(text, ':')) {
        bool padded = text[0] == '0' && isdigit((unsigned char)text[1]);
        if (padded || !parse_number(text, place)) {
            place->barcode = text;
        }
        return true;
    }
    return parse_prefixed(text, place) ||
           error_set(error,
                     "'%s' names no element: write slot:N, drive:N, mailslot:N, picker:N, "
                     "an element address or a barcode",
                     text);
}

/* Turns mtx's number for a mail slot into the mail slot's own. */
static struct client_place own_number(const struct client_layout *layout, struct client_place place)
{
    int beyond = place.number - layout->page.ranges[ELEMENT_SLOT].count;
    if (place.type == ELEMENT_SLOT && !layout->inferred && beyond > 0 &&
        beyond <= layout->page.ranges[ELEMENT_MAIL_SLOT].count) {
        return (struct client_place){.type = ELEMENT_MAIL_SLOT, .number = (uint16_t)beyond};
    }
    return place;
}

static unsigned rank_of(struct client_place place)
{
    return place.number + 1U - first_number(place.type);
}

void client_layout_need(const struct client_layout *layout, const struct client_place *place,
                        uint16_t needed[ELEMENT_TYPE_COUNT])
{
    struct client_place own = own_number(layout, *place);
    enum element_type type = own.type;
    unsigned count = rank_of(own);
    if (type == ELEMENT_ALL) {
        type = element_layout_type(&layout->page, own.number);
        count = own.number + 1U - layout->page.ranges[type].first;
    }
    /* To refuse slot:0 we say which slots there are. */
    count = count == 0 ? UINT16_MAX : MIN(count, UINT16_MAX);
    needed[type] = (uint16_t)MAX(needed[type], count);
}

static bool find_by_number(const struct client_layout *layout, struct client_place place,
                           uint16_t *address, struct error *error)
{
    unsigned rank = rank_of(place);
    unsigned count = layout->fitted[place.type];
    struct element_range range = layout->page.ranges[place.type];
    for (unsigned i = 0; rank > 0 && rank <= count && i < range.count; i++) {
        *address = (uint16_t)(range.first + i);
        if (layout->ranks[*address] == rank &&
            element_layout_type(&layout->page, *address) == place.type) {
            return true;
        }
    }
    const char *type = element_type_name(place.type);
    if (count == 0) {
        return error_set(error, "the library has no %s", type);
    }
    unsigned first = first_number(place.type);
    return error_set(error, "the library has no %s:%u; it has %s:%u to %s:%u", type, place.number,
                     type, first, type, first + count - 1);
}

bool client_layout_find(const struct client_layout *layout, const struct client_place *place,
                        uint16_t *address, struct error *error)
{
    if (place->type != ELEMENT_ALL) {
        return find_by_number(layout, own_number(layout, *place), address, error);
    }
    *address = place->number;
    return element_layout_type(&layout->page, place->number) != ELEMENT_ALL ||
           error_set(error,
                     "no element has the address %u; for a slot's number write slot:%u, "
                     "and for a barcode, barcode:%u",
                     place->number, place->number, place->number);
}
