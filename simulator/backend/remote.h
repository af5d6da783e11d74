/* One iSCSI session with the real changer, through libiscsi, whose type names clash with those of
 * scsi/ and so are kept out of sight.
 *
 * The session logs in when it is first needed, and again after it is lost. A request is sent at
 * most once. `done` is called only from the loop, never from inside one of these calls. */
#pragma once

#include "base/error.h"

#include <stdint.h>
#include <uv.h>

struct remote;
struct remote_request;

enum remote_outcome {
    REMOTE_ANSWERED,
    REMOTE_UNREACHABLE, /* it was never sent */
    REMOTE_LOST,        /* it may have run */
};

/* RFC 7143, 11.5.1 and 11.6.1. */
enum remote_function {
    REMOTE_ABORT_TASK = 1,
    REMOTE_ABORT_TASK_SET = 2,
    REMOTE_CLEAR_ACA = 3,
    REMOTE_CLEAR_TASK_SET = 4,
    REMOTE_LOGICAL_UNIT_RESET = 5,
};

enum remote_response {
    REMOTE_COMPLETE = 0,
    REMOTE_NO_SUCH_TASK = 1,
    REMOTE_NOT_SUPPORTED = 5,
};

struct remote_result {
    enum remote_outcome outcome;
    uint8_t code;        /* a command's status, or a function's response */
    const uint8_t *data; /* after CHECK CONDITION, the sense data */
    size_t length;
};

struct remote_options {
    uv_loop_t *loop;
    const char *url; /* this and the name must outlive the session */
    const char *initiator;
    /* Ends a request and frees it. It may cancel others, but not close the session. */
    void (*done)(void *tag, const struct remote_result *result);
};

struct remote_command {
    const uint8_t *cdb;
    uint8_t cdb_length;
    uint32_t data_in_size;
    const uint8_t *data_out; /* copied */
    uint32_t data_out_length;
};

bool remote_check_url(const char *url, struct error *error);

/* The low 40 bits of `identity` become the ISID. */
struct remote *remote_open(const struct remote_options *options, uint64_t identity);

/* Drops the connection, and every request with it. */
void remote_close(struct remote *remote);

struct remote_request *remote_send(struct remote *remote, const struct remote_command *command,
                                   void *tag);

/* `subject` is for ABORT TASK: an open command of this session, or NULL. */
struct remote_request *remote_manage(struct remote *remote, enum remote_function function,
                                     const struct remote_request *subject, void *tag);

/* No `done` follows. A request that has not been sent never will be. */
void remote_cancel(struct remote_request *request);
