#include "base/log.h"
#include "bridge/passthrough/passthrough.h"

#include <string.h>

struct logins {
    const struct unit *unit;
    const struct runtime *runtime;
    struct dispatcher *dispatcher;
    struct login {
        enum {
            LOGIN_FREE,
            LOGIN_OPENING,
            LOGIN_OPEN,
            LOGIN_CLOSING,
        } state;
        struct path *path;          /* NULL once the host has gone */
    } ids[BACKEND_NEXUS_LIMIT + 1]; /* 0 is the gateway's own */
};

static const char refused_by_library[] =
    "the library refused the Bridging Login, so it probably lacks passthrough; set mode = hosted";
static const char no_session[] =
    "no session could be opened for it; check that the target admits several from one initiator";
static const char ids_exhausted[] =
    "all 255 bridging ids are in use; log another host out, or set mode = hosted";

/* Each new command tries again, but the log says it only once. */
static void note_refusal(struct path *path, const char *reason)
{
    if (path->refusal != reason) {
        log_warning("library %s: host %s is told \"not ready\": %s",
                    runtime_name(&path->unit->runtime), nexus_label(path->nexus), reason);
    }
    path->refusal = reason;
}

static void fail_waiting_work(struct path *path, enum scsi_sense sense)
{
    path_fail_tasks(path, sense);
    dispatch_forget_lane(&path->unit->dispatcher, &path->lane);
}

static void release_id(struct login *login)
{
    if (login->path) {
        login->path->lane.nexus = 0;
    }
    *login = (struct login){LOGIN_FREE, NULL};
}

static void admit_waiting_paths(struct logins *logins)
{
    LIST_EACH (path, &logins->unit->paths, struct path, in_unit) {
        if (path->awaits_id && !logins_open(logins, path)) {
            fail_waiting_work(path, SENSE_NOT_READY);
        }
    }
}

static void on_closed(struct request *request, const struct backend_result *result)
{
    struct logins *logins = request->context;
    release_id(&logins->ids[request->command.nexus]);
    if (result->outcome == BACKEND_LOST) {
        return;
    }
    if (result->outcome != BACKEND_ANSWERED) {
        dispatch_abort_unclosed(logins->dispatcher);
    }
    admit_waiting_paths(logins);
}

static void start_logout(struct logins *logins, uint8_t id)
{
    logins->ids[id].state = LOGIN_CLOSING;
    dispatch_close_nexus(logins->dispatcher, id, on_closed, logins);
}

static void on_opened(struct request *request, const struct backend_result *result)
{
    struct logins *logins = request->context;
    uint8_t id = request->command.nexus;
    struct path *path = logins->ids[id].path;
    if (result->outcome == BACKEND_ANSWERED && result->accepted) {
        if (!path) {
            start_logout(logins, id);
            return;
        }
        logins->ids[id].state = LOGIN_OPEN;
        path->lane.closed = false;
        path->refusal = NULL;
        log_debug("library %s: host %s has bridging id %u", runtime_name(&path->unit->runtime),
                  nexus_label(path->nexus), id);
        return;
    }
    release_id(&logins->ids[id]);
    bool lost = result->outcome == BACKEND_LOST;
    if (path && !lost) {
        const char *obstacle = backend_nexus_obstacle(request->dispatcher->backend);
        const struct config_library *settings = logins->runtime->settings;
        const char *refusal = settings->port_kind == PORT_ADT ? refused_by_library : no_session;
        note_refusal(path, obstacle ? obstacle : refusal);
    }
    if (path) {
        fail_waiting_work(path, lost ? SENSE_OFFLINE : SENSE_NOT_READY);
    }
    if (!lost) {
        admit_waiting_paths(logins);
    }
}

bool logins_open(struct logins *logins, struct path *path)
{
    struct dispatcher *dispatcher = logins->dispatcher;
    path->awaits_id = false;
    if (path->lane.nexus != 0) {
        return true;
    }
    path->lane.closed = true;
    const char *obstacle = backend_nexus_obstacle(dispatcher->backend);
    bool one_is_ending = false;
    for (unsigned id = 1; id <= BACKEND_NEXUS_LIMIT && !obstacle; id++) {
        struct login *login = &logins->ids[id];
        if (login->state == LOGIN_FREE) {
            *login = (struct login){LOGIN_OPENING, path};
            path->lane.nexus = (uint8_t)id;
            dispatch_queue(dispatcher, &(struct request){.kind = REQUEST_OPEN_NEXUS,
                                                         .lane = &path->lane,
                                                         .done = on_opened,
                                                         .context = logins,
                                                         .command.nexus = path->lane.nexus,
                                                         .name = &path->nexus->name});
            return true;
        }
        one_is_ending |= !login->path;
    }
    path->awaits_id = one_is_ending;
    if (!one_is_ending) {
        note_refusal(path, obstacle ? obstacle : ids_exhausted);
    }
    return one_is_ending;
}

/* Whatever the library had yet to tell the host goes with its login. */
static void forget_path(const struct logins *logins, struct path *path)
{
    if (logins->ids[path->lane.nexus].state == LOGIN_OPEN) {
        unit_attention_raise(&path->attentions, SENSE_NEXUS_LOSS);
        path_lose_holdings(path);
    }
    path->lane.nexus = 0;
    path->lane.closed = false;
    path->awaits_id = false;
    path->reset = (struct reported_reset){0};
    path->refusal = NULL;
}

static void losing_path(void *self, struct path *path)
{
    struct logins *logins = self;
    uint8_t id = path->lane.nexus;
    forget_path(logins, path);
    logins->ids[id].path = NULL;
    if (logins->ids[id].state == LOGIN_OPEN) {
        start_logout(logins, id);
    }
}

static void nexus_lost(void *self, uint8_t id)
{
    struct logins *logins = self;
    struct path *path = logins->ids[id].path;
    if (path) {
        forget_path(logins, path);
        release_id(&logins->ids[id]);
        fail_waiting_work(path, SENSE_OFFLINE);
    }
}

/* Every login goes with the link. */
static void link_changed(void *self, bool up)
{
    (void)up;
    struct logins *logins = self;
    LIST_EACH (path, &logins->unit->paths, struct path, in_unit) {
        forget_path(logins, path);
    }
    memset(logins->ids, 0, sizeof logins->ids);
}

static void describe(const void *self, json_t *status)
{
    const struct logins *logins = self;
    LIST_EACH (path, &logins->unit->paths, struct path, in_unit) {
        if (path->refusal) {
            status_add_problem(status, "host %s is told \"not ready\": %s",
                               nexus_label(path->nexus), path->refusal);
        }
    }
}

struct logins *logins_new(struct unit *unit)
{
    static const struct layer_ops ops = {.modes = IN_PASSTHROUGH_MODE,
                                         .losing_path = losing_path,
                                         .link_changed = link_changed,
                                         .nexus_lost = nexus_lost,
                                         .describe = describe};
    struct logins *logins = unit_add_layer(unit, &ops, sizeof *logins);
    logins->unit = unit;
    logins->runtime = &unit->runtime;
    logins->dispatcher = &unit->dispatcher;
    return logins;
}
