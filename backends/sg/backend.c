#include "backends/sg/backend.h"

#include "backends/presence.h"
#include "backends/sg/device.h"
#include "base/alloc.h"
#include "base/list.h"
#include "base/text.h"

#include <stdlib.h>

enum {
    COMMAND_LIMIT = 16, /* the driver's, for one open node */
    JOB_LIMIT = 2 * COMMAND_LIMIT,
    MARGIN_SECONDS = 120,
    UNCONFIGURED_SECONDS = 2 * 60 * 60,
};

/* A command in the kernel, or a TMF whose response waits for the loop. */
struct job {
    struct list node;
    void *tag;
    uint32_t seconds; /* the user's limit for a command; 0 for a TMF */
    enum scsi_tmf_response response;
};

struct sg_backend {
    struct presence presence;
    struct sg_search search;
    char path[SG_PATH_SIZE]; /* of the node that was opened last */
    struct sg_device *device;
    uint32_t probe_seconds;
    struct list jobs;
    uv_timer_t responder;
};

struct load {
    size_t jobs;
    size_t commands;
    uint64_t seconds;
};

static struct sg_backend *self_of(const struct backend *backend)
{
    return CONTAINER_OF(backend, struct sg_backend, presence.backend);
}

static struct load load_of(const struct sg_backend *self)
{
    struct load load = {0};
    LIST_EACH (job, &self->jobs, struct job, node) {
        load.jobs++;
        load.commands += job->seconds > 0;
        load.seconds += job->seconds;
    }
    return load;
}

static struct job *add_job(struct sg_backend *self, struct job content)
{
    struct job *job = alloc_copy(&content, sizeof content);
    list_append(&self->jobs, &job->node);
    return job;
}

static void end_job(struct sg_backend *self, struct job *job, const struct backend_result *result)
{
    void *tag = job->tag;
    list_remove(&job->node);
    free(job);
    backend_tell_done(&self->presence.backend, tag, result);
}

/* The probe queues behind whatever an earlier opening left in the kernel, which may be a move. So
 * nothing new is sent until all of that has reached the library. */
static void on_opened(void *context, const struct sg_node *node)
{
    struct sg_backend *self = context;
    text_copy(self->path, sizeof self->path, node->path);
    text_copy(self->search.identity, sizeof self->search.identity, node->identity);
    sg_device_send(self->device, &presence_probe, self->probe_seconds + MARGIN_SECONDS, NULL);
}

static void on_failed(void *context, const char *problem)
{
    struct sg_backend *self = context;
    presence_lost(&self->presence, "%s", problem);
}

static void on_ready(void *context)
{
    struct sg_backend *self = context;
    if (self->presence.up) {
        backend_tell_ready(&self->presence.backend);
    }
}

static void on_done(void *context, void *job, const struct backend_result *result)
{
    struct sg_backend *self = context;
    if (!job) {
        presence_found(&self->presence, self->path, result);
    } else if (presence_is_denied_by(&self->presence, result)) {
        presence_lost(&self->presence, "the library no longer has the LUN of %s", self->path);
    } else {
        end_job(self, job, result);
        on_ready(self);
    }
}

static void look(struct presence *presence)
{
    static const struct sg_device_events events = {on_opened, on_failed, on_ready, on_done};
    struct sg_backend *self = self_of(&presence->backend);
    self->device = sg_device_open(self->responder.loop, &self->search, &events, self);
}

static void abandon(struct presence *presence)
{
    struct sg_backend *self = self_of(&presence->backend);
    sg_device_close(self->device);
    self->device = NULL;
    LIST_EACH (job, &self->jobs, struct job, node) {
        end_job(self, job, &(struct backend_result){.outcome = BACKEND_LOST});
    }
}

static bool has_room(const struct backend *backend)
{
    const struct sg_backend *self = self_of(backend);
    return presence_is_usable(&self->presence) && sg_device_is_ready(self->device) &&
           load_of(self).commands < COMMAND_LIMIT;
}

/* When the kernel's time-out expires it starts resets, which can reach the drives. So it is set
 * well above our own limits, even for a poll that waits behind a move in the library. */
static bool send_command(struct backend *backend, const struct backend_command *command, void *tag)
{
    struct sg_backend *self = self_of(backend);
    if (!has_room(backend)) {
        return false;
    }
    uint32_t seconds = command->time_limit > 0 ? command->time_limit : UNCONFIGURED_SECONDS;
    struct job *job = add_job(self, (struct job){.tag = tag, .seconds = seconds});
    sg_device_send(self->device, command, load_of(self).seconds + MARGIN_SECONDS, job);
    return true;
}

static void respond(uv_timer_t *timer)
{
    struct sg_backend *self = CONTAINER_OF(timer, struct sg_backend, responder);
    LIST_EACH (job, &self->jobs, struct job, node) {
        if (job->seconds == 0) {
            end_job(self, job, &(struct backend_result){.response = job->response});
        }
    }
    on_ready(self);
}

/* The driver cannot take a command back, and its resets need CAP_SYS_ADMIN. */
static enum scsi_tmf_response response_to(const struct sg_backend *self,
                                          const struct backend_function *tmf)
{
    bool is_open = false;
    LIST_EACH (job, &self->jobs, struct job, node) {
        is_open |= job->seconds > 0 && job->tag == tmf->subject;
    }
    switch (tmf->function) {
    case TMF_QUERY_TASK:
        return is_open ? TMF_SUCCEEDED : TMF_COMPLETE;
    case TMF_ABORT_TASK:
        return is_open ? TMF_REJECTED : TMF_COMPLETE;
    case TMF_ABORT_TASK_SET:
    case TMF_CLEAR_TASK_SET:
        return load_of(self).commands > 0 ? TMF_REJECTED : TMF_COMPLETE;
    default:
        return TMF_NOT_SUPPORTED;
    }
}

static bool manage(struct backend *backend, const struct backend_function *tmf, void *tag)
{
    struct sg_backend *self = self_of(backend);
    if (!presence_is_usable(&self->presence) || load_of(self).jobs >= JOB_LIMIT) {
        return false;
    }
    add_job(self, (struct job){.tag = tag, .response = response_to(self, tmf)});
    uv_timer_start(&self->responder, respond, 0, 0);
    return true;
}

static const char *nexus_obstacle(const struct backend *backend)
{
    (void)backend;
    return "a changer on SCSI generic sees only one initiator; set mode = hosted";
}

static void configure(struct backend *backend, const struct config_library *settings)
{
    struct sg_backend *self = self_of(backend);
    self->probe_seconds = settings->timeouts.inventory;
    for (size_t i = 0; i < ARRAY_LENGTH(self->search.targets); i++) {
        self->search.targets[i] =
            i < settings->targets.count ? settings->targets.items[i] : (struct config_name){0};
    }
}

static void on_closed(uv_handle_t *responder)
{
    free(CONTAINER_OF(responder, struct sg_backend, responder));
}

static void release(struct presence *presence)
{
    uv_close((uv_handle_t *)&self_of(&presence->backend)->responder, on_closed);
}

static void end(struct backend *backend)
{
    struct sg_backend *self = self_of(backend);
    backend_set_events(backend, NULL, NULL);
    backend_set_tap(backend, NULL, NULL);
    uv_timer_stop(&self->responder);
    abandon(&self->presence);
    presence_end(&self->presence);
}

struct backend *sg_backend_new(const struct direct_options *options)
{
    static const struct backend_kind kind = {
        .is_up = presence_is_up,
        .has_room = has_room,
        .send = send_command,
        .manage = manage,
        .nexus_obstacle = nexus_obstacle,
        .restart = presence_restart,
        .status = presence_status,
        .free = end,
        .configure = configure,
    };
    static const struct presence_ops ops = {"sg", look, abandon, release};
    struct sg_backend *self = alloc_zeroed(1, sizeof *self);
    text_copy(self->search.port, sizeof self->search.port, options->address);
    self->probe_seconds = UNCONFIGURED_SECONDS;
    list_init(&self->jobs);
    uv_timer_init(options->loop, &self->responder);
    presence_start(&self->presence, &kind, &ops, options);
    return &self->presence.backend;
}
