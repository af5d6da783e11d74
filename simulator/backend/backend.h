/* A real changer, reached by iSCSI, behind the ADT port. Each bridged nexus has a session of its
 * own, so the changer itself tells hosts apart. */
#pragma once

#include "base/error.h"
#include "simulator/changer/observer.h"

#include <uv.h>

struct backend_options {
    uv_loop_t *loop;
    const char *url; /* this and the name must outlive the back end */
    const char *initiator;
    uint8_t lun; /* on the link */
    struct observer observer;
};

struct backend;

/* Becomes the user of `port`. Fails only for a bad URL: no session opens until it is needed. */
struct backend *backend_new(struct adt_port *port, const struct backend_options *options,
                            struct error *error);

/* The loop must run once more to release the memory. */
void backend_free(struct backend *backend);
