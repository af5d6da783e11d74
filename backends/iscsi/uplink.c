#include "backends/iscsi/uplink.h"

#include "backends/iscsi/lookup.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

enum {
    REDIRECT_LIMIT = 4,
    PINGS_IN_PATIENCE = 6,
    KEEPALIVE_SECONDS = 5,
    KEEPALIVE_PROBES = 5,
};

/* What is awaited, at the latest by `deadline`. */
enum wait {
    WAIT_LOOKUP,
    WAIT_CONNECT,
    WAIT_LOGIN,
    WAIT_NOTHING, /* the deadline is that for the next ping */
    WAIT_WINDOW,  /* for a ping to be written; this has no limit */
    WAIT_PING,
    WAIT_LOGOUT,
};

struct uplink {
    const struct login_settings *settings;
    uint64_t identity;
    void (*served)(void *context);
    void *context;

    enum uplink_state state;
    enum wait wait;
    uint64_t deadline;
    struct error problem;
    struct url_portal destination; /* the URL's, or where a redirect leads */
    unsigned redirects;
    bool redirected; /* and the lookup has yet to begin */
    struct lookup *lookup;
    char portal[LOOKUP_PORTAL_SIZE];

    struct iscsi_context *iscsi;
    uv_poll_t *poll;
    int watched;
    uv_timer_t timer;
};

static void on_timer(uv_timer_t *timer);
static void on_poll(uv_poll_t *poll, int status, int events);

static bool has_ended(const struct uplink *uplink)
{
    return uplink->state > UPLINK_OPEN;
}

static void await(struct uplink *uplink, enum wait wait)
{
    uint64_t timeout = uplink->settings->timeout;
    uplink->wait = wait;
    uplink->deadline = clock_now() + (wait == WAIT_NOTHING ? timeout / PINGS_IN_PATIENCE : timeout);
    uplink_wake(uplink);
}

/* Keeps the first cause, because libiscsi follows it with messages about reconnecting. */
static void fail(struct uplink *uplink, enum uplink_state state, const char *cause)
{
    if (has_ended(uplink) || uplink->redirected) {
        return;
    }
    enum login_step step = uplink->wait == WAIT_LOOKUP    ? STEP_LOOKUP
                           : uplink->wait == WAIT_CONNECT ? STEP_CONNECT
                           : uplink->wait == WAIT_LOGIN   ? STEP_LOGIN
                                                          : STEP_DONE;
    const char *place = step == STEP_LOOKUP ? uplink->destination.host : uplink->portal;
    login_explain(uplink->settings, step, place, cause, &uplink->problem);
    uplink->state = state;
    uplink_wake(uplink);
}

void uplink_mark_lost(struct uplink *uplink)
{
    fail(uplink, UPLINK_FAILED, "the target closed it, or broke the protocol");
}

/* TargetAddress is HOST[:PORT][,GROUP] (RFC 7143, 13.8). */
static void redirect(struct uplink *uplink, const char *address)
{
    char portal[URL_FIELD_SIZE];
    text_copy(portal, sizeof portal, address);
    portal[strcspn(portal, ",")] = '\0';
    if (++uplink->redirects > REDIRECT_LIMIT) {
        fail(uplink, UPLINK_REFUSED, "the target redirects the login again and again");
    } else if (!url_portal_parse(portal, &uplink->destination)) {
        fail(uplink, UPLINK_REFUSED, "the target redirects the login to a bad address");
    } else {
        uplink->redirected = true;
    }
}

static void on_login(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)data;
    struct uplink *uplink = context;
    const char *cause = iscsi_get_error(iscsi);
    if (status == SCSI_STATUS_GOOD) {
        uplink->state = UPLINK_OPEN;
        await(uplink, WAIT_NOTHING);
    } else if (status == SCSI_STATUS_CANCELLED) {
        uplink_mark_lost(uplink);
    } else if (status == SCSI_STATUS_REDIRECT || strstr(cause, "Target moved")) {
        /* libiscsi has a status only for a temporary move. A permanent one shows in its error
         * text. */
        redirect(uplink, iscsi_get_target_address(iscsi));
    } else {
        const char *detail = strstr(cause, "Status: ");
        fail(uplink, UPLINK_REFUSED, detail ? detail + strlen("Status: ") : cause);
    }
}

/* iscsi_full_connect_async() would send TEST UNIT READY, and so swallow unit attentions. */
static void on_connect(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)data;
    if (status == SCSI_STATUS_GOOD) {
        await(context, WAIT_LOGIN);
    }
    if (status != SCSI_STATUS_GOOD || iscsi_login_async(iscsi, on_login, context) != 0) {
        fail(context, UPLINK_FAILED, iscsi_get_error(iscsi));
    }
}

static void on_pong(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    (void)data;
    struct uplink *uplink = context;
    if (status == SCSI_STATUS_CANCELLED) {
        uplink_mark_lost(uplink);
    } else if (uplink->wait != WAIT_LOGOUT) {
        await(uplink, WAIT_NOTHING);
    }
}

static void on_logout(struct iscsi_context *iscsi, int status, void *data, void *context)
{
    (void)iscsi;
    (void)data;
    struct uplink *uplink = context;
    if (status == SCSI_STATUS_GOOD) {
        uplink->state = UPLINK_LOGGED_OUT;
    } else {
        uplink_mark_lost(uplink);
    }
}

static void free_poll(uv_handle_t *poll)
{
    free(poll);
}

static void drop_session(struct uplink *uplink)
{
    if (uplink->poll) {
        uv_close((uv_handle_t *)uplink->poll, free_poll);
    }
    iscsi_destroy_context(uplink->iscsi);
    uplink->poll = NULL;
    uplink->watched = 0;
    uplink->iscsi = NULL;
}

static void connect_to_portal(struct uplink *uplink)
{
    drop_session(uplink);
    uplink->state = UPLINK_OPENING;
    await(uplink, WAIT_CONNECT);
    struct iscsi_context *iscsi = uplink->iscsi = login_prepare(uplink->settings, uplink->identity);
    if (iscsi_connect_async(iscsi, uplink->portal, on_connect, uplink) != 0) {
        fail(uplink, UPLINK_FAILED, iscsi_get_error(iscsi));
        return;
    }
    fcntl(iscsi_get_fd(iscsi), F_SETFD, FD_CLOEXEC);
    iscsi_set_tcp_keepalive(iscsi, KEEPALIVE_SECONDS, KEEPALIVE_PROBES, KEEPALIVE_SECONDS);
    uplink->poll = alloc_zeroed(1, sizeof *uplink->poll);
    uv_poll_init(uplink->settings->loop, uplink->poll, iscsi_get_fd(iscsi));
    uplink->poll->data = uplink;
}

static void on_lookup(void *context, const char *failure)
{
    struct uplink *uplink = context;
    if (failure) {
        fail(uplink, UPLINK_FAILED, failure);
    } else if (!has_ended(uplink) && lookup_next(uplink->lookup, uplink->portal)) {
        connect_to_portal(uplink);
    }
}

static void begin_lookup(struct uplink *uplink)
{
    drop_session(uplink);
    lookup_free(uplink->lookup);
    uplink->redirected = false;
    uplink->lookup = lookup_start(uplink->settings->loop, &uplink->destination, on_lookup, uplink);
    await(uplink, WAIT_LOOKUP);
}

static void watch(struct uplink *uplink)
{
    if (!uplink->poll) {
        return;
    }
    int wanted = UV_READABLE | (uplink_is_writing(uplink) ? UV_WRITABLE : 0);
    wanted = has_ended(uplink) ? 0 : wanted;
    if (wanted != uplink->watched) {
        uplink->watched = wanted;
        uv_poll_start(uplink->poll, wanted, on_poll);
    }
}

static void serve(struct uplink *uplink, int events)
{
    /* A target may ask libiscsi to log out, which it does without a word to us. */
    if (iscsi_service(uplink->iscsi, events) != 0 ||
        (uplink->state == UPLINK_OPEN && !iscsi_is_logged_in(uplink->iscsi))) {
        uplink_mark_lost(uplink);
    }
    if (uplink->wait == WAIT_WINDOW && !uplink_has_backlog(uplink)) {
        await(uplink, WAIT_PING);
    }
}

static void advance(struct uplink *uplink)
{
    if (uplink->redirected) {
        begin_lookup(uplink);
    }
    while (has_ended(uplink) && uplink->wait == WAIT_CONNECT &&
           lookup_next(uplink->lookup, uplink->portal)) {
        connect_to_portal(uplink);
    }
    watch(uplink);
    uplink->served(uplink->context);
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
    struct uplink *uplink = poll->data;
    if (status < 0) {
        int cause = ECONNRESET;
        getsockopt(iscsi_get_fd(uplink->iscsi), SOL_SOCKET, SO_ERROR, &cause,
                   &(socklen_t){sizeof cause});
        fail(uplink, UPLINK_FAILED, strerror(cause ? cause : ECONNRESET));
    } else {
        serve(uplink, (events & UV_READABLE ? POLLIN : 0) | (events & UV_WRITABLE ? POLLOUT : 0));
    }
    advance(uplink);
}

/* libiscsi's pings wait for the target's window, which one long move may fill. A ping that cannot
 * be sent proves nothing, and TCP's keepalive watches meanwhile. */
static void expire(struct uplink *uplink)
{
    enum wait wait = uplink->wait;
    if (wait == WAIT_NOTHING && !uplink_has_backlog(uplink)) {
        await(uplink, WAIT_WINDOW);
        iscsi_nop_out_async(uplink->iscsi, on_pong, NULL, 0, uplink);
    } else if (wait == WAIT_NOTHING || wait == WAIT_WINDOW) {
        await(uplink, wait);
    } else {
        struct error cause;
        error_set(&cause, "no answer%s within %ju s", wait == WAIT_PING ? " to a ping" : "",
                  (uintmax_t)(uplink->settings->timeout / SECOND));
        fail(uplink, UPLINK_FAILED, cause.text);
    }
}

static void on_timer(uv_timer_t *timer)
{
    struct uplink *uplink = CONTAINER_OF(timer, struct uplink, timer);
    /* If this process was stopped or starved, the answer may be in the socket, unread. */
    if (uplink->state == UPLINK_OPEN && clock_now() >= uplink->deadline) {
        serve(uplink, POLLIN);
    }
    if (!has_ended(uplink) && clock_now() >= uplink->deadline) {
        expire(uplink);
    }
    if (!has_ended(uplink)) {
        uv_timer_start(timer, on_timer,
                       MAX(clock_milliseconds_until(uplink->deadline, clock_now()), 1), 0);
    }
    advance(uplink);
}

struct uplink *uplink_open(const struct login_settings *settings, uint64_t identity,
                           void (*served)(void *context), void *context)
{
    struct uplink *uplink = alloc_zeroed(1, sizeof *uplink);
    *uplink = (struct uplink){.settings = settings,
                              .identity = identity,
                              .served = served,
                              .context = context,
                              .destination = settings->url.portal};
    uv_timer_init(settings->loop, &uplink->timer);
    begin_lookup(uplink);
    return uplink;
}

static void free_uplink(uv_handle_t *timer)
{
    free(CONTAINER_OF(timer, struct uplink, timer));
}

void uplink_close(struct uplink *uplink)
{
    uplink->state = UPLINK_FAILED;
    drop_session(uplink);
    lookup_free(uplink->lookup);
    uv_close((uv_handle_t *)&uplink->timer, free_uplink);
}

enum uplink_state uplink_state(const struct uplink *uplink)
{
    return uplink->state;
}

const char *uplink_problem(const struct uplink *uplink)
{
    return uplink->problem.text;
}

const char *uplink_portal(const struct uplink *uplink)
{
    return uplink->portal;
}

struct iscsi_context *uplink_session(const struct uplink *uplink)
{
    return uplink->iscsi;
}

void uplink_flush(struct uplink *uplink)
{
    serve(uplink, POLLOUT);
    watch(uplink);
}

bool uplink_is_writing(const struct uplink *uplink)
{
    return uplink->iscsi && (iscsi_which_events(uplink->iscsi) & POLLOUT);
}

bool uplink_has_backlog(const struct uplink *uplink)
{
    return iscsi_out_queue_length(uplink->iscsi) > 0 || uplink_is_writing(uplink);
}

void uplink_wake(struct uplink *uplink)
{
    uv_timer_start(&uplink->timer, on_timer, 0, 0);
}

void uplink_log_out(struct uplink *uplink)
{
    bool open = uplink->state == UPLINK_OPEN;
    if (open && iscsi_logout_async(uplink->iscsi, on_logout, uplink) == 0) {
        await(uplink, WAIT_LOGOUT);
        uplink_flush(uplink);
    } else {
        uplink->redirected = false;
        uplink_mark_lost(uplink);
        uplink->wait = WAIT_LOGOUT;
    }
}
