/* The sessions. That of nexus 0 decides whether the back end is up. */
#include "backends/iscsi/backend.h"

#include "backends/iscsi/sessions.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DEFAULT_TIMEOUT (30 * SECOND)
#define DEFAULT_ADVICE                                                                             \
    "Check the target's name, and that it admits this initiator and its CHAP secret"
#define FNV_BASIS UINT64_C(0xCBF29CE484222325)
#define FNV_PRIME UINT64_C(0x100000001B3)

static struct iscsi_backend *self_of(const struct backend *backend)
{
    return CONTAINER_OF(backend, struct iscsi_backend, presence.backend);
}

static struct iscsi_job *find_job(const struct iscsi_session *session, enum job_kind kind)
{
    LIST_EACH (job, &session->backend->jobs, struct iscsi_job, node) {
        if (job->kind == kind && job->nexus == session->nexus && !job->told &&
            list_is_empty(&job->request.node)) {
            return job;
        }
    }
    return NULL;
}

/* Ends all that is open on the session, the closing of its nexus last. */
static void drop_session(struct iscsi_session *session)
{
    struct iscsi_backend *self = session->backend;
    enum uplink_state state = uplink_state(session->uplink);
    LIST_EACH (job, &self->jobs, struct iscsi_job, node) {
        if (job->request.uplink == session->uplink) {
            bool aborted = job->kind == JOB_COMMAND && state == UPLINK_LOGGED_OUT;
            iscsi_request_end(&job->request, aborted ? BACKEND_ABORTED : BACKEND_LOST);
        }
    }
    struct iscsi_job *job = find_job(session, JOB_OPEN);
    if (job) {
        iscsi_request_end(&job->request, state == UPLINK_REFUSED ? BACKEND_ANSWERED
                                         : self->presence.up     ? BACKEND_FAILED
                                                                 : BACKEND_LOST);
    }
    while ((job = find_job(session, JOB_CLOSE))) {
        /* The nexus has gone, with a logout or without. */
        job->request.result.accepted = self->presence.up;
        iscsi_request_end(&job->request, self->presence.up ? BACKEND_ANSWERED : BACKEND_LOST);
    }
    uplink_close(session->uplink);
    self->sessions[session->nexus] = NULL;
    free(session);
}

static void drop_sessions(struct iscsi_backend *self)
{
    for (size_t i = 0; i < ARRAY_LENGTH(self->sessions); i++) {
        if (self->sessions[i]) {
            drop_session(self->sessions[i]);
        }
    }
}

static void end_nexus(struct iscsi_session *session)
{
    struct iscsi_backend *self = session->backend;
    uint8_t nexus = session->nexus;
    bool closing = find_job(session, JOB_CLOSE);
    bool unasked = !closing && !find_job(session, JOB_OPEN);
    if (!closing && self->presence.label) {
        log_warning("%s: a host's own session: %s", self->presence.label,
                    uplink_problem(session->uplink));
    }
    drop_session(session);
    iscsi_jobs_tell(self);
    if (unasked && self->presence.up && !self->sessions[nexus]) {
        BACKEND_TELL(&self->presence.backend, nexus_lost, nexus);
    }
}

static void take_login(struct iscsi_session *session)
{
    struct iscsi_backend *self = session->backend;
    struct iscsi_job *job = find_job(session, JOB_OPEN);
    if (job) {
        job->request.result.accepted = true;
        iscsi_request_end(&job->request, BACKEND_ANSWERED);
    } else if (self->presence.up || find_job(session, JOB_PROBE)) {
        return;
    } else if (self->presence.any_device) {
        presence_found(&self->presence, uplink_portal(session->uplink), NULL);
    } else if (list_is_empty(&self->ended)) {
        iscsi_job_send(self, iscsi_job_new(self, JOB_PROBE, 0, NULL), &presence_probe);
    }
}

static void on_served(void *context)
{
    struct iscsi_session *session = context;
    struct iscsi_backend *self = session->backend;
    enum uplink_state state = uplink_state(session->uplink);
    if (state == UPLINK_OPEN) {
        session->unwritten = session->unwritten && uplink_has_backlog(session->uplink);
        take_login(session);
    } else if (state != UPLINK_OPENING && session->nexus == 0) {
        presence_lost(&self->presence, "%s", uplink_problem(session->uplink));
    } else if (state != UPLINK_OPENING) {
        end_nexus(session);
    }
    iscsi_jobs_tell(self);
    iscsi_jobs_sweep(self, false);
    if (self->presence.up) {
        backend_tell_ready(&self->presence.backend);
    }
}

static uint64_t hash(uint64_t value, const char *text)
{
    for (size_t i = 0; i <= strlen(text); i++) {
        value = (value ^ (uint8_t)text[i]) * FNV_PRIME;
    }
    return value;
}

/* The ISID is a hash of the name, so that a host finds its registrations again. */
static void add_session(struct iscsi_backend *self, uint8_t nexus, const struct nexus_name *name)
{
    struct iscsi_session *session = alloc_zeroed(1, sizeof *session);
    *session = (struct iscsi_session){.backend = self, .nexus = nexus};
    uint64_t identity = hash(hash(FNV_BASIS ^ self->salt, name->initiator), name->target);
    session->uplink = uplink_open(&self->settings, identity, on_served, session);
    self->sessions[nexus] = session;
}

static void look(struct presence *presence)
{
    add_session(self_of(&presence->backend), 0, &(struct nexus_name){0});
}

static void abandon(struct presence *presence)
{
    drop_sessions(self_of(&presence->backend));
    iscsi_jobs_tell(self_of(&presence->backend));
}

static bool has_room(const struct backend *backend)
{
    return iscsi_jobs_have_room(self_of(backend));
}

static bool send_command(struct backend *backend, const struct backend_command *command, void *tag)
{
    struct iscsi_backend *self = self_of(backend);
    if (!iscsi_jobs_have_room(self)) {
        return false;
    }
    iscsi_job_send(self, iscsi_job_new(self, JOB_COMMAND, command->nexus, tag), command);
    return true;
}

static bool manage(struct backend *backend, const struct backend_function *tmf, void *tag)
{
    return iscsi_jobs_manage(self_of(backend), tmf, tag);
}

static bool open_nexus(struct backend *backend, uint8_t nexus, const struct nexus_name *name,
                       void *tag)
{
    struct iscsi_backend *self = self_of(backend);
    if (!iscsi_jobs_have_room(self) || self->sessions[nexus]) {
        return false;
    }
    iscsi_job_new(self, JOB_OPEN, nexus, tag);
    add_session(self, nexus, name);
    return true;
}

static bool close_nexus(struct backend *backend, uint8_t nexus, void *tag)
{
    struct iscsi_backend *self = self_of(backend);
    if (!iscsi_jobs_have_room(self)) {
        return false;
    }
    struct iscsi_job *job = iscsi_job_new(self, JOB_CLOSE, nexus, tag);
    if (nexus != 0 && self->sessions[nexus]) {
        uplink_log_out(self->sessions[nexus]->uplink);
    } else {
        iscsi_job_end_soon(self, job, BACKEND_ANSWERED);
    }
    return true;
}

static const char *nexus_obstacle(const struct backend *backend)
{
    (void)backend;
    return NULL;
}

static void end(struct backend *backend)
{
    struct iscsi_backend *self = self_of(backend);
    /* A courtesy, so that the target logs no lost connection. Its answer is not awaited. */
    for (size_t i = 0; i < ARRAY_LENGTH(self->sessions); i++) {
        if (self->sessions[i]) {
            uplink_log_out(self->sessions[i]->uplink);
        }
    }
    drop_sessions(self);
    iscsi_jobs_sweep(self, true);
    presence_end(&self->presence);
}

static void release(struct presence *presence)
{
    free(self_of(&presence->backend));
}

struct backend *iscsi_backend_new(const struct direct_options *options, struct error *error)
{
    static const struct backend_kind kind = {
        .is_up = presence_is_up,
        .has_room = has_room,
        .send = send_command,
        .manage = manage,
        .open_nexus = open_nexus,
        .close_nexus = close_nexus,
        .nexus_obstacle = nexus_obstacle,
        .restart = presence_restart,
        .status = presence_status,
        .free = end,
    };
    static const struct presence_ops ops = {"iscsi", look, abandon, release};
    struct login_settings settings = {
        .loop = options->loop, .timeout = options->timeout ? options->timeout : DEFAULT_TIMEOUT};
    if (!target_url_parse(options->address, &settings.url, error)) {
        return NULL;
    }
    if (!options->initiator[0] ||
        !text_copy(settings.initiator, ISCSI_NAME_LIMIT + 1, options->initiator)) {
        error_set(error, "the initiator's name must have 1 to %d bytes", ISCSI_NAME_LIMIT);
        return NULL;
    }
    if (options->chap_user) {
        text_copy(settings.url.ours.user, URL_FIELD_SIZE, options->chap_user);
        text_copy(settings.url.ours.secret, URL_FIELD_SIZE, options->chap_secret);
    }
    error_set(&settings.login_advice, "%s",
              options->login_advice ? options->login_advice : DEFAULT_ADVICE);

    struct iscsi_backend *self = alloc_zeroed(1, sizeof *self);
    self->settings = settings;
    /* Two libraries may be LUNs of one target. */
    self->salt = options->random_isid ? clock_wall() * (uint64_t)getpid() : settings.url.lun;
    list_init(&self->jobs);
    list_init(&self->ended);
    presence_start(&self->presence, &kind, &ops, options);
    return &self->presence.backend;
}
