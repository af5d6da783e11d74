/* The target's core between a fake gateway and a fake driver, on a virtual clock. The fuzzers use
 * it too. */
#pragma once

#include "base/buffer.h"
#include "bridge/frontend.h"
#include "handlers/iscsi/core/server.h"

#define RIG_TARGET "iqn.2026-12.local.adtgw:main"

enum {
    RIG_OPEN_LIMIT = 256
};

/* What the fake gateway has been given on one nexus. */
struct nexus {
    const struct nexus_events *events;
    void *context;
    char initiator[ISCSI_NAME_LIMIT + 1];
    uint8_t isid[6];
    bool local;
    struct nexus_command commands[RIG_OPEN_LIMIT]; /* the open ones, oldest first */
    size_t command_count;
    struct nexus_function functions[RIG_OPEN_LIMIT];
    size_t function_count;
    struct buffer data_out; /* of the latest command */
};

/* A host's end of a connection. */
struct wire {
    struct iscsi_connection *connection; /* NULL once the target has closed it */
    struct nexus *nexus;                 /* NULL unless one is open */
    struct buffer received;
    size_t room; /* how much more it will read */
    struct wire *next;
};

struct rig {
    struct iscsi_server *server;
    uint64_t now;
    unsigned ticks;
    struct wire *wires;
    size_t nexus_count;
    size_t most_nexuses;
    size_t logouts;
    /* If set, it answers each command inside nexus_submit(). */
    const struct nexus_completion *answer;

    const char *const *listeners; /* ends with NULL; may be NULL */

    bool admits;
    struct iscsi_credentials credentials;
    bool hides_target;
    unsigned extra_targets; /* RIG_TARGET-0, RIG_TARGET-1 and so on */
};

extern struct rig rig;

/* CHAP's random bytes are 1, 2, 3 and so on: the identifier first, and then the challenge. */
void rig_start(size_t connection_limit);
void rig_stop(void);
void rig_serve(void);
void rig_wait(uint64_t duration);

struct wire *rig_connect(const char *peer);
void rig_send(struct wire *wire, const void *bytes, size_t length);
void rig_allow_reading(struct wire *wire, size_t room);
void rig_hang_up(struct wire *wire);

/* The gateway ends the open command at `index`, or the oldest open function. */
void rig_complete(struct wire *wire, size_t index, const struct nexus_completion *completion);
void rig_finish_function(struct wire *wire, enum scsi_tmf_response response);
