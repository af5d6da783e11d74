/* The daemon's end of the handler socket. Two kinds of peer connect to it: handler_adt.so, once for
 * each TCMU device, and `adtgw lio`, which follows the running configuration and is asked which
 * hosts are still logged in. Only root and the daemon's own user are admitted. */
#pragma once

#include "config/config.h"

#include <jansson.h>
#include <uv.h>

struct gateway;
struct tcmu_server;

/* What the daemon is running with. */
struct running_config {
    const struct config *config; /* read until the next tcmu_server_configure() has returned */
    const void *file;            /* the bytes that `config` was parsed from; copied */
    size_t file_length;
};

/* Listens on `path`, replacing a socket that nobody listens on. NULL on failure. */
struct tcmu_server *tcmu_server_start(uv_loop_t *loop, struct gateway *gateway, const char *path,
                                      struct error *error);

/* Sends what it can of the last completions, closes every nexus, removes the socket and ends each
 * wait. The memory is freed once the loop has closed the handles. */
void tcmu_server_stop(struct tcmu_server *server);

/* Call it after each gateway_configure(). Bit N of `enabled` says that hosts see library N now. */
void tcmu_server_configure(struct tcmu_server *server, const struct running_config *running,
                           uint64_t enabled);

/* For when a library has changed its own state, or its drive report. It only reads the gateway. */
void tcmu_server_set_enabled(struct tcmu_server *server, uint64_t enabled);

/* Calls `done` exactly once, from the loop or from tcmu_server_stop(): when `adtgw lio` has acted
 * on every change so far, or at once if it is not connected. `failure` is NULL, or else says why
 * LIO does not match; it is never later than a minute. */
void tcmu_server_await_lio(struct tcmu_server *server,
                           void (*done)(void *context, const char *failure), void *context);

/* For when the built-in target cannot listen on `addresses`. False unless a portal that `adtgw lio`
 * made has one of their ports. `listen` is then tried from the loop until it succeeds, first when
 * `adtgw lio` has acted on the new configuration; until then its error is a problem. */
bool tcmu_server_defer_listening(struct tcmu_server *server,
                                 const struct config_addresses *addresses,
                                 bool (*listen)(void *context, struct error *error), void *context);

/* A new array of the library's tape drives, empty if it asks for none:
 *
 *   element, index  its address, and its number in the robot's order, as mtx counts
 *   serial, device, stable_name  this machine's /dev/nstN, and its name in /dev/tape/by-id
 *   lun             which is kept for it while it is away
 *   exported        if false, `reason` has the cause and the remedy
 *
 * All but `exported` may be null. Where no drive is known, one entry has just the reason. */
json_t *tcmu_server_drives(const struct tcmu_server *server, const char *library);

/* Why the libraries with `frontend = lio` may be out of hosts' reach, with the remedy; NULL if all
 * is well, or there are none. Printable ASCII, valid until the loop next runs. */
const char *tcmu_server_problem(const struct tcmu_server *server);
