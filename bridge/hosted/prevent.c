/* PREVENT ALLOW MEDIUM REMOVAL in hosted mode. Each host's wish is kept here, and the library is
 * told to prevent removal while any host does. */
#include "bridge/hosted/hosted.h"

#define FIRST_RETRY (2 * SECOND)
/* A library can be busy for a whole move, and its lock should not lag for minutes after that. */
#define LONGEST_BUSY_RETRY (30 * SECOND)

enum lock {
    LOCK_UNKNOWN, /* as at the start: an earlier run may have left it closed */
    LOCK_OPEN,
    LOCK_CLOSED,
};

struct prevent {
    const struct unit *unit;
    struct dispatcher *dispatcher;
    enum lock lock;  /* what the gateway's own nexus has told the library */
    bool correcting; /* the gateway's own command is under way */
    /* False if no host prevents removal, which spares a walk over all hosts at each event. */
    bool may_be_wanted;
    struct retry retry;
};

/* `except` may be NULL. */
static bool is_wanted(const struct prevent *prevent, const struct path *except)
{
    LIST_EACH (path, &prevent->unit->paths, struct path, in_unit) {
        if (path->prevents_removal && path != except) {
            return prevent->unit->mode == MODE_HOSTED;
        }
    }
    return false;
}

static bool is_prevent_allow(const struct request *request)
{
    return request->command.cdb[0] == OP_PREVENT_ALLOW_MEDIUM_REMOVAL;
}

static enum lock lock_asked_by(const struct request *request)
{
    return cdb_prevents_removal(request->command.cdb) ? LOCK_CLOSED : LOCK_OPEN;
}

static void on_corrected(struct request *request, const struct backend_result *result)
{
    struct prevent *prevent = request->context;
    prevent->correcting = false;
    if (sense_key(backend_result_sense(result)) == KEY_ILLEGAL_REQUEST) {
        /* A library that has no lock will never take the command. */
        prevent->lock = lock_asked_by(request);
    } else if (backend_result_is_busy(result)) {
        backoff_start(&prevent->retry.backoff, request->dispatcher->runtime, FIRST_RETRY,
                      LONGEST_BUSY_RETRY);
    } else if (!backend_result_is_good(result)) {
        retry_later(&prevent->retry, request, result, FIRST_RETRY);
    }
}

/* Corrects the library's lock, as after a reset, or when the last host to prevent removal leaves.
 */
static void settle(void *self)
{
    struct prevent *prevent = self;
    prevent->may_be_wanted = prevent->may_be_wanted && is_wanted(prevent, NULL);
    enum lock wanted = prevent->may_be_wanted ? LOCK_CLOSED : LOCK_OPEN;
    if (prevent->lock == wanted) {
        retry_reset(&prevent->retry);
        return;
    }
    if (prevent->correcting || retry_is_waiting(&prevent->retry) ||
        !dispatch_is_up(prevent->dispatcher) ||
        dispatch_find_sent(prevent->dispatcher, is_prevent_allow)) {
        return;
    }
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_PREVENT_ALLOW_MEDIUM_REMOVAL};
    if (wanted == LOCK_CLOSED) {
        cdb_set_prevent(cdb);
    }
    prevent->correcting = true;
    dispatch_ask(prevent->dispatcher, cdb, on_corrected, prevent);
}

/* These commands cross the link one at a time, so that each carries every host's latest wish. */
static bool is_ready(const void *self, const struct request *request)
{
    const struct prevent *prevent = self;
    return !is_prevent_allow(request) || prevent->unit->mode != MODE_HOSTED ||
           (!prevent->correcting && !dispatch_find_sent(prevent->dispatcher, is_prevent_allow));
}

/* One host's ALLOW must not end another's PREVENT. */
static void sending(void *self, struct request *request)
{
    if (is_prevent_allow(request) && request->lane && !cdb_prevents_removal(request->command.cdb) &&
        is_wanted(self, path_of(request))) {
        cdb_set_prevent(request->command.cdb);
    }
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct prevent *prevent = self;
    if (!is_prevent_allow(request) || request->command.nexus != 0) {
        return;
    }
    const struct task *task = task_of(request);
    if (result->outcome != BACKEND_ANSWERED) {
        prevent->lock = LOCK_UNKNOWN;
    } else if (result->status == STATUS_GOOD) {
        prevent->lock = lock_asked_by(request);
        if (task) {
            task->path->prevents_removal = cdb_prevents_removal(task->cdb);
            prevent->may_be_wanted |= task->path->prevents_removal;
        }
    }
}

static void invalidated(void *self, unsigned what)
{
    struct prevent *prevent = self;
    if (what == INVALID_EVERYTHING && prevent->lock == LOCK_CLOSED) {
        prevent->lock = LOCK_UNKNOWN;
    }
    retry_reset(&prevent->retry);
}

static void describe(const void *self, json_t *status)
{
    const struct prevent *prevent = self;
    retry_describe(&prevent->retry,
                   is_wanted(prevent, NULL) ? "lock the mail slot" : "unlock the mail slot",
                   status);
}

void prevent_add(struct unit *unit)
{
    static const struct layer_ops ops = {.is_ready = is_ready,
                                         .sending = sending,
                                         .answered = answered,
                                         .invalidated = invalidated,
                                         .settle = settle,
                                         .describe = describe};
    struct prevent *prevent = unit_add_layer(unit, &ops, sizeof *prevent);
    *prevent = (struct prevent){.unit = unit, .dispatcher = &unit->dispatcher};
}
