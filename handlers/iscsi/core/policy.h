/* Who may use the built-in target. The owner decides; the target only asks. */
#pragma once

#include <stdbool.h>

struct iscsi_peer {
    const char *initiator; /* an iSCSI name in lower case, not yet proven */
    bool local;            /* from a loopback address */
};

/* A pair is NULL where it is not configured. */
struct iscsi_credentials {
    const char *user; /* what the host must prove to us */
    const char *secret;
    const char *mutual_user; /* what we prove to a host that asks */
    const char *mutual_secret;
};

typedef void iscsi_target_callback(void *list, const char *target);

/* The target keeps none of the strings that it is given beyond its current turn of the loop. */
struct iscsi_policy {
    /* Whether the peer may log in at all, for discovery too. Fills in the zeroed `credentials`. */
    bool (*admits)(void *context, const struct iscsi_peer *peer,
                   struct iscsi_credentials *credentials);
    /* Calls `visit(list, NAME)` with each lower-case target name that the peer may discover and log
     * in to. Repeats are harmless. A target whose libraries are all disabled belongs in the list,
     * so that its hosts stay logged in. */
    void (*targets)(void *context, const struct iscsi_peer *peer, iscsi_target_callback *visit,
                    void *list);
};
