/* The records of the hosts' side, and the table behind which each mode lies. */
#pragma once

#include "bridge/frontend.h"
#include "bridge/library/library.h"
#include "bridge/stores/host_memory.h"
#include "scsi/reservation.h"

struct function;
struct mode;
struct task;

/* All that hosts can reach, and all that they have open. */
struct hosts {
    struct owner *owner;
    struct list units;
    struct list nexuses;
    struct list functions; /* task management that awaits a library */
    uint64_t last_serial;
    size_t data_out_held;
    uint8_t scratch[UINT16_MAX]; /* for an answer that the gateway composes itself */
};

struct unit_events {
    /* A host has asked for something, or has gone. */
    void (*settle)(void *context);
    /* `completion` is NULL for a task that ends with no status. */
    void (*task_ended)(void *context, const struct task *task,
                       const struct nexus_completion *completion);
};

/* One library, as the logical unit that hosts see. */
struct unit {
    struct list node;
    const struct site *site;
    struct dispatcher *dispatcher;
    struct library *library;
    const struct unit_events *events;
    void *context;

    struct mode *mode; /* the one that is on, or was last */
    bool enabled;
    struct list paths;
    struct host_memory memory;
    struct list parked; /* tasks that cannot start yet */
    size_t task_count;
    uint64_t disturbances; /* unit attentions from the library, and answers that may have been */
};

/* An I_T nexus: one host's session with one target, which may reach several libraries. */
struct nexus {
    struct list node;
    struct hosts *hosts;
    const struct nexus_events *events; /* NULL while it closes */
    void *context;

    struct nexus_name name;
    char initiator[CONFIG_NAME_SIZE]; /* as the configuration names it, with no ISID */
    char library[CONFIG_LABEL_SIZE];  /* empty unless the front end routes LUNs itself */
    char host[CONFIG_LABEL_SIZE];     /* its [host] section; empty if there is none */
    bool local;
    bool admin;

    struct list paths;
    bool had_unit[UINT8_MAX + 1]; /* by LUN: the host has had a path there */
    size_t task_count;
    size_t function_count;
};

/* The host's name for logs: its section's, or else its initiator's. */
static inline const char *nexus_label(const struct nexus *nexus)
{
    return nexus->host[0] ? nexus->host : nexus->initiator;
}

/* A reset that went to the library after its hosts had been told of it. The library's own unit
 * attention would tell them a second time, and each one costs mtx its barcodes. */
struct reported_reset {
    bool expected;
    uint64_t serial; /* of the last request sent before the library answered the reset */
};

/* An I_T_L nexus: one host's way to one library, with all the state that SCSI keeps for that pair.
 * It lasts while its library is disabled, but hosts cannot see it then. */
struct path {
    struct list in_nexus;
    struct list in_unit;
    struct nexus *nexus;
    struct unit *unit;
    uint8_t lun;
    bool read_only;
    bool is_new;            /* made by the routing that is under way */
    uint64_t remembered_at; /* as host_memory_recall() gave it */
    uint64_t opened_at;

    struct list tasks;
    struct lane lane;
    struct unit_attentions attentions;
    bool prevents_removal;
    bool descriptor_sense; /* it set D_SENSE in the control mode page */

    /* For a mode in which the library knows each host. */
    bool holds_reserve; /* the library accepted its RESERVE */
    bool awaits_id;     /* every id is taken, but one is being logged out */
    struct reported_reset reset;
    const char *refusal; /* why it has no nexus there, with the remedy; or NULL */
};

struct mode_table {
    enum config_mode name;
    bool keeps_reservations; /* or else the library does */

    /* These are asked of the mode that is on. The first three may be NULL. */

    /* Whether commands that a unit attention would end must wait for now. */
    bool (*holds_commands)(struct mode *mode);
    /* The checks whose result can change while a command waits. False means that it has ended. */
    bool (*admit)(struct mode *mode, struct task *task);
    /* Takes a command that needs no link; false for any other. */
    bool (*serve_locally)(struct mode *mode, struct task *task);
    void (*serve)(struct mode *mode, struct task *task);
    /* Any function but ABORT TASK. `subject` is the open task that QUERY TASK names. */
    void (*manage)(struct mode *mode, struct function *function, struct path *path,
                   struct task *subject);
    /* Why the admin cannot clear what hosts hold now; NULL if nothing is in the way. It clears all
     * that if `apply`. */
    const char *(*release)(struct mode *mode, bool apply);
    /* The host's tasks are about to end, with all that it has in the library. May be NULL. */
    void (*losing_path)(struct mode *mode, struct path *path);

    /* These are told to each, since what a mode left in the library outlasts it. Any may be NULL.
     */

    void (*link_changed)(struct mode *mode, bool up);
    void (*nexus_lost)(struct mode *mode, uint8_t nexus);
    void (*doubted)(struct mode *mode, unsigned doubts);
    /* As in struct dispatch_events. */
    bool (*is_ready)(struct mode *mode, const struct request *request);
    void (*sending)(struct mode *mode, struct request *request);
    bool (*answered)(struct mode *mode, const struct request *request,
                     const struct backend_result *result);
    /* Starts whatever can now be started. */
    void (*settle)(struct mode *mode);
};

struct mode {
    const struct mode_table *table;
    struct unit *unit;
    struct reservations reservations; /* those that it keeps, or that it has seen granted */
    struct reported_reset reset;      /* under the gateway's own nexus */
};

static inline bool mode_is_on(const struct mode *mode)
{
    return mode->unit->mode == mode;
}
