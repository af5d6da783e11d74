/* An I_T nexus: one host's session with one target, which may reach several libraries. */
#pragma once

#include "config/config.h"
#include "gateway/bridge/frontend.h"
#include "gateway/bridge/path.h"

struct nexus {
    struct list node;
    struct gateway *gateway;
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
const char *nexus_label(const struct nexus *nexus);

/* NULL unless an enabled library is at `lun`. */
struct path *nexus_path_at(const struct nexus *nexus, uint16_t lun);

/* Makes the nexus's paths match the configuration. */
void nexus_reroute(struct nexus *nexus);

/* Raises REPORTED LUNS DATA HAS CHANGED on each enabled path but `changed`. */
void nexus_luns_changed(struct nexus *nexus, const struct path *changed);
