/* Shared by the files that implement fixture.h. */
#pragma once

#include "tests/unit/bridge/fixture.h"

enum {
    RECORD_LIMIT = 8192,
    HOST_LIMIT = 1100,
    HOST_MARK = 15, /* a byte past every CDB here, which tells a host's from the gateway's own */
    HOST_BUFFER_SIZE = 65536,
};

/* All that a crash of the gateway wipes out. */
struct fixture_run {
    struct config *config;
    struct adt_port *port;
    bool plugged;
    bool has_allowed; /* the gateway has sent the ALLOW with which it starts */
    struct nexus *hosts[HOST_LIMIT];
    size_t host_count;
    struct reply replies[RECORD_LIMIT];
    size_t reply_count;
    struct crossing crossings[RECORD_LIMIT];
    size_t crossing_count;
    size_t crossings_seen;
    struct {
        enum saved_kind kind;
        struct buffer content;
        uint64_t ticket;
    } writes[RECORD_LIMIT];
    size_t write_count;
    size_t writes_done;
};

extern struct fixture_run inner;

/* Runs the link, and the disk, until they are quiet. */
void settle(void);

struct adt_port *new_library_port(void);
struct reply *new_reply(void);
void reply_completed(void *context, void *tag, const struct nexus_completion *completion);
