/* The gateway's core as its owner sees it: one bridge for each library, with no I/O and no clock.
 * The daemon owns one; so does the fault simulation. Hosts come in through frontend.h. */
#pragma once

#include "backends/backend.h"
#include "base/file.h"

struct gateway;
struct bridge;

/* What a bridge keeps across restarts, each kind in a file of its own. */
enum saved_kind {
    SAVED_RESERVATIONS,
    SAVED_IDENTITY,
    SAVED_MOTION,
    SAVED_HOSTS,
    SAVED_KIND_COUNT,
};

/* "reservations", "identity", "motion" or "hosts": the file is LIBRARY.KIND in the state folder. */
const char *saved_kind_name(enum saved_kind kind);

/* What the library says of its drives. */
struct robot_drives {
    enum {
        DRIVES_UNREAD,  /* it has not been asked, or could not answer yet */
        DRIVES_REFUSED, /* it does not report identifiers */
        DRIVES_KNOWN,   /* `report` is empty if it has no drive */
    } state;
    struct buffer report; /* its answer to READ ELEMENT STATUS with DVCID */
    int32_t bay;          /* the element that is the gateway itself; -1 if none is known to be */
};

enum {
    SAVED_SIZE_LIMIT = 4 * 1024 * 1024
};

/* What the gateway needs of its owner, since it does no I/O and reads no clock. Only `load` may
 * block, and none may call back into the gateway. */
struct gateway_services {
    uint64_t (*now)(void *context);
    /* gateway_deadline() has moved earlier. */
    void (*wake)(void *context);
    /* The way to the library, which must last until `disconnect`. */
    struct backend *(*connect)(void *context, const struct config_library *library);
    /* The bridge has let go of it: its library was removed, or its link settings changed. */
    void (*disconnect)(void *context, struct backend *backend);
    /* As file_read(). It must see the result of every earlier `save`. */
    enum file_outcome (*load)(void *context, const char *library, enum saved_kind kind,
                              struct buffer *content, struct error *error);
    /* Copies the bytes, stores them durably and in order, and later calls gateway_saved(). */
    void (*save)(void *context, const char *library, enum saved_kind kind, const uint8_t *data,
                 size_t length, uint64_t ticket);
    /* Some library's bridge_is_enabled() or bridge_drives() has changed. May be NULL. */
    void (*exports_changed)(void *context);
};

struct gateway *gateway_new(const struct gateway_services *services, void *context);

/* Close every nexus first. Disconnects each library. */
void gateway_free(struct gateway *gateway);

/* Puts `config` in force, at start and at each reload; it cannot fail. A library whose settings are
 * the same notices nothing, unless it had itself chosen another mode. The gateway reads `config`
 * until the next call has returned. */
void gateway_configure(struct gateway *gateway, const struct config *config);

/* Before a clean stop: ends every open command with an error, and refuses new ones. */
void gateway_shut_down(struct gateway *gateway);

/* `failure` is NULL if the bytes are durable, and otherwise the reason. */
void gateway_saved(struct gateway *gateway, uint64_t ticket, const char *failure);

/* When gateway_tick() is next due; TIME_NEVER if it is not. It may be early, but never late. */
uint64_t gateway_deadline(const struct gateway *gateway);
void gateway_tick(struct gateway *gateway);

/* NULL if no library has that name. It lasts until the next gateway_configure(). */
struct bridge *gateway_find(const struct gateway *gateway, const char *library);

/* Whether hosts see the library now. The library itself can change this, through the ADC page. */
bool bridge_is_enabled(const struct bridge *bridge);

/* The last known. It is read when the link comes up and after the library reports a change, but
 * only over ADT or where drives are exported. */
const struct robot_drives *bridge_drives(const struct bridge *bridge);

/* A new JSON object of what hosts hold, which `apply` then clears, telling them:
 *
 *   reservation, registrations[]   as in bridge_status()
 *   prevents[]     the initiators that prevent removal
 *   in_library     true if the library keeps the reservations, and may know of others
 *   unsaved        why a restart could bring back what was cleared, or null
 *   refusal        why nothing can be cleared now, or null */
json_t *bridge_release(struct bridge *bridge, bool apply);

/* A new JSON object of the bridge's state, with only printable ASCII in its strings:
 *
 *   name, mode, enabled
 *   verify_moves   whether moves are checked. If they are meant to be and cannot, a problem says
 * why bay            the element to which no tape may go, or null problems[]     sentences, each
 * with its cause and remedy link           as backend_status() gives it identity       {vendor,
 * product, revision, serial}, or null nexuses[]      {initiator, host, target, access, bridging_id,
 * prevents_removal, unit_attentions, commands}; host and bridging_id may be null reservation {kind:
 * "reserve" or "persistent", type, holders[]}, or null registrations[] {initiator, target, key}
 *   cache          {hits, misses, invalidations}
 *   inventory_cache {enabled, state, hits, misses, drops}
 *   commands       {total, forwarded, failed, conflicts, timeouts, aborted}
 *   in_flight[]    {initiator, command, state: "queued" or "sent", age_seconds}
 *   moves          {good, failed, unknown}
 *   recent_moves[] {initiator, host, command, source, destination, barcode, result: "good",
 *                   "failed" or "unknown", detail, age_seconds, duration_seconds}, newest first */
json_t *bridge_status(const struct bridge *bridge);

/* A new JSON object of the elements as they were last read; nothing is sent to make it:
 *
 *   age_seconds    of the oldest element's data, or null if none has been read
 *   stale          true if the library has reported a change since
 *   elements[]     {type, address, full, barcode, condition, doubted}, by address; barcode and
 *                  condition may be null */
json_t *bridge_elements(const struct bridge *bridge);
