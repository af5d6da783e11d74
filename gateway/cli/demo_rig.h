/* The demo's simulator and gateway: two child processes, joined by a pty in a temporary folder. */
#pragma once

#include "base/address.h"
#include "config/config.h"

#include <signal.h>

#define DEMO_TARGET "iqn.2026-12.local.adtgw:main"

struct demo_child {
    const char *program;
    pid_t pid; /* 0 when it is not running */
};

/* Set the first three fields, and zero the rest. */
struct demo_rig {
    enum config_mode mode;
    bool usual_ports; /* take 3260 and 9260 if they are free */
    const volatile sig_atomic_t *interrupt;
    char *folder;
    char *config_file;
    struct demo_child simulator;
    struct demo_child gateway;
    char portal[ADDRESS_TEXT_SIZE];
    char page[ADDRESS_TEXT_SIZE];
    unsigned baud;
};

/* Returns once the link is up. Call demo_rig_stop() whatever the result. */
bool demo_rig_start(struct demo_rig *rig, struct error *error);

/* Waits a moment. False if a child has ended, or the interrupt has come. */
bool demo_rig_pause(struct demo_rig *rig, struct error *error);

/* Copies what the children have logged to standard error. */
void demo_rig_show_log(const struct demo_rig *rig);

/* Ends the children and removes the folder. */
void demo_rig_stop(struct demo_rig *rig);
