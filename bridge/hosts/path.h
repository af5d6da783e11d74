/* A path's life, and what a host loses with it. */
#pragma once

#include "bridge/hosts/hosts.h"

struct path *path_new(struct nexus *nexus, struct unit *unit);

/* path_lose(), and then frees it. Its unit attentions are kept for the host's return. */
void path_free(struct path *path);

/* An I_T nexus loss, as the library's unit sees it: the tasks end, and so do the host's RESERVE,
 * its prevention of removal and its nexus in the library. */
void path_lose(struct path *path);

/* Ends the host's RESERVE and its prevention of removal. If it had either, it is told: it must not
 * go on believing that it has the library to itself. */
void path_lose_holdings(struct path *path);

/* What a reset does to the path's state. The reset's own unit attention tells the host. */
void path_reset(struct path *path);

void path_fail_tasks(struct path *path, enum scsi_sense sense);

/* Raises a unit attention for every host, logged in or not. `except` may be NULL. */
void paths_raise(struct unit *unit, enum scsi_sense sense, const struct path *except);

/* The same for one host. */
void paths_raise_for(struct unit *unit, const struct nexus_name *name, enum scsi_sense sense);

/* Passes on the library's unit attention. If it speaks of a reset, that is made true. */
void paths_pass_on(struct unit *unit, enum scsi_sense sense);

void reset_expect_echo(struct reported_reset *reset, const struct unit *unit);

/* Whether `result` is the library's own report of that reset. */
bool reset_is_echoed(struct reported_reset *reset, const struct request *request,
                     const struct backend_result *result);
