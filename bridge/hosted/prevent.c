#include "bridge/hosted/prevent.h"

#include "scsi/cdb.h"

#define RETRY_DELAY (2 * SECOND)

/* `except` may be NULL. */
static bool is_wanted(const struct prevent *prevent, const struct path *except)
{
    LIST_EACH (path, &prevent->mode->unit->paths, struct path, in_unit) {
        if (path->prevents_removal && path != except) {
            return mode_is_on(prevent->mode);
        }
    }
    return false;
}

void prevent_doubt(struct prevent *prevent)
{
    if (prevent->lock == LOCK_CLOSED) {
        prevent->lock = LOCK_UNKNOWN;
    }
    prevent->retry_at = 0;
}

static bool is_prevent_allow(const struct request *request)
{
    return request->command.cdb[0] == OP_PREVENT_ALLOW_MEDIUM_REMOVAL;
}

static enum library_lock lock_asked_by(const struct request *request)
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
    } else if (!backend_result_is_good(result)) {
        prevent->retry_at = site_now(prevent->mode->unit->site) + RETRY_DELAY;
    }
}

void prevent_reconcile(struct prevent *prevent)
{
    struct dispatcher *dispatcher = prevent->mode->unit->dispatcher;
    bool closed = is_wanted(prevent, NULL);
    if (prevent->lock == (closed ? LOCK_CLOSED : LOCK_OPEN) || prevent->correcting ||
        !dispatch_is_up(dispatcher) || dispatch_has_sent(dispatcher, is_prevent_allow) ||
        !site_is_due(dispatcher->site, prevent->retry_at)) {
        return;
    }
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_PREVENT_ALLOW_MEDIUM_REMOVAL};
    if (closed) {
        cdb_set_prevent(cdb);
    }
    prevent->correcting = true;
    dispatch_ask(dispatcher, cdb, on_corrected, prevent);
}

bool prevent_may_send(const struct prevent *prevent, const struct request *request)
{
    return !is_prevent_allow(request) || !mode_is_on(prevent->mode) ||
           (!prevent->correcting &&
            !dispatch_has_sent(prevent->mode->unit->dispatcher, is_prevent_allow));
}

void prevent_prepare(const struct prevent *prevent, struct request *request)
{
    if (is_prevent_allow(request) && request->lane && !cdb_prevents_removal(request->command.cdb) &&
        is_wanted(prevent, path_of(request))) {
        cdb_set_prevent(request->command.cdb);
    }
}

void prevent_observe(struct prevent *prevent, const struct request *request,
                     const struct backend_result *result)
{
    if (!is_prevent_allow(request)) {
        return;
    }
    const struct task *task = task_of(request);
    if (result->outcome != BACKEND_ANSWERED) {
        prevent->lock = LOCK_UNKNOWN;
    } else if (result->status == STATUS_GOOD) {
        prevent->lock = lock_asked_by(request);
        if (task) {
            task->path->prevents_removal = cdb_prevents_removal(task->cdb);
        }
    }
}
