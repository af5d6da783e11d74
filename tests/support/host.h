/* An iSCSI host, through libiscsi. It sends nothing of its own accord, not even TEST UNIT READY at
 * login, and never reconnects. While a test waits for one host, all are served. */
#pragma once

#include "tests/support/system.h"

struct host_options {
    const char *portal;
    const char *target;
    const char *initiator;
    uint16_t isid; /* the ISID is 80000001xxxx */
    uint16_t lun;
    const char *chap_user;
    const char *chap_secret;
};

enum reply_state {
    REPLY_PENDING,
    REPLY_ANSWERED,
    REPLY_LOST, /* the connection ended first */
};

struct reply {
    enum reply_state state;
    uint8_t status; /* of task management, the response */
    uint32_t sense; /* as 0xKKAAQQ */
    const uint8_t *sense_data;
    size_t sense_length;
    const uint8_t *data;
    size_t length;
    long residual; /* above 0 for an underflow, below for an overflow */
};

struct host;

struct host *host_login(const struct host_options *options);
/* NULL if the target refuses. */
struct host *host_try_login(const struct host_options *options);

void host_set_lun(struct host *host, uint16_t lun);
void host_ping(struct host *host);
void host_logout(struct host *host);
/* Closes the connection without a word. */
void host_drop(struct host *host);

/* Serves every host, pings included, for at least this many microseconds. */
void host_serve_for(uint64_t duration);

/* Sends a command that reads up to `size` bytes, or that writes them if there is `data_out`, and
 * returns once it is on the wire. A CDB has 16 bytes: see CDB(). */
struct reply *host_start(struct host *host, const uint8_t *cdb, const uint8_t *data_out,
                         size_t size);
struct reply *host_wait(struct reply *reply);

/* host_start() and host_wait() in one. */
struct reply *host_run(struct host *host, const uint8_t *cdb);
struct reply *host_read(struct host *host, const uint8_t *cdb, size_t size);
struct reply *host_write(struct host *host, const uint8_t *cdb, const uint8_t *data, size_t length);

/* RFC 7143, 11.5.1, and RFC 7144 for QUERY TASK. */
enum host_function {
    HOST_ABORT_TASK = 1,
    HOST_ABORT_TASK_SET = 2,
    HOST_CLEAR_ACA = 3,
    HOST_CLEAR_TASK_SET = 4,
    HOST_LUN_RESET = 5,
    HOST_TARGET_WARM_RESET = 6,
    HOST_TARGET_COLD_RESET = 7,
    HOST_QUERY_TASK = 9,
};

/* Returns the response, which is 0 for "function complete". `subject` may be NULL. The commands
 * that it aborts stay REPLY_PENDING, so a test can see that no status ever follows. */
uint8_t host_manage(struct host *host, enum host_function function, const struct reply *subject);

/* A number for an assertion: 0 for GOOD, 0xKKAAQQ for CHECK CONDITION, any other status as it is,
 * and -1 if there was none. */
long reply_code(const struct reply *reply);

#define assert_reply(reply, code) assert_int_equal(reply_code(reply), code)
#define assert_good(reply) assert_reply(reply, 0)
#define assert_conflict(reply) assert_reply(reply, 0x18)
