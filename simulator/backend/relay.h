/* A real changer behind the ADT port. Over iSCSI each bridged nexus has a session of its own, so
 * the changer itself tells hosts apart. On SCSI generic, Bridging Logins are refused. */
#pragma once

#include "base/error.h"
#include "simulator/changer/observer.h"

#include <uv.h>

struct relay_options {
    uv_loop_t *loop;
    const char *address; /* an iscsi:// URL, or the path of a device */
    const char *initiator;
    uint8_t lun; /* on the link */
    struct observer observer;
};

struct relay;

/* Becomes the user of `port`. Fails only for a bad URL: a changer that is away is "not ready". */
struct relay *relay_new(struct adt_port *port, const struct relay_options *options,
                        struct error *error);

/* The loop must run once more to release the memory. */
void relay_free(struct relay *relay);
