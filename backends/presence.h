/* What the SCSI generic and iSCSI back ends share: whether the changer is there, why not, and when
 * to look again. */
#pragma once

#include "backends/kind.h"
#include "backends/options.h"

struct presence;

struct presence_ops {
    const char *name; /* the `kind` of the status */
    /* Leads, now or later, to presence_found() or presence_lost(). */
    void (*look)(struct presence *presence);
    /* Lets go of the changer, and ends each request as BACKEND_LOST. */
    void (*abandon)(struct presence *presence);
    /* Frees the record that holds the presence. */
    void (*release)(struct presence *presence);
};

struct presence {
    struct backend backend;
    const struct presence_ops *ops;
    char *label;
    bool any_device;
    bool up;
    char *restart_reason; /* from backend_restart() until the loop acts on it */
    struct error problem;
    char device[CONFIG_PATH_SIZE]; /* the node or the portal that is in use */
    uint64_t arrivals;
    uint64_t pause; /* before the next look */
    uv_timer_t timer;
};

/* The first look comes from the loop. */
void presence_start(struct presence *presence, const struct backend_kind *kind,
                    const struct presence_ops *ops, const struct direct_options *options);

/* `release` follows from the loop. */
void presence_end(struct presence *presence);

/* Whether requests may be taken. */
bool presence_is_usable(const struct presence *presence);

/* A standard INQUIRY, which takes no unit attention. */
extern const struct backend_command presence_probe;

/* Goes up if `answer` to the probe is a changer's, or if it is NULL; otherwise the same as lost. */
void presence_found(struct presence *presence, const char *device,
                    const struct backend_result *answer);

/* Goes or stays down, and looks again later. The text says why, and what to do. */
PRINTF_LIKE(2) void presence_lost(struct presence *presence, const char *format, ...);

/* Whether an answer says that the logical unit has gone from a target that is still there. */
bool presence_is_denied_by(const struct presence *presence, const struct backend_result *result);

/* False, with the remedy, unless the first byte of INQUIRY data is a changer's. */
bool presence_check_type(const char *device, uint8_t peripheral, struct error *error);

/* Whether a command's data counts. Many devices state no residual when they refuse a command. */
bool answer_has_data(const struct backend_result *result);

/* For the table of a kind. */
bool presence_is_up(const struct backend *backend);
void presence_restart(struct backend *backend, const char *reason);
json_t *presence_status(const struct backend *backend);
