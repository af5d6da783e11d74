/* Hosted mode (T10/03-077r3, 4.2.x.1): the device sees one initiator, and the gateway keeps all
 * that SCSI keeps for each host. Each _add() and _new() adds one layer to the unit. */
#pragma once

#include "bridge/unit/hosts.h"

/* ---- attention.c --------------------------------------------------------------------------- */

struct attention *attention_new(struct unit *unit);

enum probe_wait {
    PROBE_WAIT_FULLY,
    /* For at most half a second from the task's arrival. A library that does one thing at a time
     * answers nothing while its robot moves. */
    PROBE_WAIT_BRIEFLY,
};

/* Before an answer from a cache: parks the task until the library has been asked for its unit
 * attentions since the first such call. False if that wait is over, and the task is not parked. */
bool attention_park_for_probe(struct attention *attention, struct task *task, enum probe_wait wait);

/* Whether the last probe met an error, such as "not ready". A device need not have the command. */
bool attention_probe_failed(const struct attention *attention);

/* ---- required.c ---------------------------------------------------------------------------- */

/* It forwards whatever no other layer serves, so add it first. */
void required_add(struct unit *unit);

/* A task_step that ends the task with the library's answer, after the corrections that hosted mode
 * makes to it. It takes no context. */
task_step required_relay;

/* ---- The others ---------------------------------------------------------------------------- */

void cached_pages_add(struct unit *unit, struct attention *attention);
void prevent_add(struct unit *unit);
void reserve_add(struct unit *unit);
void hosted_tmfs_add(struct unit *unit);

/* ---- saved_reservations.c ------------------------------------------------------------------ */

json_t *saved_reservations_encode(const struct reservations *state);

/* Replaces the persistent part of `state`. False, with `state` unchanged, if `saved` is not valid.
 */
bool saved_reservations_decode(json_t *saved, struct reservations *state);
