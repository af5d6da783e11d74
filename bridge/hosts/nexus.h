/* A nexus's life, and which libraries it reaches. */
#pragma once

#include "bridge/hosts/hosts.h"

/* nexus_open() of frontend.h. */
struct nexus *nexus_new(struct hosts *hosts, const struct nexus_origin *origin,
                        const struct nexus_events *events, void *context);

/* Makes the nexus's paths match the configuration. */
void nexus_reroute(struct nexus *nexus);

/* Raises REPORTED LUNS DATA HAS CHANGED on each enabled path but `changed`. */
void nexus_luns_changed(struct nexus *nexus, const struct path *changed);
