/* The whole path: adtsim on a pty, and `adtgw serve` with its library "main" on a free port. */
#pragma once

#include "tests/support/host.h"
#include "tests/support/json.h"
#include "tests/support/library.h"

#define RIG_TARGET "iqn.2026-12.local.adtgw:main"
#define RIG_INITIATOR "iqn.2026-12.test.host:" /* followed by the host's name */

/* Any field may be NULL. */
struct rig_options {
    const char *mode;      /* by default, that of the running test */
    const char *simulator; /* more flags for adtsim */
    const char *library;   /* more lines for [library main]; sections may follow them */
    const char *gateway;   /* more lines for [gateway] */
};

struct rig {
    struct library *library;
    struct process *gateway;
    const char *config_path;
    const char *portal; /* ADDRESS:PORT; it changes with each start of the gateway */
    const char *url;    /* of the changer, through that portal */
};

/* Starts both programs, and waits for the link. `options` may be NULL. */
struct rig *rig_start(const struct rig_options *options);

/* The steps of rig_start(). The first starts adtsim and writes the config. */
struct rig *rig_prepare(const struct rig_options *options);
void rig_start_gateway(struct rig *rig);
/* Until every library's link is up. */
void rig_wait_for_link(struct rig *rig);

/* Writes the config afresh. rig_reload() also runs `adtgw reload`, which must succeed. */
void rig_configure(struct rig *rig, const struct rig_options *options);
void rig_reload(struct rig *rig, const struct rig_options *options);

/* `adtgw status --json`: all of it, and its first library. */
json_t *rig_status(struct rig *rig);
json_t *rig_library_status(struct rig *rig);

/* Logs in as RIG_INITIATOR + `name`, at LUN 0. */
struct host *rig_host(struct rig *rig, const char *name);
struct host_options rig_host_options(const struct rig *rig, const char *name);
