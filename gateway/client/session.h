/* One visit to a changer, over iSCSI or SCSI generic, with one command at a time. These calls
 * block. It never reconnects and never sends a command again. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/macros.h"

#include <signal.h>

#define CLIENT_DEFAULT_INITIATOR "iqn.2026-12.local.adtgw:admin"

enum {
    /* Longer than the gateway's longest default limit, so that its answer comes first. */
    CLIENT_DEFAULT_TIMEOUT_SECONDS = 3660,
};

struct client_login {
    const char *url; /* or the full path of a device */
    const char *initiator;
    const char *chap_user; /* if not NULL, these two replace those of the URL */
    const char *chap_secret;
    uint64_t timeout;                       /* for each command */
    const volatile sig_atomic_t *interrupt; /* a wait ends once this is not 0 */
};

struct client_reply {
    uint8_t status;
    struct buffer data; /* after CHECK CONDITION, the sense data */
};

struct client_session;

/* True if `url` has the form iscsi://[USER%SECRET@]HOST[:PORT]/TARGET/LUN, or is a full path. */
bool client_url_check(const char *url, struct error *error);

/* NULL if the login fails. The error never holds a secret. */
struct client_session *client_session_open(const struct client_login *login, struct error *error);

/* Sends a command that reads at most `allocation` bytes, and replaces the content of `reply`.
 * False means that no status came: the command may have run, and the session is dead. */
bool client_session_run(struct client_session *session, const uint8_t *cdb, size_t cdb_size,
                        uint32_t allocation, struct client_reply *reply, struct error *error);

/* Logs out, if the session is alive. Takes NULL. */
void client_session_close(struct client_session *session);

/* ---- progress.c ------------------------------------------------------------------------------ */

/* Names the activity. The clock starts at the first call after progress_end(). */
PRINTF_LIKE(1) void progress_begin(const char *format, ...);

/* Call this often while waiting. It does nothing outside an activity. */
void progress_tick(void);

/* Wipes the terminal's line. */
void progress_end(void);
