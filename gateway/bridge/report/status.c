/* A bridge's state as JSON, for `adtgw status`, the status page and the metrics. */
#include "base/text.h"
#include "gateway/bridge/report/report.h"
#include "scsi/cdb.h"

#include <inttypes.h>
#include <string.h>

static json_t *text(const char *value)
{
    char printable[4 * sizeof(struct error)];
    text_escape(printable, sizeof printable, value, strlen(value));
    return json_string(printable);
}

static json_t *text_or_null(const char *value)
{
    return value[0] ? text(value) : json_null();
}

static json_t *number(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *seconds(uint64_t duration)
{
    uint64_t milliseconds = duration / MILLISECOND;
    return json_real((double)milliseconds / 1000);
}

static json_t *age(const struct site *site, uint64_t since)
{
    return seconds(site_now(site) - since);
}

/* An object from a list of {name, new value} pairs. */
struct field {
    const char *name;
    json_t *value;
};

#define OBJECT(...) object_of((struct field[]){__VA_ARGS__, {NULL, NULL}})

static json_t *object_of(const struct field *fields)
{
    json_t *object = json_object();
    for (; fields->name; fields++) {
        json_object_set_new(object, fields->name, fields->value);
    }
    return object;
}

static json_t *problems(const struct unit *unit, const struct saved_file *files)
{
    json_t *list = json_array();
    for (enum saved_kind kind = 0; kind < SAVED_KIND_COUNT; kind++) {
        if (files[kind].state == SAVED_DAMAGED || files[kind].state == SAVED_WRITE_FAILED) {
            json_array_append_new(list, text(files[kind].problem.text));
        }
    }
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path->refusal) {
            struct error problem;
            error_set(&problem, "host %s is told \"not ready\": %s", nexus_label(path->nexus),
                      path->refusal);
            json_array_append_new(list, text(problem.text));
        }
    }
    return list;
}

static json_t *identity(const struct unit *unit)
{
    const struct cached_page *page = identity_page(unit->library, (struct inquiry_request){0});
    if (!page) {
        return json_null();
    }
    struct inquiry_names names = inquiry_names_decode(page->data, page->length);
    char serial[IDENTITY_TEXT_SIZE] = "";
    page = identity_page(unit->library, (struct inquiry_request){true, VPD_SERIAL_NUMBER});
    if (page) {
        struct reader body = vpd_page_body(page->data, page->length);
        text_from_field(serial, sizeof serial, body.data, body.left);
    }
    return OBJECT({"vendor", text(names.vendor)}, {"product", text(names.product)},
                  {"revision", text(names.revision)},
                  {"serial", text(serial + strspn(serial, " "))});
}

static json_t *nexuses(const struct unit *unit)
{
    json_t *list = json_array();
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        const struct nexus *nexus = path->nexus;
        size_t commands = 0;
        LIST_EACH (task, &path->tasks, struct task, node) {
            commands++;
        }
        json_array_append_new(
            list, OBJECT({"initiator", text(nexus->name.initiator)},
                         {"host", text_or_null(nexus->host)}, {"target", text(nexus->name.target)},
                         {"access", text(path->read_only ? "read-only" : "read-write")},
                         {"bridging_id", path->lane.nexus ? number(path->lane.nexus) : json_null()},
                         {"prevents_removal", json_boolean(path->prevents_removal)},
                         {"unit_attentions", number(path->attentions.count)},
                         {"commands", number(commands)}));
    }
    return list;
}

static json_t *reservation(const struct reservations *state)
{
    if (!state->reserved && state->type == RESERVATION_NONE) {
        return json_null();
    }
    json_t *holders = json_array();
    if (state->reserved) {
        json_array_append_new(holders, text(state->reserver.initiator));
        return OBJECT({"kind", text("reserve")}, {"type", text("whole library")},
                      {"holders", holders});
    }
    for (size_t i = 0; i < state->registration_count; i++) {
        if (reservations_is_holder(state, &state->registrations[i])) {
            json_array_append_new(holders, text(state->registrations[i].nexus.initiator));
        }
    }
    return OBJECT({"kind", text("persistent")}, {"type", text(reservation_type_name(state->type))},
                  {"holders", holders});
}

static json_t *registrations(const struct reservations *state)
{
    json_t *list = json_array();
    for (size_t i = 0; i < state->registration_count; i++) {
        const struct registration *entry = &state->registrations[i];
        json_array_append_new(list, OBJECT({"initiator", text(entry->nexus.initiator)},
                                           {"target", text(entry->nexus.target)},
                                           {"key", json_sprintf("0x%016" PRIx64, entry->key)}));
    }
    return list;
}

static json_t *in_flight(const struct unit *unit)
{
    json_t *list = json_array();
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        LIST_EACH (task, &path->tasks, struct task, node) {
            bool sent = task->request && task->request->sent;
            json_array_append_new(list, OBJECT({"initiator", text(path->nexus->name.initiator)},
                                               {"command", text(cdb_name(task->cdb))},
                                               {"state", text(sent ? "sent" : "queued")},
                                               {"age_seconds", age(unit->site, task->arrived)}));
        }
    }
    return list;
}

static json_t *recent_moves(const struct move_log *log, const struct site *site)
{
    json_t *list = json_array();
    for (uint64_t back = 1; back <= MIN(log->total, MOVE_LOG_LIMIT); back++) {
        const struct move_record *record = &log->recent[(log->total - back) % MOVE_LOG_LIMIT];
        json_array_append_new(
            list,
            OBJECT({"initiator", text(record->initiator)}, {"host", text_or_null(record->host)},
                   {"command", text(record->command)}, {"source", number(record->move.source)},
                   {"destination", number(record->move.destination)},
                   {"barcode", text_or_null(record->barcode)},
                   {"result", text(move_result_name(record->result))},
                   {"detail", text(record->detail)}, {"age_seconds", age(site, record->ended_at)},
                   {"duration_seconds", seconds(record->duration)}));
    }
    return list;
}

static json_t *command_counts(const struct report *count, const struct unit *unit)
{
    return OBJECT({"total", number(count->ended + unit->task_count)},
                  {"forwarded", number(count->forwarded)}, {"failed", number(count->failed)},
                  {"conflicts", number(count->conflicts)}, {"timeouts", number(count->timeouts)},
                  {"aborted", number(count->aborted)});
}

static json_t *move_counts(const struct move_log *log)
{
    json_t *counts = json_object();
    for (enum move_result result = 0; result < MOVE_RESULT_COUNT; result++) {
        json_object_set_new(counts, move_result_name(result), number(log->by_result[result]));
    }
    return counts;
}

json_t *report_status(const struct report *report, const struct status_sources *sources)
{
    const struct unit *unit = sources->unit;
    const struct reservations *held = &unit->mode->reservations;
    const struct page_cache *pages = &unit->library->pages;
    const struct inventory_cache *inventory = sources->inventory;
    json_t *page_counts = OBJECT({"hits", number(pages->hits)}, {"misses", number(pages->misses)},
                                 {"invalidations", number(pages->invalidations)});
    json_t *inventory_counts =
        OBJECT({"enabled", json_boolean(unit->site->settings->inventory_cache)},
               {"state", text(inventory_state_name(inventory))}, {"hits", number(inventory->hits)},
               {"misses", number(inventory->misses)}, {"drops", number(inventory->drops)});
    return OBJECT({"name", text(site_name(unit->site))},
                  {"mode", text(config_mode_name(unit->mode->table->name))},
                  {"enabled", json_boolean(unit->enabled)},
                  {"problems", problems(unit, sources->files)},
                  {"link", backend_status(unit->dispatcher->backend)}, {"identity", identity(unit)},
                  {"nexuses", nexuses(unit)}, {"reservation", reservation(held)},
                  {"registrations", registrations(held)}, {"cache", page_counts},
                  {"inventory_cache", inventory_counts}, {"commands", command_counts(report, unit)},
                  {"in_flight", in_flight(unit)}, {"moves", move_counts(&report->moves)},
                  {"recent_moves", recent_moves(&report->moves, unit->site)});
}

json_t *report_picture(const struct report *report, const struct site *site)
{
    const struct picture *picture = &report->picture;
    json_t *elements = json_array();
    uint64_t oldest = TIME_NEVER;
    bool stale = false;
    for (size_t i = 0; i < picture->count; i++) {
        const struct picture_element *element = &picture->elements[i];
        char barcode[BARCODE_TEXT_SIZE];
        picture_barcode(picture, element->address, barcode);
        oldest = MIN(oldest, element->seen_at);
        stale |= element->doubted;
        json_array_append_new(elements, OBJECT({"type", text(element_type_name(element->type))},
                                               {"address", number(element->address)},
                                               {"full", json_boolean(element->content.full)},
                                               {"barcode", text_or_null(barcode)}));
    }
    return OBJECT({"age_seconds", picture->count > 0 ? age(site, oldest) : json_null()},
                  {"stale", json_boolean(stale)}, {"elements", elements});
}
