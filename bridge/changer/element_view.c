/* The elements as they were last seen, for the status page. */
#include "bridge/changer/changer.h"

struct element_view {
    const struct runtime *runtime;
    const struct layout *layout;
    struct element_map map;
};

struct element_map *element_view_map(struct element_view *view)
{
    return &view->map;
}

/* Elements outside the library's own page of addresses have gone, or never were. */
static bool exists(const struct element_layout *layout, const struct mapped_element *element)
{
    return element_layout_count(layout) == 0 ||
           element_layout_type(layout, element->address) == element->type;
}

json_t *element_view_json(const struct element_view *view)
{
    const struct element_map *map = &view->map;
    /* Some libraries never set ACCESS at all. */
    bool shows_access = false;
    for (size_t i = 0; i < map->count; i++) {
        shows_access |= !map->elements[i].out_of_reach;
    }
    json_t *elements = json_array();
    uint64_t oldest = TIME_NEVER;
    bool stale = false;
    for (size_t i = 0; i < map->count; i++) {
        const struct mapped_element *element = &map->elements[i];
        if (!exists(layout_ranges(view->layout), element)) {
            continue;
        }
        char barcode[BARCODE_TEXT_SIZE];
        element_map_barcode(map, element->address, barcode);
        const char *condition = element->condition;
        if (!condition && shows_access && element->out_of_reach) {
            condition = element_condition(&(struct element){.type = element->type});
        }
        oldest = MIN(oldest, element->seen_at);
        stale |= element->stale;
        json_array_append_new(elements,
                              OBJECT({"type", json_text(element_type_name(element->type))},
                                     {"address", json_count(element->address)},
                                     {"full", json_boolean(element->content.full)},
                                     {"barcode", json_text_or_null(barcode)},
                                     {"condition", json_text_or_null(condition)},
                                     {"doubted", json_boolean(element->stale)}));
    }
    return OBJECT({"age_seconds", oldest != TIME_NEVER
                                      ? json_seconds(runtime_now(view->runtime) - oldest)
                                      : json_null()},
                  {"stale", json_boolean(stale)}, {"elements", elements});
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct element_view *view = self;
    const uint8_t *cdb = request->command.cdb;
    if (!backend_result_is_success(result)) {
        /* A move that failed on its way may have left its tape anywhere. */
        if (request_changes_elements(request) && result_may_have_moved(result)) {
            element_map_invalidate(&view->map);
        }
    } else if (request_has(request, CDB_MOVES_MEDIA)) {
        element_map_move(&view->map, medium_move_decode(cdb));
    } else if (cdb[0] == OP_READ_ELEMENT_STATUS) {
        element_map_observe(&view->map, result->data_in, result->data_in_length,
                            runtime_now(view->runtime));
    }
}

static void invalidated(void *self, unsigned what)
{
    if (what & INVALID_MEDIA) {
        element_map_invalidate(element_view_map(self));
    }
}

static void clear(void *self)
{
    element_map_clear(element_view_map(self));
}

struct element_view *element_view_new(struct unit *unit, const struct layout *layout)
{
    static const struct layer_ops ops = {
        .answered = answered, .invalidated = invalidated, .clear = clear};
    struct element_view *view = unit_add_layer(unit, &ops, sizeof *view);
    *view = (struct element_view){.runtime = &unit->runtime, .layout = layout};
    return view;
}
