/* A unit is a stack of layers. Each has one job, keeps its own state, and takes part in the unit's
 * work through this table, in which any entry may be NULL. `self` is the layer's state.
 *
 * An entry whose `self` is const is a question: it changes nothing. */
#pragma once

#include "bridge/unit/dispatch.h"

struct path;
struct task;
struct tmf;
struct nexus_completion;

/* What the gateway may no longer assume that it knows of the device. */
enum invalid {
    INVALID_MODE_PAGES = 1 << 0,
    INVALID_INQUIRY_DATA = 1 << 1,
    INVALID_MEDIA = 1 << 2, /* which tapes are where */
    INVALID_EVERYTHING = INVALID_MODE_PAGES | INVALID_INQUIRY_DATA | INVALID_MEDIA,
};

enum discovery_step {
    DISCOVERY_GO_ON,
    DISCOVERY_REPEAT,   /* soon, and motions wait */
    DISCOVERY_POSTPONE, /* the device cannot answer now, and motions need not wait for it */
};

enum {
    IN_HOSTED_MODE = 1 << MODE_HOSTED,
    IN_PASSTHROUGH_MODE = 1 << MODE_PASSTHROUGH,
    IN_BOTH_MODES = IN_HOSTED_MODE | IN_PASSTHROUGH_MODE,
};

struct layer_ops {
    /* The modes in which the first group of entries is used. The others are used in every mode,
     * since what one mode left in the library outlasts it. */
    unsigned modes;

    /* ---- Hosts' commands and task management ---- */

    /* Whether all commands but INQUIRY must wait before they are checked. */
    bool (*holds_commands)(const void *self);
    /* Ends the task if it may not run, and returns false then. This is called on its arrival, and
     * again just before anything is sent for it. */
    bool (*admit)(void *self, struct task *task);
    /* Takes the task, or returns false to leave it to the layer below. The second is for a link
     * that is down. */
    bool (*serve)(void *self, struct task *task);
    bool (*serve_offline)(void *self, struct task *task);
    /* Any TMF but ABORT TASK. `subject` is the open task that QUERY TASK names, or NULL. */
    void (*manage)(void *self, struct tmf *tmf, struct path *sender, struct task *subject);
    /* The host's tasks are about to end, with all that it has in the library. */
    void (*losing_path)(void *self, struct path *path);
    /* Why the admin cannot clear what hosts hold now, or NULL; and then the clearing. */
    const char *(*release_obstacle)(const void *self);
    void (*release)(void *self);

    /* ---- Commands on the link ---- */

    /* As in struct dispatch_events. A layer prepares only once those below it are ready. */
    void (*prepare)(void *self, const struct request *request);
    bool (*is_ready)(const void *self, const struct request *request);
    void (*sending)(void *self, struct request *request);
    void (*answered)(void *self, const struct request *request,
                     const struct backend_result *result);

    /* ---- Discovery, which sends one command at a time for the lowest layer that has one ---- */

    /* Fills in the command that the layer needs answered next. False if there is none. */
    bool (*next_query)(const void *self, uint8_t cdb[SCSI_CDB_SIZE]);
    /* Its result, which is not BUSY, and has not been invalidated on its way. */
    enum discovery_step (*take_answer)(void *self, const struct request *request,
                                       const struct backend_result *result);

    /* ---- Events ---- */

    /* `completion` is NULL for a task that ends with no status. */
    void (*task_ended)(void *self, const struct task *task,
                       const struct nexus_completion *completion);
    void (*invalidated)(void *self, unsigned what);
    void (*link_changed)(void *self, bool up);
    void (*nexus_lost)(void *self, uint8_t nexus);
    /* At the start, where `old` is NULL, and at each reload. Damaged state files are read again
     * here, since a reload is how the admin says that one has been dealt with. */
    void (*configure)(void *self, const struct config_library *old);
    /* Anything may have changed: start whatever can now be started. */
    void (*settle)(void *self);
    /* Adds its fields and problems to bridge_status(). */
    void (*describe)(const void *self, json_t *status);
    /* Frees what `self` points to. The unit frees `self`. */
    void (*clear)(void *self);
};

struct layer {
    const struct layer_ops *ops;
    void *self;
};
