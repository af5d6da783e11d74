#include "gateway/client/session.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "base/wire.h"
#include "gateway/client/progress.h"

#include <inttypes.h>
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#define URL_SCHEME "iscsi://"
/* libiscsi cuts a longer URL in silence, and leaves its copy without an end. */
#define URL_LIMIT (sizeof URL_SCHEME - 1 + MAX_STRING_SIZE - 1)
#define LOGIN_TIMEOUT (30 * SECOND)
#define LOGOUT_TIMEOUT (5 * SECOND)
#define PING_INTERVAL (5 * SECOND)

enum {
    POLL_MILLISECONDS = 200,
    UNANSWERED_PING_LIMIT = 12,
    LUN_LIMIT = 255,
};

struct client_session {
    struct iscsi_context *iscsi;
    int lun;
    uint64_t timeout;
    const volatile sig_atomic_t *interrupt;
    struct scsi_task *task; /* libiscsi may use it until its callback, or the context's end */
    bool answered;
    int status;
    bool dead;
};

bool client_url_check(const char *url, struct error *error)
{
    if (strlen(url) > URL_LIMIT) {
        return error_set(error, "the URL is longer than libiscsi's limit of %zu characters",
                         URL_LIMIT);
    }
    /* libiscsi's parser crashes on a malformed ?argument, so it is given none. */
    struct iscsi_url *parts = NULL;
    if (strncmp(url, URL_SCHEME, strlen(URL_SCHEME)) == 0 && !strchr(url, '?')) {
        parts = iscsi_parse_full_url(NULL, url);
    }
    bool valid = parts && parts->portal[0] && parts->lun >= 0 && parts->lun <= LUN_LIMIT;
    if (parts) {
        iscsi_destroy_url(parts);
    }
    return valid || error_set(error,
                              "the URL must be " URL_SCHEME "[USER%%SECRET@]HOST[:PORT]/TARGET/LUN,"
                              " with a LUN from 0 to %d",
                              LUN_LIMIT);
}

static void on_answer(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    (void)data;
    struct client_session *session = context;
    if (!session->answered) {
        session->answered = true;
        session->status = status;
    }
}

static bool report_libiscsi_error(const struct client_session *session, struct error *error)
{
    const char *reason = iscsi_get_error(session->iscsi);
    text_from_field(error->text, sizeof error->text, reason, strcspn(reason, "\n"));
    return false;
}

/* A move may be silent for many minutes. Pings tell that from a target that has hung. */
static bool ping(struct client_session *session, struct error *error)
{
    if (iscsi_get_nops_in_flight(session->iscsi) >= UNANSWERED_PING_LIMIT) {
        return error_set(error, "the target has stopped answering pings");
    }
    return iscsi_nop_out_async(session->iscsi, NULL, NULL, 0, NULL) == 0 ||
           report_libiscsi_error(session, error);
}

static bool serve_connection(struct client_session *session, struct error *error)
{
    struct pollfd wanted = {.fd = iscsi_get_fd(session->iscsi),
                            .events = (short)iscsi_which_events(session->iscsi)};
    if (poll(&wanted, 1, POLL_MILLISECONDS) <= 0) {
        return true;
    }
    /* libiscsi replaces the cause of a failed connection with a remark about reconnecting. */
    int cause = 0;
    socklen_t length = sizeof cause;
    if (getsockopt(wanted.fd, SOL_SOCKET, SO_ERROR, &cause, &length) == 0 && cause != 0) {
        return error_set(error, "%s", strerror(cause));
    }
    return iscsi_service(session->iscsi, wanted.revents) == 0 || session->answered ||
           error_set(error, "the connection was lost");
}

/* Serves the connection until on_answer() is called. */
static bool await_answer(struct client_session *session, uint64_t timeout, struct error *error)
{
    uint64_t deadline = clock_now() + timeout;
    uint64_t next_ping = clock_now() + PING_INTERVAL;
    for (session->answered = false; !session->answered; progress_tick()) {
        if (*session->interrupt) {
            return error_set(error, "interrupted");
        }
        if (clock_now() >= deadline) {
            return error_set(error, "no answer within %" PRIu64 " s", timeout / SECOND);
        }
        if (session->task && clock_now() >= next_ping) {
            next_ping = clock_now() + PING_INTERVAL;
            if (!ping(session, error)) {
                return false;
            }
        }
        if (!serve_connection(session, error)) {
            return false;
        }
    }
    return true;
}

/* Completes a step of the login, given what the call that began it returned. */
static bool finish_step(struct client_session *session, int begun, struct error *error)
{
    if (begun != 0) {
        return report_libiscsi_error(session, error);
    }
    return await_answer(session, MIN(LOGIN_TIMEOUT, session->timeout), error) &&
           (session->status == SCSI_STATUS_GOOD || report_libiscsi_error(session, error));
}

static bool log_in(struct client_session *session, const struct client_login *login,
                   const struct iscsi_url *url, struct error *error)
{
    struct iscsi_context *iscsi = session->iscsi;
    struct error cause;
    progress_begin("Logging in to %s", url->portal);
    if (!finish_step(session, iscsi_connect_async(iscsi, url->portal, on_answer, session),
                     &cause)) {
        return error_set(error,
                         "cannot connect to %s: %s. Check that the gateway runs and "
                         "listens on that address",
                         url->portal, cause.text);
    }
    if (!finish_step(session, iscsi_login_async(iscsi, on_answer, session), &cause)) {
        return error_set(error,
                         "cannot log in to %s at %s as %s: %s. Check the target's name, "
                         "and that a [host] section admits this initiator and its CHAP secret",
                         url->target, url->portal, login->initiator, cause.text);
    }
    return true;
}

struct client_session *client_session_open(const struct client_login *login, struct error *error)
{
    if (!client_url_check(login->url, error)) {
        return NULL;
    }
    struct iscsi_context *iscsi = iscsi_create_context(login->initiator);
    if (!iscsi) {
        error_set(error, "libiscsi refuses the initiator name '%s'", login->initiator);
        return NULL;
    }
    /* By default libiscsi logs in again after a lost connection, and repeats open commands. */
    iscsi_set_noautoreconnect(iscsi, 1);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_header_digest(iscsi, ISCSI_HEADER_DIGEST_NONE_CRC32C);
    struct iscsi_url *url = iscsi_parse_full_url(iscsi, login->url);
    if (login->chap_user) {
        iscsi_set_initiator_username_pwd(iscsi, login->chap_user, login->chap_secret);
        iscsi_set_target_username_pwd(iscsi, getenv("LIBISCSI_CHAP_TARGET_USERNAME"),
                                      getenv("LIBISCSI_CHAP_TARGET_PASSWORD"));
    }
    struct client_session *session = alloc_zeroed(1, sizeof *session);
    *session = (struct client_session){
        .iscsi = iscsi, .lun = url->lun, .timeout = login->timeout, .interrupt = login->interrupt};
    session->dead = !log_in(session, login, url, error);
    progress_end();
    iscsi_destroy_url(url);
    if (session->dead) {
        client_session_close(session);
        return NULL;
    }
    return session;
}

static void take_reply(const struct client_session *session, struct client_reply *reply)
{
    const struct scsi_data *data = &session->task->datain;
    struct reader in = reader_of(data->data, (size_t)data->size);
    size_t length = in.left;
    if (session->status == SCSI_STATUS_CHECK_CONDITION) {
        length = read_u16(&in); /* RFC 7143 11.4.7 */
    }
    length = MIN(length, in.left);
    reply->status = (uint8_t)session->status;
    reply->data.length = 0;
    buffer_append(&reply->data, read_bytes(&in, length), length);
}

static bool send_and_await(struct client_session *session, struct error *error)
{
    if (iscsi_scsi_command_async(session->iscsi, session->lun, session->task, on_answer, NULL,
                                 session) != 0) {
        return report_libiscsi_error(session, error);
    }
    if (!await_answer(session, session->timeout, error)) {
        return false;
    }
    if (session->status == SCSI_STATUS_CANCELLED) {
        return error_set(error, "the connection was lost");
    }
    /* Values above a byte are libiscsi's own failures, not a SCSI status. */
    return session->status <= UINT8_MAX || report_libiscsi_error(session, error);
}

bool client_session_run(struct client_session *session, const uint8_t *cdb, size_t cdb_size,
                        uint32_t allocation, struct client_reply *reply, struct error *error)
{
    if (session->dead) {
        return error_set(error, "the session has ended");
    }
    unsigned char bytes[SCSI_CDB_MAX_SIZE];
    memcpy(bytes, cdb, cdb_size);
    session->task = scsi_create_task((int)cdb_size, bytes,
                                     allocation ? SCSI_XFER_READ : SCSI_XFER_NONE, (int)allocation);
    if (!session->task) {
        return error_set(error, "out of memory");
    }
    if (!send_and_await(session, error)) {
        session->dead = true;
        return false;
    }
    take_reply(session, reply);
    scsi_free_scsi_task(session->task);
    session->task = NULL;
    return true;
}

void client_session_close(struct client_session *session)
{
    if (!session) {
        return;
    }
    if (!session->dead && iscsi_logout_async(session->iscsi, on_answer, session) == 0) {
        struct error ignored; /* closing the connection ends the session too */
        await_answer(session, LOGOUT_TIMEOUT, &ignored);
    }
    iscsi_destroy_context(session->iscsi);
    if (session->task) {
        scsi_free_scsi_task(session->task);
    }
    free(session);
}
