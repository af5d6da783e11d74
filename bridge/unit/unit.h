/* A logical unit: one device behind a back end, and all that every type of device shares.
 *
 * Work enters from a front end, from the back end, or from the owner. Each entry changes state and
 * queues requests, and ends with unit_settle(), which sends whatever can now be sent. */
#pragma once

#include "bridge/unit/host_memory.h"
#include "bridge/unit/layer.h"
#include "scsi/reservation.h"

enum {
    LAYER_LIMIT = 20
};

/* A reset of which hosts have been told, and which the library will report too. Its unit attention
 * would tell them a second time, and each one costs mtx its barcodes. */
struct reported_reset {
    bool expected;
    uint64_t serial; /* of the last request sent before the library answered the reset */
};

struct unit {
    struct list node; /* in the router */
    struct runtime runtime;
    struct dispatcher dispatcher;
    struct layer layers[LAYER_LIMIT]; /* from the bottom */
    size_t layer_count;

    /* The layers that every unit has. */
    struct health *health;
    struct discovery *discovery;
    struct identity *identity;

    enum config_mode mode; /* the one that is on, or was last */
    bool enabled;
    bool forbids_cache; /* the library has asked that its pages not be cached */
    /* By mode: those that the gateway keeps, and those that it has seen the library grant. */
    struct reservations reservations[2];
    struct reported_reset reset; /* under the gateway's own nexus */

    struct list paths;
    struct host_memory memory;
    struct list parked; /* tasks that cannot start yet */
    size_t task_count;
    uint64_t disturbances; /* unit attentions from the library, and answers that may have been */
    struct timer notice_delay;
};

/* Loops with `layer` at each layer that has that entry, from the bottom. */
/* NOLINTBEGIN(bugprone-macro-parentheses): a member's name cannot be bracketed */
#define EACH_LAYER(unit, entry)                                                                    \
    for (const struct layer *layer = (unit)->layers; layer < (unit)->layers + (unit)->layer_count; \
         layer++)                                                                                  \
        if (layer->ops->entry)

/* The same, but only the layers of the mode that is on. */
#define EACH_ACTIVE_LAYER(unit, entry) EACH_LAYER (unit, entry && layer_is_active(layer, unit))
/* NOLINTEND(bugprone-macro-parentheses) */

static inline bool layer_is_active(const struct layer *layer, const struct unit *unit)
{
    return layer->ops->modes & (1U << unit->mode);
}

static inline struct reservations *unit_reservations(struct unit *unit)
{
    return &unit->reservations[unit->mode];
}

/* ---- unit.c -------------------------------------------------------------------------------- */

/* Call unit_init(), add the layers of its modes and its type, and then call unit_start(). */
void unit_init(struct unit *unit, struct owner *owner, const struct unit_type *type,
               const struct config_library *settings);
/* Returns the new layer's state: `size` bytes of zeros. */
void *unit_add_layer(struct unit *unit, const struct layer_ops *ops, size_t size);
void unit_start(struct unit *unit);

void unit_reconfigure(struct unit *unit, const struct config_library *settings);
void unit_end(struct unit *unit);
void unit_settle(struct unit *unit);

/* Tells every layer. `what` is a set of enum invalid. */
void unit_invalidate(struct unit *unit, unsigned what);

/* Tells the owner that what the unit exports has changed. */
void unit_exports_changed(const struct unit *unit);

/* ---- discovery.c: reading what the layers must know of the device -------------------------- */

struct discovery *discovery_new(struct unit *unit);

/* Has the layers asked again, and makes motions wait for that. */
void discovery_restart(struct discovery *discovery);

/* Whether every layer has had its answers, or been postponed. */
bool discovery_is_done(const struct discovery *discovery);

/* Whether the device has made it wait, by being busy or by failing a command. */
bool discovery_is_held_up(const struct discovery *discovery);

/* ---- health.c: how the device is answering ------------------------------------------------- */

struct health *health_new(struct unit *unit);

/* Whether a long run of commands with this one's opcode has met nothing but unit attentions. It is
 * then not sent again in the hope of an end to them. */
bool health_is_in_storm(const struct health *health, const struct request *request);

/* Whether it has failed a long run of commands, or its probes are in a storm. */
bool health_is_failing(const struct health *health);

/* Work of the gateway's own that is tried again after each failure. Start from {0}. */
struct retry {
    struct backoff backoff;
    unsigned failures;
    const char *command; /* that failed last */
    char reason[SENSE_TEXT_SIZE];
};

/* Counts the failure, and starts a wait that doubles from `shortest` up to ten minutes. */
void retry_later(struct retry *retry, const struct request *request,
                 const struct backend_result *result, uint64_t shortest);
void retry_reset(struct retry *retry);

static inline bool retry_is_waiting(const struct retry *retry)
{
    return retry->backoff.timer.running;
}

/* After a few failures, adds the problem that the gateway cannot do `work`. */
void retry_describe(const struct retry *retry, const char *work, json_t *status);

/* ---- status.c ------------------------------------------------------------------------------ */

/* bridge_status() and bridge_release() of gateway.h. */
json_t *unit_status(const struct unit *unit);
json_t *unit_release(struct unit *unit, bool apply);

PRINTF_LIKE(2) void status_add_problem(json_t *status, const char *format, ...);

/* Each of these returns a new value. Text is made printable, and may be NULL or empty for null. */
json_t *json_text(const char *value);
json_t *json_text_or_null(const char *value);
json_t *json_count(uint64_t value);
json_t *json_seconds(uint64_t duration);

struct json_field {
    const char *name;
    json_t *value;
};

/* Sets a list of {name, new value} pairs in an object, or in a new one, and gives the object. */
#define SET_FIELDS(object, ...)                                                                    \
    json_set_fields(object, (struct json_field[]){__VA_ARGS__, {NULL, NULL}})
#define OBJECT(...) SET_FIELDS(json_object(), __VA_ARGS__)

json_t *json_set_fields(json_t *object, const struct json_field *fields);
