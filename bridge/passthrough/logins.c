#include "bridge/passthrough/logins.h"

#include "base/log.h"
#include "bridge/hosts/path.h"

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
        log_warning("library %s: host %s is told \"not ready\": %s", site_name(path->unit->site),
                    nexus_label(path->nexus), reason);
    }
    path->refusal = reason;
}

static void fail_waiting_work(struct path *path, enum scsi_sense sense)
{
    path_fail_tasks(path, sense);
    dispatch_forget_lane(path->unit->dispatcher, &path->lane);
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
        dispatch_abort_uncovered(logins->unit->dispatcher);
    }
    admit_waiting_paths(logins);
}

static void start_logout(struct logins *logins, uint8_t id)
{
    logins->ids[id].state = LOGIN_CLOSING;
    dispatch_close_nexus(logins->unit->dispatcher, id, on_closed, logins);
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
        log_debug("library %s: host %s has bridging id %u", site_name(path->unit->site),
                  nexus_label(path->nexus), id);
        return;
    }
    release_id(&logins->ids[id]);
    bool lost = result->outcome == BACKEND_LOST;
    if (path && !lost) {
        const char *obstacle = backend_nexus_obstacle(path->unit->dispatcher->backend);
        note_refusal(path, obstacle                                            ? obstacle
                           : path->unit->site->settings->port_kind == PORT_ADT ? refused_by_library
                                                                               : no_session);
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
    struct dispatcher *dispatcher = logins->unit->dispatcher;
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
                                                         .deadline = TIME_NEVER,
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

void logins_close(struct logins *logins, struct path *path)
{
    uint8_t id = path->lane.nexus;
    forget_path(logins, path);
    logins->ids[id].path = NULL;
    if (logins->ids[id].state == LOGIN_OPEN) {
        start_logout(logins, id);
    }
}

void logins_lose(struct logins *logins, uint8_t id)
{
    struct path *path = logins->ids[id].path;
    if (path) {
        forget_path(logins, path);
        release_id(&logins->ids[id]);
        fail_waiting_work(path, SENSE_OFFLINE);
    }
}

void logins_forget(struct logins *logins)
{
    LIST_EACH (path, &logins->unit->paths, struct path, in_unit) {
        forget_path(logins, path);
    }
    *logins = (struct logins){.unit = logins->unit};
}
