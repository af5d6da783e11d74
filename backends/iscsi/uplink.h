/* One libiscsi session on a libuv loop, from the lookup of a name to its one end. It never logs in
 * a second time, since libiscsi would then send the open commands again. */
#pragma once

#include "backends/iscsi/login.h"

enum uplink_state {
    UPLINK_OPENING,
    UPLINK_OPEN,
    UPLINK_LOGGED_OUT,
    UPLINK_REFUSED, /* the target refused the login */
    UPLINK_FAILED,
};

struct uplink;

/* `served` runs from the loop whenever libiscsi has run or the state may have changed, and outside
 * libiscsi, so it may make any call. `settings` must
 * last until uplink_close(). */
struct uplink *uplink_open(const struct login_settings *settings, uint64_t identity,
                           void (*served)(void *context), void *context);

/* Drops the connection. libiscsi calls back each of its open requests as cancelled. */
void uplink_close(struct uplink *uplink);

enum uplink_state uplink_state(const struct uplink *uplink);

/* Why it was refused or has failed, with the remedy. */
const char *uplink_problem(const struct uplink *uplink);

/* The numeric HOST:PORT that was tried last. */
const char *uplink_portal(const struct uplink *uplink);

/* For requests, once it is open. Call uplink_flush() after each. */
struct iscsi_context *uplink_session(const struct uplink *uplink);

/* Writes what can be written now. libiscsi may call requests back from inside. */
void uplink_flush(struct uplink *uplink);

/* Whether libiscsi has yet to write something, even if it must wait for the target's window. */
bool uplink_has_backlog(const struct uplink *uplink);

/* Whether libiscsi waits for the socket, and so may still read a request's data-out. */
bool uplink_is_writing(const struct uplink *uplink);

/* Has `served` run soon. */
void uplink_wake(struct uplink *uplink);

/* For a request that libiscsi has cancelled unasked. Safe inside its callbacks. */
void uplink_mark_lost(struct uplink *uplink);

/* One that is not yet open fails instead. */
void uplink_log_out(struct uplink *uplink);
