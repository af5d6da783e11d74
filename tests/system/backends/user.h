/* A test as the user of one back end, on a loop of its own that runs only while the test waits. */
#pragma once

#include "backends/backend.h"
#include "tests/support/system.h"

#include <uv.h>

#define U16(value) (uint8_t)((value) >> 8), (uint8_t)(value)
#define MOVE(from, to) CDB(0xA5, 0, 0, 1, U16(from), U16(to))

/* One request. It is its own tag. */
struct call {
    unsigned order; /* among the `done` events, from 1; 0 while it is open */
    struct backend_result result;
};

struct user {
    uv_loop_t loop;
    struct backend *backend; /* freed when the test ends */
    unsigned ups;
    unsigned downs;
    unsigned endings;
    unsigned open_calls;
    const char *down_reason;
    uint8_t lost_nexus;
};

struct user *user_new(void);

/* Its handlers fail the test if the back end breaks a promise of backend.h. */
void user_take(struct user *user, struct backend *backend);

#define SERVE_UNTIL(user, condition) WAIT_UNTIL((uv_run(&(user)->loop, UV_RUN_NOWAIT), (condition)))

void user_serve_for(struct user *user, uint64_t duration);

/* Each waits until the back end takes the request. */
struct call *user_send(struct user *user, struct backend_command command, const uint8_t *cdb);
struct call *user_manage(struct user *user, struct backend_function function);
struct call *user_open_nexus(struct user *user, uint8_t nexus, const char *initiator);
struct call *user_close_nexus(struct user *user, uint8_t nexus);

const struct backend_result *user_wait(struct user *user, struct call *call);

/* user_send() on nexus 0 and user_wait() in one. */
const struct backend_result *user_read(struct user *user, const uint8_t *cdb, uint32_t limit);

/* 0 for GOOD, 0xKKAAQQ for fixed-format sense, any other status as it is; -1 if not answered. */
long result_code(const struct backend_result *result);
