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
    bool settling;
    bool has_allowed; /* the gateway has sent the ALLOW with which it starts */
    struct nexus *hosts[HOST_LIMIT];
    size_t host_count;
    struct reply replies[RECORD_LIMIT];
    size_t reply_count;
    struct {
        enum saved_kind kind;
        struct buffer content;
        uint64_t ticket;
    } writes[RECORD_LIMIT];
    size_t write_count;
    size_t writes_done;
};

extern struct fixture_run inner;

/* Runs the back end and the disk until they are quiet. Inside such a run it does nothing. */
void settle(void);

struct backend *fake_backend_new(void);
/* Hands the library one request that the bridge has sent. False if there is none. */
bool fake_backend_step(void);
/* Frees the records of held requests. */
void fake_backend_forget(void);

/* Each answers a request that has just arrived, or holds it by doing nothing. */
void fake_library_command(struct crossing *crossing);
void fake_library_function(struct crossing *crossing);
/* Undoes hold(), serve(), refuse() and serve_functions(). */
void fake_library_reset(void);
