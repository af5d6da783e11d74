/* A unit's state as JSON, for `adtgw status`, the status page and the metrics. Each layer adds its
 * own part. */
#include "base/log.h"
#include "base/text.h"
#include "bridge/unit/hosts.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

json_t *json_text(const char *value)
{
    char printable[4 * sizeof(struct error)];
    text_escape(printable, sizeof printable, value, strlen(value));
    return json_string(printable);
}

json_t *json_text_or_null(const char *value)
{
    return value && value[0] ? json_text(value) : json_null();
}

json_t *json_count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

json_t *json_seconds(uint64_t duration)
{
    uint64_t milliseconds = duration / MILLISECOND;
    return json_real((double)milliseconds / 1000);
}

json_t *json_set_fields(json_t *object, const struct json_field *fields)
{
    for (; fields->name; fields++) {
        json_object_set_new(object, fields->name, fields->value);
    }
    return object;
}

void status_add_problem(json_t *status, const char *format, ...)
{
    struct error problem;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem.text, sizeof problem.text, format, arguments);
    va_end(arguments);
    json_array_append_new(json_object_get(status, "problems"), json_text(problem.text));
}

/* NULL if nobody holds a persistent reservation, or if a holder is logged in. */
static const char *absent_holder(const struct unit *unit)
{
    const struct reservations *state = &unit->reservations[unit->mode];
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

static void add_problems(const struct unit *unit, json_t *status)
{
    const char *holder = absent_holder(unit);
    if (holder) {
        status_add_problem(status,
                           "%s holds a persistent reservation, but is not logged in; if it will "
                           "not return, `adtgw release` clears it",
                           holder);
    }
    LIST_EACH (file, &unit->runtime.files, struct saved_file, node) {
        if (file->state == SAVED_DAMAGED || file->state == SAVED_WRITE_FAILED) {
            status_add_problem(status, "%s", file->problem.text);
        }
    }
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
    uint64_t now = runtime_now(&unit->runtime);
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        LIST_EACH (task, &path->tasks, struct task, node) {
            bool sent =
                task_has(task, CDB_MOVES_MEDIA) ? task_reached_link(task) : task_is_on_link(task);
            json_array_append_new(list,
                                  OBJECT({"initiator", json_text(path->nexus->name.initiator)},
                                         {"command", json_text(task->traits.name)},
                                         {"state", json_text(sent ? "sent" : "queued")},
                                         {"age_seconds", json_seconds(now - task->arrived)}));
        }
    }
    return list;
}

json_t *unit_status(const struct unit *unit)
{
    const struct reservations *held = &unit->reservations[unit->mode];
    json_t *status = OBJECT({"name", json_text(runtime_name(&unit->runtime))},
                            {"mode", json_text(config_mode_name(unit->mode))},
                            {"enabled", json_boolean(unit->enabled)}, {"problems", json_array()},
                            {"link", backend_status(unit->dispatcher.backend)},
                            {"nexuses", nexuses(unit)}, {"reservation", reservation(held)},
                            {"registrations", registrations(held)}, {"in_flight", in_flight(unit)});
    EACH_LAYER (unit, describe) {
        layer->ops->describe(layer->self, status);
    }
    add_problems(unit, status);
    return status;
}

static json_t *holdings(const struct unit *unit, const char *refusal)
{
    json_t *prevents = json_array();
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (path->prevents_removal) {
            json_array_append_new(prevents, json_text(path->nexus->name.initiator));
        }
    }
    const char *unsaved = NULL;
    LIST_EACH (file, &unit->runtime.files, struct saved_file, node) {
        if (file->kind == SAVED_RESERVATIONS && file->state == SAVED_WRITE_FAILED) {
            unsaved = file->problem.text;
        }
    }
    const struct reservations *held = &unit->reservations[unit->mode];
    return OBJECT({"reservation", reservation(held)}, {"registrations", registrations(held)},
                  {"prevents", prevents}, {"in_library", json_boolean(unit->mode != MODE_HOSTED)},
                  {"refusal", json_text_or_null(refusal)}, {"unsaved", json_text_or_null(unsaved)});
}

json_t *unit_release(struct unit *unit, bool apply)
{
    const char *refusal = NULL;
    EACH_ACTIVE_LAYER (unit, release_obstacle) {
        refusal = refusal ? refusal : layer->ops->release_obstacle(layer->self);
    }
    json_t *held = holdings(unit, refusal);
    if (!apply || refusal) {
        return held;
    }
    const json_t *holders = json_object_get(json_object_get(held, "reservation"), "holders");
    const char *holder = json_string_value(json_array_get(holders, 0));
    log_warning("library %s: the admin released what hosts held: %s%s, %zu registrations and %zu "
                "PREVENTs",
                runtime_name(&unit->runtime), holder ? "the reservation of " : "no reservation",
                holder ? holder : "", unit_reservations(unit)->registration_count,
                json_array_size(json_object_get(held, "prevents")));
    EACH_ACTIVE_LAYER (unit, release) {
        layer->ops->release(layer->self);
    }
    unit_settle(unit);
    return held;
}
