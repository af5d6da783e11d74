#include "gateway/client/session.h"

#include "backends/direct/open.h"
#include "backends/iscsi/url.h"
#include "base/alloc.h"
#include "base/clock.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define LOGIN_TIMEOUT (30 * SECOND)

enum {
    TICK_MILLISECONDS = 200,
};

struct client_session {
    uv_loop_t loop;
    uv_timer_t ticker; /* ends the loop's sleep, for a look at the clock and at signals */
    struct backend *backend;
    uint64_t timeout;
    const volatile sig_atomic_t *interrupt;
    struct client_reply *reply; /* NULL unless a command is open */
    enum backend_outcome outcome;
    bool dead;
};

bool client_url_check(const char *url, struct error *error)
{
    struct target_url parts;
    return url[0] == '/' || target_url_parse(url, &parts, error);
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    (void)tag;
    struct client_session *session = context;
    struct client_reply *reply = session->reply;
    session->reply = NULL;
    session->outcome = result->outcome;
    reply->status = result->status;
    reply->data.length = 0;
    if (result->status == STATUS_CHECK_CONDITION) {
        buffer_append(&reply->data, result->sense, result->sense_length);
    } else {
        buffer_append(&reply->data, result->data_in, result->data_in_length);
    }
}

static void on_tick(uv_timer_t *ticker)
{
    (void)ticker;
    progress_tick();
}

static bool has_room(const struct client_session *session)
{
    return backend_has_room(session->backend);
}

static bool has_ended(const struct client_session *session)
{
    return !session->reply && session->outcome != BACKEND_LOST;
}

/* The back end's first problem ends the session, long before it would connect again. */
static bool await(struct client_session *session, bool (*reached)(const struct client_session *),
                  uint64_t deadline, struct error *error)
{
    for (; !reached(session); uv_run(&session->loop, UV_RUN_ONCE)) {
        const char *problem = direct_backend_problem(session->backend);
        if (problem) {
            return error_set(error, "%s", problem);
        }
        if (*session->interrupt) {
            return error_set(error, "interrupted");
        }
        if (clock_now() >= deadline) {
            return error_set(error, "no answer within %" PRIu64 " s", session->timeout / SECOND);
        }
    }
    return true;
}

struct client_session *client_session_open(const struct client_login *login, struct error *error)
{
    static const struct backend_events events = {.done = on_done};
    struct client_session *session = alloc_zeroed(1, sizeof *session);
    *session = (struct client_session){.timeout = login->timeout, .interrupt = login->interrupt};
    int status = uv_loop_init(&session->loop);
    if (status != 0) {
        free(session);
        error_set(error, "cannot make an event loop: %s", uv_strerror(status));
        return NULL;
    }
    uv_timer_init(&session->loop, &session->ticker);
    uv_timer_start(&session->ticker, on_tick, TICK_MILLISECONDS, TICK_MILLISECONDS);
    const struct direct_options options = {
        .loop = &session->loop,
        .address = login->url,
        .any_device = true,
        .initiator = login->initiator,
        .chap_user = login->chap_user,
        .chap_secret = login->chap_secret,
        .login_advice = "Check the target's name, and that a [host] section admits this initiator "
                        "and its CHAP secret",
        .random_isid = true,
        .timeout = MIN(LOGIN_TIMEOUT, login->timeout),
    };
    session->backend = direct_backend_open(&options, error);
    if (session->backend) {
        backend_set_events(session->backend, &events, session);
        /* Each step of a login has the back end's limit, whose message names the step. */
        bool is_device = login->url[0] == '/';
        progress_begin("%s", is_device ? "Opening the changer" : "Logging in");
        bool up =
            await(session, has_room, is_device ? clock_now() + login->timeout : TIME_NEVER, error);
        progress_end();
        if (up) {
            return session;
        }
    }
    client_session_close(session);
    return NULL;
}

bool client_session_run(struct client_session *session, const uint8_t *cdb, size_t cdb_size,
                        uint32_t allocation, struct client_reply *reply, struct error *error)
{
    if (session->dead) {
        return error_set(error, "the session has ended");
    }
    struct backend_command command = {.data_in_limit = allocation};
    memcpy(command.cdb, cdb, MIN(cdb_size, sizeof command.cdb));
    uint64_t deadline = clock_now() + session->timeout;
    session->dead = true;
    if (!await(session, has_room, deadline, error)) {
        return false;
    }
    session->reply = reply;
    backend_send(session->backend, &command, session);
    if (!await(session, has_ended, deadline, error)) {
        return false;
    }
    session->dead = session->outcome != BACKEND_ANSWERED;
    return !session->dead || error_set(error, "the transport failed the command");
}

void client_session_close(struct client_session *session)
{
    if (!session) {
        return;
    }
    backend_free(session->backend);
    uv_close((uv_handle_t *)&session->ticker, NULL);
    uv_run(&session->loop, UV_RUN_DEFAULT);
    uv_loop_close(&session->loop);
    free(session);
}
