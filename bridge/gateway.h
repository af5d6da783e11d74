/* The gateway's core as its owner sees it: one bridge for each library, with no I/O and no clock.
 * The daemon owns one; so does the fault simulation. Hosts come in through frontend.h. */
#pragma once

#include "bridge/services.h"

struct gateway;
struct bridge;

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

/* The last known. It is read after each login and notice, over ADT or where drives are exported. */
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
 *   name, mode, enabled, verify_moves
 *   bay            the element to which no tape may go, or null
 *   problems[]     sentences, each with its cause and remedy
 *   link           as backend_status() gives it
 *   identity       {vendor, product, revision, serial}, or null
 *   nexuses[]      {initiator, host, target, access, bridging_id, prevents_removal,
 *                   unit_attentions, commands}; host and bridging_id may be null
 *   reservation    {kind: "reserve" or "persistent", type, holders[]}, or null
 *   registrations[] {initiator, target, key}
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
json_t *bridge_picture(const struct bridge *bridge);
