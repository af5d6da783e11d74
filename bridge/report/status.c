/* A bridge's state as JSON, for `adtgw status`, the status page and the metrics. */
#include "bridge/report/json.h"
#include "bridge/report/report.h"
#include "scsi/cdb.h"

#include <inttypes.h>

/* NULL if nobody holds a persistent reservation, or if a holder is logged in. */
static const char *absent_holder(const struct unit *unit)
{
    const struct reservations *state = &unit->mode->reservations;
    const char *absent = NULL;
    for (size_t i = 0; i < state->registration_count; i++) {
        const struct registration *entry = &state->registrations[i];
        if (!reservations_is_holder(state, entry)) {
            continue;
        }
        LIST_EACH (path, &unit->paths, struct path, in_unit) {
            if (nexus_name_equal(&path->nexus->name, &entry->nexus)) {
                return NULL;
            }
        }
        absent = entry->nexus.initiator;
    }
    return absent;
}

static json_t *problems(const struct report *report, const struct unit *unit,
                        const struct saved_file *files)
{
    json_t *list = json_array();
    struct error problem;
    if (report->not_ready != SENSE_NONE && dispatch_is_up(unit->dispatcher)) {
        char reason[SENSE_TEXT_SIZE];
        error_set(&problem, "the library last answered %s; see its own panel",
                  sense_describe(report->not_ready, reason));
        json_array_append_new(list, json_text(problem.text));
    }
    const char *holder = absent_holder(unit);
    if (holder) {
        error_set(&problem,
                  "%s holds a persistent reservation, but is not logged in; if it will not return, "
                  "`adtgw release` clears it",
                  holder);
        json_array_append_new(list, json_text(problem.text));
    }
    for (enum saved_kind kind = 0; kind < SAVED_KIND_COUNT; kind++) {
        if (files[kind].state == SAVED_DAMAGED || files[kind].state == SAVED_WRITE_FAILED) {
            json_array_append_new(list, json_text(files[kind].problem.text));
        }
    }
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path->refusal) {
            error_set(&problem, "host %s is told \"not ready\": %s", nexus_label(path->nexus),
                      path->refusal);
            json_array_append_new(list, json_text(problem.text));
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
    char serial[IDENTITY_TEXT_SIZE];
    identity_serial(unit->library, serial);
    return OBJECT({"vendor", json_text(names.vendor)}, {"product", json_text(names.product)},
                  {"revision", json_text(names.revision)}, {"serial", json_text(serial)});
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
            list,
            OBJECT({"initiator", json_text(nexus->name.initiator)},
                   {"host", json_text_or_null(nexus->host)},
                   {"target", json_text(nexus->name.target)},
                   {"access", json_text(path->read_only ? "read-only" : "read-write")},
                   {"bridging_id", path->lane.nexus ? json_count(path->lane.nexus) : json_null()},
                   {"prevents_removal", json_boolean(path->prevents_removal)},
                   {"unit_attentions", json_count(path->attentions.count)},
                   {"commands", json_count(commands)}));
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
        json_array_append_new(holders, json_text(state->reserver.initiator));
        return OBJECT({"kind", json_text("reserve")}, {"type", json_text("whole library")},
                      {"holders", holders});
    }
    for (size_t i = 0; i < state->registration_count; i++) {
        if (reservations_is_holder(state, &state->registrations[i])) {
            json_array_append_new(holders, json_text(state->registrations[i].nexus.initiator));
        }
    }
    return OBJECT({"kind", json_text("persistent")},
                  {"type", json_text(reservation_type_name(state->type))}, {"holders", holders});
}

static json_t *registrations(const struct reservations *state)
{
    json_t *list = json_array();
    for (size_t i = 0; i < state->registration_count; i++) {
        const struct registration *entry = &state->registrations[i];
        json_array_append_new(list, OBJECT({"initiator", json_text(entry->nexus.initiator)},
                                           {"target", json_text(entry->nexus.target)},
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
            json_array_append_new(list,
                                  OBJECT({"initiator", json_text(path->nexus->name.initiator)},
                                         {"command", json_text(cdb_name(task->cdb))},
                                         {"state", json_text(sent ? "sent" : "queued")},
                                         {"age_seconds", json_age(unit->site, task->arrived)}));
        }
    }
    return list;
}

static json_t *recent_moves(const struct move_log *log, const struct site *site)
{
    json_t *list = json_array();
    for (uint64_t back = 1; back <= MIN(log->total, MOVE_LOG_LIMIT); back++) {
        const struct move_record *record = &log->recent[(log->total - back) % MOVE_LOG_LIMIT];
        json_array_append_new(list, OBJECT({"initiator", json_text(record->initiator)},
                                           {"host", json_text_or_null(record->host)},
                                           {"command", json_text(record->command)},
                                           {"source", json_count(record->move.source)},
                                           {"destination", json_count(record->move.destination)},
                                           {"barcode", json_text_or_null(record->barcode)},
                                           {"result", json_text(move_result_name(record->result))},
                                           {"detail", json_text(record->detail)},
                                           {"age_seconds", json_age(site, record->ended_at)},
                                           {"duration_seconds", json_seconds(record->duration)}));
    }
    return list;
}

static json_t *command_counts(const struct report *count, const struct unit *unit)
{
    return OBJECT(
        {"total", json_count(count->ended + unit->task_count)},
        {"forwarded", json_count(count->forwarded)}, {"failed", json_count(count->failed)},
        {"conflicts", json_count(count->conflicts)}, {"timeouts", json_count(count->timeouts)},
        {"aborted", json_count(count->aborted)});
}

static json_t *move_counts(const struct move_log *log)
{
    json_t *counts = json_object();
    for (enum move_result result = 0; result < MOVE_RESULT_COUNT; result++) {
        json_object_set_new(counts, move_result_name(result), json_count(log->by_result[result]));
    }
    return counts;
}

json_t *report_status(const struct report *report, const struct status_sources *sources)
{
    const struct unit *unit = sources->unit;
    const struct reservations *held = &unit->mode->reservations;
    int32_t bay = unit->library->drives.bay;
    const struct page_cache *pages = &unit->library->pages;
    const struct inventory_cache *inventory = sources->inventory;
    json_t *page_counts =
        OBJECT({"hits", json_count(pages->hits)}, {"misses", json_count(pages->misses)},
               {"invalidations", json_count(pages->invalidations)});
    json_t *inventory_counts =
        OBJECT({"enabled", json_boolean(unit->site->settings->inventory_cache)},
               {"state", json_text(inventory_state_name(inventory))},
               {"hits", json_count(inventory->hits)}, {"misses", json_count(inventory->misses)},
               {"drops", json_count(inventory->drops)});
    return OBJECT({"name", json_text(site_name(unit->site))},
                  {"mode", json_text(config_mode_name(unit->mode->table->name))},
                  {"enabled", json_boolean(unit->enabled)},
                  {"verify_moves", json_boolean(sources->verifies_moves)},
                  {"bay", bay < 0 ? json_null() : json_integer(bay)},
                  {"problems", problems(report, unit, sources->files)},
                  {"link", backend_status(unit->dispatcher->backend)}, {"identity", identity(unit)},
                  {"nexuses", nexuses(unit)}, {"reservation", reservation(held)},
                  {"registrations", registrations(held)}, {"cache", page_counts},
                  {"inventory_cache", inventory_counts}, {"commands", command_counts(report, unit)},
                  {"in_flight", in_flight(unit)}, {"moves", move_counts(&report->moves)},
                  {"recent_moves", recent_moves(&report->moves, unit->site)});
}

json_t *report_holdings(const struct unit *unit, const char *refusal)
{
    json_t *prevents = json_array();
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path->prevents_removal) {
            json_array_append_new(prevents, json_text(path->nexus->name.initiator));
        }
    }
    const struct mode *mode = unit->mode;
    return OBJECT({"reservation", reservation(&mode->reservations)},
                  {"registrations", registrations(&mode->reservations)}, {"prevents", prevents},
                  {"in_library", json_boolean(!mode->table->keeps_reservations)},
                  {"refusal", json_text_or_null(refusal)});
}
