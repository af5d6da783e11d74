/* A path is an I_T_L nexus: one host's way to one library, with all the state that SCSI keeps for
 * that pair. It lasts while its library is disabled, but hosts cannot see it then. */
#pragma once

#include "base/list.h"
#include "gateway/bridge/attention.h"
#include "scsi/unit_attention.h"

struct bridge;
struct nexus;

struct path {
    struct list in_nexus;
    struct list in_bridge;
    struct nexus *nexus;
    struct bridge *bridge;
    uint8_t lun;
    bool read_only;
    bool is_new; /* made by the routing that is under way */

    struct list tasks;
    struct list requests; /* its commands that await their turn on the link */
    struct list in_turn;  /* in the bridge's rota, while it has any */

    struct unit_attentions attentions;
    bool prevents_removal;
    bool descriptor_sense; /* it set D_SENSE in the control mode page */

    /* Passthrough mode. */
    uint8_t bridging_id; /* 0 if it has none */
    bool holds_reserve;  /* the library accepted its RESERVE */
    bool awaits_id;      /* every id is taken, but one is being logged out */
    struct reported_reset reset;
    const char *refusal; /* why it has no bridging login, with the remedy; or NULL */
};

struct path *path_new(struct nexus *nexus, struct bridge *bridge);

/* path_lose(), and then frees it. */
void path_free(struct path *path);

/* An I_T nexus loss, as the library's unit sees it: the tasks end with `sense`, and the host's
 * RESERVE, prevention of removal and bridging login end. */
void path_lose(struct path *path, enum scsi_sense sense);

/* Ends the host's RESERVE and its prevention of removal. If it had either, it is told: it must not
 * go on believing that it has the library to itself. */
void path_lose_holdings(struct path *path);

/* What a reset does to the path's state. The reset's own unit attention tells the host. */
void path_reset(struct path *path);

void path_fail_tasks(struct path *path, enum scsi_sense sense);
