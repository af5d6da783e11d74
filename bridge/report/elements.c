/* The picture of the elements as JSON, for the status page. */
#include "bridge/report/json.h"
#include "bridge/report/report.h"

/* Elements outside the library's own page of addresses have gone, or never were. */
static bool exists(const struct element_layout *layout, const struct picture_element *element)
{
    bool is_known = false;
    for (size_t type = 0; type < ELEMENT_TYPE_COUNT; type++) {
        is_known |= layout->ranges[type].count > 0;
    }
    return !is_known || element_layout_type(layout, element->address) == element->type;
}

json_t *report_picture(const struct report *report, const struct unit *unit)
{
    const struct picture *picture = &report->picture;
    /* Some libraries never set ACCESS at all. */
    bool shows_access = false;
    for (size_t i = 0; i < picture->count; i++) {
        shows_access |= !picture->elements[i].out_of_reach;
    }
    json_t *elements = json_array();
    uint64_t oldest = TIME_NEVER;
    bool stale = false;
    for (size_t i = 0; i < picture->count; i++) {
        const struct picture_element *element = &picture->elements[i];
        if (!exists(&unit->library->layout, element)) {
            continue;
        }
        char barcode[BARCODE_TEXT_SIZE];
        picture_barcode(picture, element->address, barcode);
        const char *condition = element->condition;
        if (!condition && shows_access && element->out_of_reach) {
            condition = element_condition(&(struct element){.type = element->type});
        }
        oldest = MIN(oldest, element->seen_at);
        stale |= element->doubted;
        json_array_append_new(elements,
                              OBJECT({"type", json_text(element_type_name(element->type))},
                                     {"address", json_count(element->address)},
                                     {"full", json_boolean(element->content.full)},
                                     {"barcode", json_text_or_null(barcode)},
                                     {"condition", json_text_or_null(condition)},
                                     {"doubted", json_boolean(element->doubted)}));
    }
    return OBJECT(
        {"age_seconds", oldest != TIME_NEVER ? json_age(unit->site, oldest) : json_null()},
        {"stale", json_boolean(stale)}, {"elements", elements});
}
