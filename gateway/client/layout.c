#include "gateway/client/layout.h"

#include "base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
    PAGE_CODE_MASK = 0x3F,
};

static unsigned first_number(enum element_type type)
{
    return type == ELEMENT_SLOT || type == ELEMENT_MAIL_SLOT ? 1 : 0;
}

bool client_layout_parse(const uint8_t *answer, size_t length, struct client_layout *layout,
                         struct error *error)
{
    struct reader in = reader_of(answer, length);
    read_skip(&in, 3);            /* mode data length, medium type, device-specific parameter */
    read_skip(&in, read_u8(&in)); /* block descriptors */
    uint8_t code = read_u8(&in) & PAGE_CODE_MASK;
    read_skip(&in, 1);
    *layout = (struct client_layout){0};
    bool fits = true;
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        struct layout_range *range = &layout->ranges[type];
        range->first = read_u16(&in);
        range->count = read_u16(&in);
        fits = fits && range->first + range->count <= UINT16_MAX + 1;
    }
    if (in.overrun || code != MODE_PAGE_ELEMENT_ADDRESSES || !fits) {
        return error_set(error, "the library's element address page (mode page 1Dh) is malformed");
    }
    return true;
}

enum element_type client_layout_type(const struct client_layout *layout, uint16_t address)
{
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        struct layout_range range = layout->ranges[type];
        if (address >= range.first && address - range.first < range.count) {
            return type;
        }
    }
    return ELEMENT_ALL;
}

const char *client_layout_name(const struct client_layout *layout, uint16_t address,
                               char name[ELEMENT_NAME_SIZE])
{
    enum element_type type = client_layout_type(layout, address);
    if (type == ELEMENT_ALL) {
        snprintf(name, ELEMENT_NAME_SIZE, "address:%u", address);
    } else {
        snprintf(name, ELEMENT_NAME_SIZE, "%s:%u", element_type_name(type),
                 first_number(type) + address - layout->ranges[type].first);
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

static bool find_by_number(const struct client_layout *layout, enum element_type type,
                           unsigned number, uint16_t *address)
{
    struct layout_range range = layout->ranges[type];
    if (number < first_number(type) || number - first_number(type) >= range.count) {
        return false;
    }
    *address = (uint16_t)(range.first + number - first_number(type));
    return true;
}

bool client_layout_find(const struct client_layout *layout, const struct client_place *place,
                        uint16_t *address, struct error *error)
{
    if (place->type == ELEMENT_ALL) {
        *address = place->number;
        return client_layout_type(layout, place->number) != ELEMENT_ALL ||
               error_set(error,
                         "no element has the address %u; for a slot's number write slot:%u, "
                         "and for a barcode, barcode:%u",
                         place->number, place->number, place->number);
    }
    unsigned count = layout->ranges[place->type].count;
    if (find_by_number(layout, place->type, place->number, address) ||
        (place->type == ELEMENT_SLOT && place->number > count &&
         find_by_number(layout, ELEMENT_MAIL_SLOT, place->number - count, address))) {
        return true;
    }
    const char *type = element_type_name(place->type);
    if (count == 0) {
        return error_set(error, "the library has no %s", type);
    }
    unsigned first = first_number(place->type);
    return error_set(error, "the library has no %s:%u; it has %s:%u to %s:%u", type, place->number,
                     type, first, type, first + count - 1);
}
