/* What an element's exception means, and its condition in words. */
#include "base/macros.h"
#include "scsi/element_status.h"

/* ASC and ASCQ. Those from 80h are vendors' own, and are named only where several agree. */
enum {
    ASC_CLEANING_TAPE = 0x30, /* with any ASCQ */
    NO_LABEL = 0x8301,
    SLOT_NOT_FITTED = 0x8302,
    UNSCANNED = 0x8303,
    DRIVE_NOT_FITTED = 0x8304,
};

static const struct {
    uint16_t code;
    const char *words;
} exceptions[] = {
    {0x1100, "unreadable label"}, {0x3000, "incompatible tape"},
    {0x3003, "cleaning tape"},    {0x3007, "cleaning failed"},
    {0x3A02, "tray open"},        {0x3B11, "magazine out of reach"},
    {0x3B12, "no magazine"},      {0x3B18, "disabled"},
    {0x3B1A, "drive removed"},    {NO_LABEL, "no readable label"},
};

static uint16_t code_of(const struct element *element)
{
    return (uint16_t)(element->asc << 8 | element->ascq);
}

/* Like mtx, this asks for no EXCEPT bit. */
bool element_is_fitted(const struct element *element)
{
    return !(element->type == ELEMENT_SLOT && code_of(element) == SLOT_NOT_FITTED) &&
           !(element->type == ELEMENT_DRIVE && code_of(element) == DRIVE_NOT_FITTED);
}

static bool has_exception(const struct element *element, uint16_t code)
{
    return (element->flags & ELEMENT_EXCEPTION) && code_of(element) == code;
}

bool element_is_unscanned(const struct element *element)
{
    return has_exception(element, UNSCANNED);
}

bool element_awaits_label(const struct element *element)
{
    return (element->flags & ELEMENT_FULL) && element->barcode &&
           element_barcode_length(element->barcode) == 0 && !has_exception(element, NO_LABEL);
}

bool element_is_plain(const struct element *element)
{
    bool about_tape = element->asc == ASC_CLEANING_TAPE || code_of(element) == NO_LABEL;
    return !element->disabled && (!(element->flags & ELEMENT_EXCEPTION) ||
                                  ((element->flags & ELEMENT_FULL) && about_tape));
}

static const char *exception_words(const struct element *element)
{
    for (size_t i = 0; i < ARRAY_LENGTH(exceptions); i++) {
        if (exceptions[i].code == code_of(element)) {
            return exceptions[i].words;
        }
    }
    return "fault";
}

/* A picker has no ACCESS bit, and a drive clears its own while it holds a threaded tape. */
static bool is_out_of_reach(const struct element *element)
{
    bool loaded = element->type == ELEMENT_DRIVE && (element->flags & ELEMENT_FULL);
    return !(element->flags & ELEMENT_ACCESSIBLE) && element->type != ELEMENT_PICKER && !loaded;
}

const char *element_condition(const struct element *element)
{
    if (!element_is_fitted(element)) {
        return "not fitted";
    }
    if (element->flags & ELEMENT_EXCEPTION) {
        return exception_words(element);
    }
    if (element->disabled) {
        return "disabled";
    }
    if (is_out_of_reach(element)) {
        return "out of reach";
    }
    return element->cleaning && (element->flags & ELEMENT_FULL) ? "cleaning tape" : NULL;
}
